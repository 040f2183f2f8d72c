"""The k least values of each line of a tile, in one pass over it in memory order.

Each line keeps its best so far in a heap, with the worst of them on top. Almost every value is no
better than that one, which a single vector comparison shows for many values at once. A value and
its place are packed into one integer that sorts in the order that the result must have.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpusym.backends.numba import vectors as v
from gpusym.backends.numba.compiler import Array, kernel, routine, unsigned

_LANES = 32
_NO_ENTRY = np.iinfo(np.int64).max
_NAN_KEY = np.iinfo(np.int32).max


def nearest(
    tile: NDArray[np.float32], k: int, axis: int
) -> tuple[NDArray[np.int64], NDArray[np.float32]]:
    lines = tile if axis == 1 else tile.T
    heaps = np.full((len(lines), k), _NO_ENTRY)
    # Nothing is at least NaN, so a line takes every value until its heap is full of numbers.
    worst = np.full(len(lines), np.nan, np.float32)
    _nearest(tile, axis, heaps, worst)
    heaps.sort(axis=1)
    places = heaps & 0xFFFFFFFF
    return places, np.take_along_axis(lines, places, axis=1)


@kernel
def _nearest(tile: Array, axis: int, heaps: Array, worst: Array) -> None:
    for row in range(len(tile)):
        values = tile[row]
        for at in range(0, len(values), _LANES):
            limits = v.splat(worst[row], _LANES) if axis else v.load_within(worst, at, _LANES, 0)
            passed_over = v.bitmask(v.load_within(values, at, _LANES, 0) >= limits)
            hopeful = ~passed_over & unsigned((1 << min(len(values) - at, _LANES)) - 1)
            while hopeful:
                column = at + v.trailing_zeros(hopeful)
                hopeful &= hopeful - unsigned(1)
                line, place = (row, column) if axis else (column, row)
                entry = _flip_negative(_bits(values[column])) << 32 | place
                if entry < heaps[line, 0]:
                    _replace_top(heaps[line], entry)
                    key = np.int32(_flip_negative(heaps[line, 0] >> 32))
                    worst[line] = key.view(np.float32)


@routine
def _bits(value: float) -> Any:
    """A float32's bits, with one pattern for all NaNs and one for both zeros."""
    return _NAN_KEY if np.isnan(value) else np.float32(value + np.float32(0)).view(np.int32)


@routine
def _flip_negative(bits: int) -> int:
    """Turn a float's bits into an integer of the same order, or back."""
    return bits ^ _NAN_KEY if bits < 0 else bits


@routine
def _replace_top(heap: Array, entry: int) -> None:
    at = 0
    while 2 * at + 1 < len(heap):
        child = 2 * at + 1
        sibling = min(child + 1, len(heap) - 1)
        child += heap[unsigned(sibling)] > heap[unsigned(child)]
        if heap[unsigned(child)] <= entry:
            break
        heap[unsigned(at)] = heap[unsigned(child)]
        at = child
    heap[unsigned(at)] = entry
