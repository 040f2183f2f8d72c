"""Batches, shared work and absolute thresholds."""

from collections import Counter

import numpy as np
import pytest

from gpusym.backends import get_backend
from gpusym.features import default_features, evaluate, parse_features
from tests.features.everything import SPECS, assert_identical, rows_of
from tests.features.recordings import tied_walks


class Watched:
    """The reference back end, with its calls counted and its memory limited."""

    def __init__(self, batch_values=1 << 20, most_rows=10**9):
        self.calls, self.rows = Counter(), []
        self._batch_values, self._most_rows = batch_values, most_rows

    def batch_values(self):
        return self._batch_values

    def count_words(self, symbols, *arguments):
        if len(symbols) > self._most_rows:
            raise MemoryError
        self.rows.append(len(symbols))
        return self.__getattr__("count_words")(symbols, *arguments)

    def __getattr__(self, name):
        self.calls[name] += 1
        return getattr(get_backend("numpy"), name)


def run(specs, windows, backend=None, scales=1, seed=0, identities=None):
    scales = np.ones(len(windows)) * scales
    features, backend = parse_features(specs), backend or Watched()
    return evaluate(features, backend, windows, scales=scales, seed=seed, identities=identities)


@pytest.mark.parametrize("identities", [None, np.arange(9, dtype=np.uint64) + 2**63])
def test_a_windows_bits_do_not_depend_on_its_batch(identities):
    windows = np.random.default_rng(0).normal(100, 5, size=(9, 150))
    windows[4] = 0
    together = run(SPECS, windows, identities=identities)
    assert_identical(run(SPECS, windows, Watched(batch_values=1), identities=identities), together)
    some = [7, 2, 3]
    own = None if identities is None else identities[some]
    assert_identical(run(SPECS, windows[some], identities=own), rows_of(together, some))


def test_a_features_bits_do_not_depend_on_the_other_features():
    windows, specs = tied_walks(2, 90), [*SPECS, "apen:m=1/2,r=0.1/0.3", "sampen:tolerance=2"]
    apart = {name: values for spec in specs for name, values in run([spec], windows).items()}
    assert_identical(run(specs, windows), apart)


def test_the_default_set_does_each_piece_of_work_once():
    backend = Watched()
    run(default_features("ecg"), tied_walks(3, 90), backend)
    once = ("upload", "extrema", "moments", "symbolize_uniform", "count_phrases", "count_matches")
    assert backend.calls == {**dict.fromkeys(once, 1), "count_words": 2}


def test_all_tolerances_of_one_m_are_matched_in_one_pass():
    backend = Watched()
    specs = ["apen:m=1/2,r=0.1/0.15/0.2/0.25", "sampen:tolerance=3", "multiscale_entropy:scales=1"]
    run(specs, tied_walks(3, 90), backend)
    assert backend.calls["count_matches"] == 2


@pytest.mark.parametrize(
    ("specs", "asked"),
    [
        (["sampen:r=0.1/0.2", "multiscale_entropy:scales=2"], [(3, False), (1, False)]),
        (["sampen", "apen"], [(1, True)]),
        (["sampen:m=1", "apen"], [(1, False), (1, True)]),
    ],
)
def test_logarithms_of_counts_are_asked_for_only_where_apen_needs_them(specs, asked):
    backend, calls = Watched(), []

    def count_matches(windows, m, tolerances, logs):
        calls.append((tolerances.shape[1], logs))
        return get_backend("numpy").count_matches(windows, m, tolerances, logs)

    backend.count_matches = count_matches
    run(specs, tied_walks(3, 90), backend)
    assert calls == asked


def test_a_sweep_of_word_lengths_shares_its_symbols():
    backend = Watched()
    run(
        ["words:symbols=rise,length=4..12", "shannon:symbols=rise,length=4..12"],
        tied_walks(3, 90),
        backend,
    )
    assert (backend.calls["symbolize_steps"], backend.calls["count_words"]) == (1, 9)


def test_histograms_count_towards_the_size_of_a_batch():
    backend = Watched(batch_values=4 * (84 + 216))
    run(["words"], tied_walks(10, 84), backend)
    assert backend.rows == [4, 4, 2]


def test_a_batch_is_halved_until_it_fits_in_memory():
    windows, backend = tied_walks(11, 90), Watched(most_rows=3)
    assert_identical(run(["apen", "words"], windows, backend), run(["apen", "words"], windows))
    assert backend.rows == [2, 2, 2, 2, 2, 1]


def test_a_single_window_that_does_not_fit_is_an_error():
    with pytest.raises(MemoryError):
        run(["words"], tied_walks(4, 90), Watched(most_rows=0))


@pytest.mark.parametrize(
    ("seconds", "rate", "ticks"),
    [(0.05, 360, 18), (0.29, 100, 29), (0.07, 100, 7), (0.035, 200.0, 7)],
)
@pytest.mark.parametrize(
    "spec",
    ["sampen:tolerance=", "multiscale_entropy:scales=3,tolerance=", "ctm:radius=", "voss:limit="],
)
def test_a_threshold_in_seconds_keeps_its_exact_ties_in_ticks(spec, seconds, rate, ticks):
    windows = (tied_walks(2, 120) - 50) * ticks
    found = run([f"{spec}{seconds},as=x"], windows, scales=rate)
    assert_identical(found, run([f"{spec}{ticks},as=x"], windows))


def test_each_window_has_its_own_scale():
    walk = tied_walks(1, 90)[0]
    windows = np.stack([walk, np.zeros(90), 3 * walk, walk])
    found = run(["sampen:tolerance=0.01,as=s"], windows, scales=np.array([200, 1, 600, 400]))["s"]
    assert found[0] == found[2] != found[3]


def test_a_threshold_beyond_any_value_matches_everything():
    found = run(
        ["sampen:tolerance=1e308,as=s", "ctm:radius=1e308,as=c"], tied_walks(1, 50), scales=1e9
    )
    assert (found["s"], found["c"]) == (0, 1)


def test_random_features_follow_the_seed_and_the_identity():
    windows, specs = np.repeat(tied_walks(1, 200), 3, axis=0), ["nonrandomness:length=4,as=n"]
    identities = np.array([1, 2, 1], dtype=np.uint64)
    first = run(specs, windows, identities=identities)["n"]
    assert first[0] == first[2] != first[1]
    assert run(specs, windows, seed=1, identities=identities)["n"][0] != first[0]
