"""Uniform symbols when a few values would set their range."""

import numpy as np
import pytest

import gpusym
from gpusym import UsageError
from gpusym.backends import get_backend
from gpusym.backends.selfcheck import synthetic_ecg
from gpusym.features import evaluate, parse_features
from gpusym.features.outliers import OUTLYING

CLEAN = 800 + np.random.default_rng(0).integers(-40, 41, (3, 301))
SPOILT = np.where(np.arange(301) == 100, [[800], [2000], [-9000]], CLEAN)


@pytest.mark.parametrize("percentile", [0.1, 1, 2.5, 29, 49])
@pytest.mark.parametrize("scale", [1, 0.37])
def test_the_range_runs_between_percentiles_rounded_outwards(backend_name, percentile, scale):
    x = SPOILT * scale
    beyond = int(round(percentile * 10) * 3 // 10)
    low, high = np.sort(x)[:, [beyond, -1 - beyond]].T[..., None]
    expected = np.clip(np.floor((x - low) * 6 / (high - low)), 0, 5)
    found = gpusym.symbolize(x, percentile=percentile, backend=backend_name)
    np.testing.assert_array_equal(found, expected)


def test_equal_percentiles_fall_back_on_the_extremes():
    x = np.r_[np.zeros(98), 3, 6]
    assert gpusym.symbolize(x, percentile=5).tolist() == gpusym.symbolize(x).tolist()


@pytest.mark.parametrize("spec", ["shannon", "lzc", "porta"])
def test_one_outlier_hardly_moves_a_feature_that_takes_percentiles(spec):
    def moved(spec):
        clean, spoilt = (
            next(iter(gpusym.extract(x[1:], [spec]).values())) for x in (CLEAN, SPOILT)
        )
        return np.abs(spoilt - clean)

    assert (moved(f"{spec}:percentile=1") < moved(spec) / 10).all()


def test_the_option_shows_in_specs_and_names_only_when_it_is_used():
    features = parse_features(["shannon:percentile=0/0.5"])
    assert features.specs[0] == "shannon:symbols=uniform,levels=6,length=3"
    assert [output.name for output in features.outputs(None)] == [
        "shannon",
        "shannon_percentile0.5",
    ]
    assert parse_features(features.specs) == features
    with pytest.raises(UsageError, match="percentile applies only with symbols=uniform"):
        parse_features(["shannon:symbols=rise,percentile=1"])


@pytest.mark.parametrize(
    ("spec", "at_risk"),
    [
        ("shannon:levels=9", True),
        ("porta", True),
        ("surrogate_test:of=lzc,surrogates=2", True),
        ("shannon:percentile=1", False),
        ("shannon:symbols=quantile", False),
        ("sampen", False),
    ],
)
def test_windows_are_marked_only_if_a_feature_takes_their_extremes(spec, at_risk):
    options = {"scales": np.ones(3), "seed": 0, "identities": None, "watch": True}
    found = evaluate(parse_features([spec]), get_backend("numpy"), SPOILT, **options)
    assert found[OUTLYING].tolist() == [False, at_risk, at_risk]


@pytest.mark.parametrize(
    ("x", "spec", "where"),
    [
        (SPOILT, "lzc:as=a", "2 of 3 windows"),
        (SPOILT[1], "lzc:as=b", "x"),
        (SPOILT[2], "renyi:as=c", "x"),
    ],
)
def test_arrays_warn_once_for_a_request(caplog, x, spec, where):
    gpusym.extract(CLEAN, [spec])
    gpusym.extract(synthetic_ecg(1, 5000)[0], [spec])
    assert not caplog.messages
    gpusym.extract(x, [spec])
    gpusym.extract(x, [spec])
    (warning,) = caplog.messages
    assert warning.startswith(f"in {where}, a few outlying values")
    assert "percentile=1" in warning


@pytest.mark.parametrize("spec", ["words", "lzc"])
def test_a_windows_last_values_count_whether_or_not_words_are_counted(backend, spec):
    """Of 300 values, three may lie apart. The last two begin no word."""
    apart = [[0, 1, 2], [0, 1, 2, 3], [0, 298, 299], [0, 1, 298, 299], [0, 1, 2, 299], [299]]
    windows = np.tile(CLEAN[0, :300], (len(apart), 1))
    for window, places in zip(windows, apart, strict=True):
        window[places] = 9000
    settings = {"scales": np.ones(len(apart)), "seed": 0, "identities": None, "watch": True}
    found = evaluate(parse_features([spec]), backend, windows, **settings)
    assert found[OUTLYING].tolist() == [len(places) <= 3 for places in apart]
