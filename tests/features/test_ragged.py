"""Windows of any lengths share a batch, and each gets what it would get alone."""

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from gpusym.backends import Ragged, get_backend
from gpusym.errors import UsageError
from gpusym.features import default_features, evaluate, parse_features
from gpusym.features.beats import BeatContext
from tests.features.everything import INTERVAL_SPECS, SPECS, assert_identical, is_blank, rows_of
from tests.features.test_evaluation import Watched

FEATURES = [
    *SPECS,
    *INTERVAL_SPECS,
    "spectrum_apen:width=9,shift=4,longest=3",
    "sampen:tolerance=0.02",
]

KINDS = {
    "whole": lambda rng, length: 800.0 + rng.integers(-30, 31, length).cumsum(),
    "real": lambda rng, length: rng.normal(800, 40, length),
    "flat": lambda rng, length: np.full(length, 800.0),
    "holed": lambda rng, length: np.where(np.arange(length) == 1, np.nan, rng.normal(size=length)),
}
windows = st.tuples(
    st.integers(0, 12) | st.integers(13, 140) | st.sampled_from([255, 256, 257]),
    st.sampled_from(["whole", "whole", "real", "real", "flat", "holed"]),
)


def run(specs, backend, rows, first=0):
    """Each row has a scale and an identity of its own, which follow from its place."""
    batch = Ragged.of(np.concatenate(rows), np.array([len(row) for row in rows]))
    places = first + np.arange(len(rows))
    return evaluate(
        parse_features(specs),
        backend,
        batch,
        scales=1000.0 + 500 * (places % 2),
        seed=3,
        identities=places.astype(np.uint64),
        beats=BeatContext.unbroken(batch.lengths, 1000),
    )


@settings(max_examples=6)
@given(st.lists(windows, min_size=2, max_size=7), st.sampled_from([np.int32, np.float64]))
@example([(n, "whole") for n in (0, 70, 1, 2, 3, 0, 4, 7, 10, 130, 1, 0)], np.int32)
@example([(40, "real"), (30, "flat"), (0, "real"), (9, "holed"), (300, "real")], np.float64)
def test_a_ragged_batch_gives_what_its_windows_give_one_at_a_time(backend, shapes, dtype):
    rng = np.random.default_rng(len(shapes))
    rows = [KINDS[kind](rng, length) for length, kind in shapes]
    rows = [np.nan_to_num(row).astype(dtype) if dtype is np.int32 else row for row in rows]
    together = run(FEATURES, backend, rows)
    for place, row in enumerate(rows):
        alone = run(FEATURES, get_backend("numpy"), [row], place)
        assert_identical(rows_of(together, [place]), alone)


@pytest.mark.parametrize("lengths", [[0], [0, 0], [1, 0, 1]])
def test_windows_of_no_value_or_one_are_blank(backend, lengths):
    found = run(FEATURES, backend, [np.ones(length) for length in lengths])
    assert all(len(values) == len(lengths) and is_blank(values) for values in found.values())


def test_many_lengths_cost_no_more_calls_than_one():
    rng, calls = np.random.default_rng(0), []
    for lengths in ([60] * 40, range(40, 80)):
        run(default_features("nn"), backend := Watched(), [rng.normal(size=n) for n in lengths])
        calls.append(backend.calls)
    assert calls[0] == calls[1]


def test_a_window_too_short_for_one_feature_does_not_undo_the_sharing_of_the_others():
    rng, backend, matched = np.random.default_rng(0), Watched(), []

    def count_matches(windows, *arguments):
        matched.extend(windows.lengths)
        return get_backend("numpy").count_matches(windows, *arguments)

    backend.count_matches = count_matches
    found = run(["apen", "sampen"], backend, [rng.normal(size=n) for n in (90, 3, 80)])
    assert sorted(matched) == [3, 80, 90]
    assert np.isfinite(found["apen"]).all()


def test_batches_are_sized_by_the_values_they_hold():
    rng, backend = np.random.default_rng(0), Watched(batch_values=1000)
    lengths = (994, 94, 94, 794, 3000, 94)
    run(["words:length=1"], backend, [rng.normal(size=n) for n in lengths])
    assert backend.rows == [1, 3, 1, 1]


def test_a_vector_whose_size_follows_the_length_needs_equal_windows():
    with pytest.raises(UsageError, match="all windows must have one length"):
        run(["run_spectrum:width=5"], Watched(), [np.arange(20.0), np.arange(30.0)])
