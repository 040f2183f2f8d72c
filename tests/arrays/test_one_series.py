"""One series takes shorter ways than a batch, and requests are read once. Neither shows."""

import logging
import pickle

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

import gpusym
from gpusym import UsageError
from gpusym.arrays import extraction
from gpusym.backends.numba import NumbaBackend
from gpusym.features.catalogue import REGISTERED
from tests.backends.samples import KINDS, lengths, make_windows, seeds
from tests.features.everything import SPECS, assert_identical, rows_of

SHORTENED = [
    *("permutation_entropy", "permutation_entropy:order=2", "permutation_entropy:order=6,lag=3"),
    *("sampen", "sampen:m=1,r=0.5", "sampen:m=4,r=0", "sampen:tolerance=2"),
    *("lzc", "lzc:levels=2,normalize=false", "lzc:levels=4096", "lzc:percentile=5"),
    *("lzc:symbols=rise", "lzc:symbols=nonfall", "lzc:symbols=quantile"),
]


def as_a_batch(x, specs):
    return rows_of(gpusym.extract(x[None], specs, backend="numba"), 0)


@given(st.sampled_from(KINDS), lengths(1100), seeds)
@example("walk", 0, 0)
@example("floats", 10_001, 0)
def test_a_shortcut_gives_the_bits_of_the_formula(kind, length, seed):
    x = make_windows(kind, 1, length, seed)[0]
    for spec in SHORTENED:
        assert_identical(gpusym.extract(x, [spec], backend="numba"), as_a_batch(x, [spec]))


@pytest.mark.parametrize(
    "change",
    [
        lambda x: np.where(x == x[7], np.nan, x),
        lambda x: np.where(x == x[7], -np.inf, x),
        lambda x: x * 1e-150,
        lambda x: x * 1e90,
        lambda x: x * 0 + 0.1,
        lambda x: x > np.median(x),
        lambda x: x.astype(">i2"),
        lambda x: x.astype(np.float32)[::-2],
        lambda x: x.astype(np.int64) * 2**40,
    ],
)
def test_an_unusual_series_gives_what_it_gives_in_a_batch(change):
    x = change(make_windows("walk", 1, 120)[0])
    for specs in (SPECS, *([spec] for spec in SHORTENED)):
        assert_identical(gpusym.extract(x, specs, backend="numba"), as_a_batch(x, specs))


@pytest.mark.parametrize("spec", ["permutation_entropy", "sampen", "lzc", "apen"])
def test_whole_numbers_too_large_for_a_float_are_refused(spec):
    with pytest.raises(UsageError, match="as large as"):
        gpusym.extract(np.arange(9) + 2**60, [spec])


def test_the_commonest_calls_make_no_batch(monkeypatch):
    monkeypatch.setattr(NumbaBackend, "extrema", None)
    x = make_windows("floats", 1, 300)[0]
    for function in (
        gpusym.permutation_entropy,
        gpusym.sample_entropy,
        gpusym.lempel_ziv_complexity,
    ):
        assert isinstance(function(x, backend="numba"), np.float64)


@given(st.text("01aé\U0001f600\ud800", max_size=200), st.sampled_from([{}, {"levels": 9}]))
def test_a_string_has_the_same_phrases_on_either_way(text, levels):
    found = [gpusym.lempel_ziv_complexity(text, backend=b, **levels) for b in ("numba", "numpy")]
    np.testing.assert_array_equal(*found, strict=True)


def test_a_request_is_read_once(monkeypatch):
    x = make_windows("floats", 1, 50)[0]
    first = gpusym.extract(x, ["apen:r=0.31"]), gpusym.shannon_entropy(x, levels=7)
    monkeypatch.setattr(extraction, "parse_features", None)
    monkeypatch.setattr(extraction, "built_in_request", None)
    assert (gpusym.extract(x, ["apen:r=0.31"]), gpusym.shannon_entropy(x, levels=7)) == first


def test_an_equal_value_of_another_type_is_read_afresh():
    x = make_windows("floats", 1, 50)[0]
    assert gpusym.sample_entropy(x, m=np.array(1)) == gpusym.sample_entropy(x, m=1)
    with pytest.raises(UsageError, match="m must be"):
        gpusym.sample_entropy(x, m=True)


def test_a_feature_that_is_registered_again_is_read_again(monkeypatch):
    monkeypatch.setitem(REGISTERED, "edge", None)
    for place in (0, -1):
        gpusym.register_feature(lambda windows, at=place: windows.values[:, at], name="edge")
        assert gpusym.extract([3, 4, 5], ["edge"]) == {"edge": [3, 4, 5][place]}


def test_a_wide_tolerance_is_pointed_out_at_every_call(caplog):
    with caplog.at_level(logging.WARNING):
        for _ in range(2):
            gpusym.sample_entropy(np.arange(20.0), r=15)
    assert caplog.text.count("r=15 is in SDs") == 2


def test_results_are_the_callers_to_change():
    found = gpusym.extract([1, 5, 2, 4, 3], ["words:as=a", "words:as=b"])
    found["a"][:] = 0
    assert found["b"].sum() == 3


def test_what_a_request_remembers_is_not_pickled():
    used = extraction.Extraction(gpusym.features.parse_features(["lzc"]))
    expected = used.apply(np.arange(20.0), "numba")
    assert pickle.loads(pickle.dumps(used)).apply(np.arange(20.0), "numba") == expected
