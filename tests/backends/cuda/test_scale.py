"""Very many short windows, and one very long one."""

import numpy as np
import pytest

from gpusym.backends.cuda import launcher
from gpusym.backends.cuda.backend import unchecked
from gpusym.backends.filters import differences
from gpusym.backends.selfcheck import synthetic_ecg
from tests.backends.samples import REFERENCE, assert_same, make_windows, ragged, send
from tests.emulator import cuda_available, emulated

pytestmark = pytest.mark.cuda


def _rises(backend, windows):
    return backend.symbolize_steps(windows, 0)


def _each(windows, *values):
    return np.tile(values, (len(windows), 1))


ROW_BY_ROW = {
    "filter": lambda b, w: b.download(b.filter(w, differences(w.length)).values).reshape(
        len(w), -1
    ),
    "extrema": lambda b, w: np.column_stack(b.extrema(w)),
    "rank": lambda b, w: b.download(b.rank(w.values.reshape(len(w), -1))),
    "words": lambda b, w: b.count_words(_rises(b, w), 2, 2),
    "phrases": lambda b, w: b.count_phrases(_rises(b, w), 2),
    "matches": lambda b, w: np.hstack(b.count_matches(w, 1, _each(w, 1.0))),
    "pairs": lambda b, w: b.count_pairs(w, 2, 1, 0, _each(w, 1.5, 4.5)),
}


# Between them these take every way of laying a batch over a grid.
@pytest.mark.parametrize("name", ["filter", "extrema", "rank", "words", "phrases", "pairs"])
def test_more_windows_than_a_second_grid_dimension_would_hold(name):
    patterns = np.abs(make_windows("ties", 101, 5))
    which = np.arange(65_537) % len(patterns)
    with cuda_available():
        gpu = unchecked(0)
        ours = ROW_BY_ROW[name](gpu, send(gpu, patterns[which]))
    assert_same(ours, ROW_BY_ROW[name](REFERENCE, ragged(patterns))[which])


def test_totals_of_a_long_window_need_64_bits():
    length = 66_000
    with cuda_available():
        gpu = unchecked(0)
        matches = gpu.count_matches(send(gpu, np.zeros((1, length), np.int32)), 1, np.ones((1, 1)))
    all_pairs = (length - 1) * (length - 2) // 2
    assert all_pairs > 2**31
    assert matches.pairs_short == matches.pairs_long == all_pairs


@pytest.mark.parametrize(
    ("name", "kernel"),
    [
        ("filter", "filter"),
        ("rank", "merge_runs"),
        ("phrases", "scout_phrases"),
        ("matches", "match_tiles"),
        ("pairs", "count_pairs"),
    ],
)
def test_one_long_window_gives_every_multiprocessor_of_a_t4_a_block(monkeypatch, name, kernel):
    grids = {}

    def recorder(cupy, device, launched, value_type):
        return lambda grid, block, arguments: grids.update({launched: grid[0]})

    monkeypatch.setattr(launcher, "_function", recorder)
    with emulated(multiprocessors=40) as node:
        gpu = unchecked(0)
        ROW_BY_ROW[name](gpu, send(gpu, synthetic_ecg(1, 100_000)))
        assert grids[kernel] >= node.settings.multiprocessors
