"""The k least values of each line of a tile, in one pass over it in memory order.

Each line keeps its best so far in a heap, with the worst of them on top. Almost every value is no
better than that one, which a single vector comparison shows for many values at once. The heaps
go on from the earlier tiles' candidates, so that even fewer values get past that comparison.
"""

import numpy as np
from numpy.typing import NDArray

from gpusym.backends.candidates import NO_CANDIDATE, Candidates, Search
from gpusym.backends.numba import vectors as v
from gpusym.backends.numba.compiler import Array, kernel, routine, unsigned

_LANES = 32


def nearest(tile: NDArray[np.float32], search: Search, earlier: Candidates | None) -> Candidates:
    if earlier is None:
        heaps = np.full((len(search.kin), search.k), NO_CANDIDATE, np.uint64)
    else:
        heaps = earlier[:, ::-1].copy()
    # No candidate reads as NaN, and nothing is at least NaN: a line with room takes any value.
    worst = (heaps[:, 0] >> np.uint64(32)).astype(np.uint32).view(np.float32)
    _nearest(tile, search.axis, search.kin, search.other_kin, search.first, heaps, worst)
    heaps.sort(axis=1)
    return heaps


@kernel
def _nearest(
    tile: Array, axis: int, kin: Array, other_kin: Array, first: int, heaps: Array, worst: Array
) -> None:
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
                if np.isnan(values[column]) or kin[line] == other_kin[place]:
                    continue
                bits = np.float32(values[column]).view(np.int32) & 0x7FFFFFFF
                entry = unsigned(bits) << unsigned(32) | unsigned(first + place)
                if entry < heaps[line, 0]:
                    _replace_top(heaps[line], entry)
                    worst[line] = np.uint32(heaps[line, 0] >> unsigned(32)).view(np.float32)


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
