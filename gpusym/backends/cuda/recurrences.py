"""Recurrence plots."""

import numpy as np
from numpy.typing import NDArray

from gpusym.backends.cuda.device import empty, fetch, send, zeros
from gpusym.backends.cuda.launcher import (
    launch,
    offsets_of,
    rows_of,
    warp_blocks_for,
    warp_blocks_of,
)
from gpusym.backends.cuda.sources import constant
from gpusym.backends.interface import Floats
from gpusym.backends.ragged import Ragged, places_of
from gpusym.backends.recurrences import Recurrences


def count_recurrences(windows: Ragged, m: int, tolerances: Floats) -> Recurrences:
    batch, bounds = rows_of(windows), empty((windows.size, 2), windows.dtype)
    reach = send(tolerances, np.float64)
    launch("bound_matches", warp_blocks_of(windows), *batch, 1, reach, bounds)

    totals, lines = zeros((2, len(windows)), np.uint64), zeros((windows.size,), np.uint64)
    blocks = warp_blocks_of(windows, constant("DIAGONALS"))
    clocks = constant("THREADS") * windows.longest
    launch("count_recurrences", blocks, *batch, m, bounds, totals, lines, clocks=clocks)
    points, laminar = fetch(totals).view(np.int64)
    return Recurrences(points, laminar, _fetch_lines(windows.like(lines)))


def _fetch_lines(lines: Ragged) -> NDArray[np.int64]:
    """Bring back each row's counts only as far as its longest line."""
    ends = empty((len(lines),), np.int32)
    launch("measure_lines", warp_blocks_for(len(lines)), *rows_of(lines), ends)
    rows = Ragged.of(None, fetch(ends))
    kept = rows.like(empty((rows.size,), np.uint64))
    launch("trim_lines", warp_blocks_of(kept), *rows_of(lines), kept.values, offsets_of(kept))
    found = np.zeros(lines.size, np.int64)
    found[places_of(lines.offsets[:-1], kept.lengths)] = fetch(kept.values).view(np.int64)
    return found
