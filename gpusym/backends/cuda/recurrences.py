"""Recurrence plots."""

import numpy as np

from gpusym.backends.cuda.device import empty, fetch, send, zeros
from gpusym.backends.cuda.launcher import launch, rows_of, warp_blocks_of
from gpusym.backends.cuda.sources import constant
from gpusym.backends.interface import Floats
from gpusym.backends.ragged import Ragged
from gpusym.backends.recurrences import Recurrences


def count_recurrences(windows: Ragged, m: int, tolerances: Floats) -> Recurrences:
    batch, bounds = rows_of(windows), empty((windows.size, 2), windows.dtype)
    reach = send(tolerances, np.float64)
    launch("bound_matches", warp_blocks_of(windows), *batch, 1, reach, bounds)

    totals, lines = zeros((2, len(windows)), np.uint64), zeros((windows.size,), np.uint64)
    blocks = warp_blocks_of(windows, constant("DIAGONALS"))
    launch("count_recurrences", blocks, *batch, m, bounds, totals, lines)
    points, laminar = fetch(totals).view(np.int64)
    return Recurrences(points, laminar, fetch(lines).view(np.int64))
