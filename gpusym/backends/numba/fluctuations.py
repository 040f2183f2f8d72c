"""Detrended fluctuations, in one pass over each box.

A line's fit needs Σy, Σk·y and Σy². The second is a running sum of the first, so each value costs
one product and five additions. Those of one box must wait for each other, so four boxes share a
vector.
"""

import numpy as np
from numpy.typing import NDArray

from gpusym.backends.interface import Floats
from gpusym.backends.numba import vectors as v
from gpusym.backends.numba.compiler import Array, Scratch, kernel, routine
from gpusym.backends.ragged import Ragged

_LANES = 4


def sum_fluctuations(windows: Ragged, sizes: NDArray[np.int64]) -> Floats:
    sums = np.empty((len(windows), len(sizes)))
    floats, left = Scratch(np.float64, (windows.longest,)), Scratch(np.float64, (_LANES,))
    _sum_fluctuations(windows.values, windows.offsets, sizes, floats, left, sums)
    return sums


@kernel
def _sum_fluctuations(
    values: Array, offsets: Array, sizes: Array, floats: Array, left: Array, sums: Array
) -> None:
    for row in range(len(sums)):
        window = values[offsets[row] : offsets[row + 1]]
        for place in range(len(window)):
            floats[place] = window[place]
        for column in range(len(sizes)):
            n, total = sizes[column], 0.0
            boxes = len(window) // n
            for box in range(0, boxes, _LANES):
                v.store(left, 0, _left_in_boxes(floats, box * n, (boxes - 1) * n, n))
                for lane in range(min(boxes - box, _LANES)):
                    total += left[lane]
            sums[row, column] = total


@routine
def _left_in_boxes(values: Array, start: int, last: int, n: int) -> v.Vector:
    """For four boxes from ``start``. The box at ``last`` stands in for any beyond it."""
    starts = start, min(start + n, last), min(start + 2 * n, last), min(start + 3 * n, last)
    first = _across(values, starts, 0)
    y = total = twice = squares = v.splat(0.0, _LANES)
    for place in range(1, n):
        y += _across(values, starts, place) - first
        total += y
        twice += total
        squares += y * y
    tilt = twice - total * ((n + 1) / 2)
    return squares - total * total / n - tilt * tilt / ((n * n - 1) * n / 12)


@routine
def _across(values: Array, starts: tuple[int, int, int, int], place: int) -> v.Vector:
    a, b, c, d = starts
    lower = v.join(v.load(values, a + place, 1), v.load(values, b + place, 1))
    return v.join(lower, v.join(v.load(values, c + place, 1), v.load(values, d + place, 1)))
