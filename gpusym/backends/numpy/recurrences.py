"""Recurrence plots, a row at a time."""

from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from gpusym.backends.interface import Floats
from gpusym.backends.ragged import Ragged
from gpusym.backends.recurrences import Recurrences


def count_recurrences(windows: Ragged, m: int, tolerances: Floats) -> Recurrences:
    points, laminar = np.empty((2, len(windows)), dtype=np.int64)
    lines = windows.like(np.zeros(windows.size, dtype=np.int64))
    for row, (window, own) in enumerate(zip(windows.split(), lines.split(), strict=True)):
        points[row], laminar[row] = _count_plot(window, m, tolerances[row], own)
    return Recurrences(points, laminar, lines.values)


def _count_plot(
    window: NDArray[Any], m: int, tolerance: float, lines: NDArray[np.int64]
) -> tuple[int, int]:
    axes = sliding_window_view(window.astype(np.float64), m).T
    count = axes.shape[1]
    points = laminar = 0
    lengths = np.zeros(count, dtype=np.int64)  # So far, by distance from the main diagonal.
    for i in range(count):
        recurs = np.zeros(count + 2, dtype=bool)  # With a blank at each end.
        recurs[1:-1] = (np.abs(axes - axes[:, i, None]) <= tolerance).all(axis=0)
        recurs[1 + i] = False
        # The plot is symmetric, so a row's lines are a column's.
        laminar += int(np.count_nonzero(recurs[1:-1] & (recurs[:-2] | recurs[2:])))
        above = recurs[i + 2 :]
        points += int(np.count_nonzero(above))
        lengths = lengths[: len(above)]
        np.add.at(lines, lengths[~above & (lengths >= 2)], 1)
        lengths = (lengths + 1) * above
    return points, laminar
