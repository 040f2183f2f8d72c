"""``extract`` cuts one long series into windows."""

import tracemalloc

import dask
import dask.array as da
import numpy as np
import pandas as pd
import pytest

import gpusym
from gpusym import UsageError
from tests.features.everything import assert_identical
from tests.features.recordings import tied_walks

SERIES = tied_walks(1, 230)[0]
SPECS = ["apen", "words:length=1", "nonrandomness:length=2,surrogates=2"]


def by_hand(x, window, step):
    return np.array([x[start : start + window] for start in range(0, len(x) - window + 1, step)])


@pytest.mark.parametrize(
    ("window", "step"), [(50, None), (50, 20), (30, 100), (230, 1), (46.0, 46)]
)
@pytest.mark.parametrize(
    "convert", [np.array, list, pd.Series, pd.DataFrame, lambda x: da.from_array(x, chunks=37)]
)
def test_windows_start_every_step_and_a_short_tail_is_dropped(convert, window, step):
    (found,) = dask.compute(gpusym.extract(convert(SERIES), SPECS, window=window, step=step))
    assert_identical(found, gpusym.extract(by_hand(SERIES, int(window), step or window), SPECS))


def test_a_missing_value_blanks_only_the_windows_that_hold_it():
    x = np.ma.array(SERIES[::-1], mask=np.arange(230) == 70)
    found = gpusym.extract(x, ["apen"], window=50, step=25)["apen"]
    assert np.flatnonzero(np.isnan(found)).tolist() == [1, 2]


@pytest.mark.cuda
def test_a_series_on_a_card_is_cut_there(cuda):
    import cupy

    found = gpusym.extract(cupy.asarray(SERIES)[::2], ["apen"], window=40, step=9)
    expected = gpusym.extract(by_hand(SERIES[::2], 40, 9), ["apen"], backend="numpy")
    assert_identical({"apen": found["apen"].get()}, expected)


def test_overlapping_windows_are_never_all_copied():
    x = np.random.default_rng(0).normal(size=25_000)
    gpusym.extract(x[:50], ["permutation_entropy"], window=10, backend="numba")
    tracemalloc.start()
    found = gpusym.extract(x, ["permutation_entropy"], window=5000, step=1, backend="numba")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < len(found["permutation_entropy"]) * 5000 * x.itemsize / 20


@pytest.mark.parametrize(
    ("x", "options", "message"),
    [
        (SERIES, {"step": 5}, "needs their length"),
        (SERIES, {"window": 0}, "window must be .* from 1 to 2,147,483,647"),
        (SERIES, {"window": 2.5}, "window must be"),
        (SERIES, {"window": True}, "window must be"),
        (SERIES, {"window": np.nan}, "window must be"),
        (SERIES, {"window": "5min"}, "has no clock"),
        (SERIES, {"window": 9, "step": 10**30}, "step must be"),
        (SERIES, {"window": 231}, "230 values, too few for a window of 231"),
        (SERIES.reshape(2, -1), {"window": 9}, "cuts one series"),
        ([SERIES, SERIES[1:]], {"window": 9}, "cuts one series"),
        (np.broadcast_to(0.0, 10**8), {"window": 9, "step": 1}, "limit is 2,147,483,648"),
    ],
)
def test_what_cannot_be_cut_is_refused(x, options, message):
    with pytest.raises(UsageError, match=message):
        gpusym.extract(x, ["words"], **options)
