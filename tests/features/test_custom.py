"""Features that users register."""

import os
import subprocess
import sys

import cloudpickle
import numpy as np
import pytest

import gpusym
from gpusym import UsageError
from gpusym.features import parse_features
from gpusym.features.catalogue import REGISTERED
from tests.features import definitions
from tests.features.recordings import ecg, tied_walks


@pytest.fixture(autouse=True)
def _forget_registrations():
    before = dict(REGISTERED)
    yield
    REGISTERED.clear()
    REGISTERED.update(before)


def register(function, **options):
    return gpusym.register_feature(**{"name": "mine", **options})(function)


def test_a_registered_feature_takes_specs_sweeps_and_unusable_windows_like_the_rest(backend_name):
    @gpusym.register_feature
    def commonest(windows, length=2, symbols="uniform", share=False):
        counts = windows.word_counts(length=length, symbols=symbols)
        return counts.max(axis=1) / (counts.sum(axis=1) if share else 1)

    windows = [[1, 2, 3, 4, 5, 4], [7] * 6]
    specs = ["commonest:symbols=rise,length=1/2", "commonest:share=true"]
    found = gpusym.extract(windows, specs, backend=backend_name)
    assert list(found) == ["commonest_length1_rise", "commonest_rise", "commonest_share_true"]
    np.testing.assert_array_equal(list(found.values()), [[4, np.nan], [3, np.nan], [0.2, np.nan]])


def test_windows_offer_values_symbols_matches_and_built_in_features(backend_name):
    x = tied_walks(2, 40)

    def look(windows):
        assert windows.shape == (2, 40)
        assert windows.values.tolist() == x.tolist()
        assert windows.scales.tolist() == [1, 1]
        assert windows.symbols(levels=4)[1].tolist() == definitions.uniform(x[1], 4)
        pairs = [counts[1] for counts in windows.matching_pairs(m=1, r=0.5)]
        assert pairs == definitions.matching_pairs(x[1], 1, 0.5 * x[1].std())
        return windows.feature("porta")

    register(look, width=4)
    found = gpusym.extract(x, ["mine"], backend=backend_name)["mine"]
    assert found[0] == pytest.approx(definitions.porta(x[0].tolist(), 6))


def test_windows_too_short_for_a_primitive_give_no_counts():
    def look(windows):
        words, pairs = windows.word_counts(length=5), windows.matching_pairs(m=4)[0]
        return words.sum(axis=1), pairs, windows.symbols(symbols="ordinal", order=5).sum(axis=1)

    register(look, parts=["words", "pairs", "symbols"])
    assert gpusym.extract([1, 3, 2], ["mine"]) == {
        "mine_words": 0,
        "mine_pairs": 0,
        "mine_symbols": 0,
    }


def test_the_function_is_not_called_below_its_shortest_window():
    register(lambda windows: windows.values[:, 4], shortest=5)
    np.testing.assert_array_equal(
        gpusym.extract([range(4), range(5)], ["mine"])["mine"], [np.nan, 4]
    )


def test_infinity_becomes_nan():
    register(lambda windows: np.full(windows.shape[0], np.inf))
    assert np.isnan(gpusym.extract([1, 2], ["mine"])["mine"])


def test_shared_counts_cannot_be_overwritten():
    register(lambda windows: windows.word_counts().fill(0))
    with pytest.raises(ValueError, match="read-only"):
        gpusym.extract([1, 2, 3, 4], ["mine", "words"])


def test_a_registered_feature_can_be_tested_against_surrogates():
    register(lambda windows: (np.diff(windows.values) ** 3).mean(axis=1))
    sawtooth = np.arange(300) % 17
    assert gpusym.surrogate_test(sawtooth, of="mine", surrogates=19).p == 0.1


@pytest.mark.parametrize(
    ("function", "options", "message"),
    [
        (lambda windows: 1.0, {}, r"shape \(\) for 2 windows"),
        (lambda windows: windows.values, {"width": 2}, r"real numbers of shape \(2, 2\)"),
        (lambda windows: windows.scales * 1j, {}, "complex128"),
        (lambda windows: windows.scales, {"parts": ["a", "b"]}, "tuple of 2 arrays"),
    ],
)
def test_a_result_of_the_wrong_shape_or_type_is_refused(function, options, message):
    register(function, **options)
    with pytest.raises(UsageError, match=message):
        gpusym.extract(tied_walks(2, 9), ["mine"])


@pytest.mark.parametrize(
    ("function", "options", "message"),
    [
        (lambda windows: 0, {"name": "apen"}, "built-in"),
        (lambda windows: 0, {"name": None}, "can't name a feature"),
        (lambda windows: 0, {"width": 0}, "width must be"),
        (lambda windows: 0, {"parts": "ab"}, "list of names"),
        (lambda windows: 0, {"parts": ["a"], "width": 2}, "not both"),
        (lambda: 0, {}, "first argument"),
        (lambda windows, k: 0, {}, "argument k must be a keyword whose default"),
        (lambda windows, how="a,b": 0, {}, "how must be letters"),
    ],
)
def test_a_bad_registration_is_refused_at_once(function, options, message):
    with pytest.raises(UsageError, match=message):
        register(function, **options)


SOURCE = """
FACTOR = 2
def inner(values):
    return values.max(axis=1) * FACTOR
def mine(windows):
    return inner(windows.values) + ("a" in {"a", "b", "c"})
"""


def version_of(source):
    scope = {"__name__": "users_module"}
    exec(source, scope)
    register(scope["mine"])
    return parse_features(["mine"]).version


@pytest.mark.parametrize(("old", "new"), [(") + (", ") - ("), ("max", "min"), ("= 2", "= 3")])
def test_the_version_changes_with_the_code_and_what_it_refers_to(old, new):
    assert version_of(SOURCE) != version_of(SOURCE.replace(old, new))


def test_the_version_sees_the_code_of_a_callable_object():
    source = "class Mine:\n def __call__(self, windows): return windows.scales + 1\nmine = Mine()"
    assert version_of(source) == version_of(source) != version_of(source.replace("+", "-"))


def test_the_version_ignores_comments_and_is_empty_for_built_in_features():
    assert version_of(SOURCE) == version_of("# A remark.\n" + SOURCE)
    assert parse_features(["apen"]).version == ""


def test_a_process_that_never_registered_the_feature_can_compute_it():
    version = version_of(SOURCE)
    worker = (
        "import pickle, sys, numpy as np; from gpusym import backends, features;"
        "chosen = pickle.load(sys.stdin.buffer); backend = backends.get_backend('numpy');"
        "print(chosen.version, features.evaluate(chosen, backend, np.array([[1, 4]]),"
        " scales=np.ones(1), seed=0, identities=None)['mine'][0])"
    )
    done = subprocess.run(
        [sys.executable, "-c", worker],
        input=cloudpickle.dumps(parse_features(["mine"])),
        env={**os.environ, "PYTHONHASHSEED": "1"},
        capture_output=True,
        check=True,
    )
    assert done.stdout.decode().split() == [version, "9.0"]


def test_a_run_computes_a_registered_feature_in_millivolts_on_its_workers(data, tmp_path):
    register(lambda windows: np.ptp(windows.values, axis=1) / windows.scales)
    results = gpusym.run(
        [data / "mitdb/100"], tmp_path, features=["mine"], window=5000, workers=2, report=False
    )
    assert results.table["mine"][0] == np.ptp(ecg(data / "mitdb/100")) / 200


@pytest.mark.parametrize("shape", [(5,), (1, 5)])
def test_a_registered_feature_is_told_the_unit_of_an_array(shape):
    register(lambda windows: (windows.scales, windows.feature("rmssd")), parts=["scale", "rmssd"])
    found = gpusym.extract(np.reshape([800, 810, 800, 790, 800], shape), ["mine"], unit="ms")
    assert (found["mine_scale"], found["mine_rmssd"]) == (1000, 10)


def test_a_registered_feature_knows_where_a_beat_was_removed(tmp_path):
    def steps(windows):
        largest = np.abs(np.diff(windows.values)).max(axis=1, where=windows.adjacent, initial=0)
        return largest / windows.scales, windows.feature("rmssd")

    register(steps, parts=["largest", "rmssd"])
    (tmp_path / "a.txt").write_text("RR (ms)\n" + "800\n810\n" * 9 + "5000\n" + "900\n910\n" * 9)
    results = gpusym.run(tmp_path / "a.txt", tmp_path / "out", features=["mine"], report=False)
    assert results.table[["mine_largest", "mine_rmssd"]].iloc[0].tolist() == pytest.approx(
        [0.01, 10]
    )


def test_a_measure_of_intervals_is_refused_on_an_ecg(database, tmp_path):
    register(lambda windows: windows.feature("sdnn"))
    with pytest.raises(gpusym.GpusymError, match="sdnn is for beat-to-beat intervals"):
        gpusym.run(database, tmp_path / "out", features=["mine"], report=False)
