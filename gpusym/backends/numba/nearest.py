"""The k least values of each line of a tile, in one pass over it in memory order.

Each line keeps its best so far in a heap, with the worst of them on top. Almost every value is no
better than that one, which a single vector comparison shows for many values at once. The heaps
go on from the earlier tiles' candidates, so that even fewer values get past that comparison.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gpusym.backends.candidates import NO_CANDIDATE, Candidates, Search
from gpusym.backends.numba import vectors as v
from gpusym.backends.numba.compiler import Array, kernel, routine, signed, unsigned

_LANES = 32
_LARGEST = np.finfo(np.float32).max
# The bits of infinity, and of the least float32 that a processor multiplies at full speed.
_INFINITE, _LEAST_NORMAL = 0x7F800000, 0x00800000


class Shortlists(NamedTuple):
    """A heap for each line. Only a distance below a line's limit can still enter its heap.

    Each line must be offered its places in rising order. They are numbered from ``first``.
    """

    heaps: Array
    limits: Array
    first: int

    @classmethod
    def of(cls, search: Search, earlier: Candidates | None, lines: int) -> "Shortlists":
        """Any of the ``lines`` beyond the search's own takes nothing."""
        if earlier is None:
            heaps = np.full((len(search.kin), search.k), NO_CANDIDATE, np.uint64)
        else:
            heaps = earlier[:, ::-1].copy()
        lists = cls(heaps, np.zeros(lines, np.float32), search.first)
        _set_limits(lists)
        return lists

    def close(self) -> Candidates:
        heaps: Candidates = self.heaps
        heaps.sort(axis=1)
        return heaps


def nearest(tile: NDArray[np.float32], search: Search, earlier: Candidates | None) -> Candidates:
    lists = Shortlists.of(search, earlier, len(search.kin))
    _nearest(tile, search.axis, search.kin, search.other_kin, lists)
    return lists.close()


@kernel
def _set_limits(lists: Shortlists) -> None:
    for line in range(len(lists.heaps)):
        _set_limit(lists, line, 0)


@kernel
def _nearest(tile: Array, axis: int, kin: Array, other_kin: Array, lists: Shortlists) -> None:
    for row in range(len(tile)):
        values, own = tile[row], lists.limits
        for at in range(0, len(values), _LANES):
            limits = v.splat(own[row], _LANES) if axis else v.load_within(own, at, _LANES, 0)
            hopeful = v.bitmask(min(v.load_within(values, at, _LANES, 0), _LARGEST) < limits)
            hopeful &= unsigned((1 << min(len(values) - at, _LANES)) - 1)
            while hopeful:
                column = at + v.trailing_zeros(hopeful)
                hopeful &= hopeful - unsigned(1)
                line, place = (row, column) if axis else (column, row)
                if not np.isnan(values[column]) and kin[line] != other_kin[place]:
                    offer(lists, line, values[column], place)


@routine
def offer(lists: Shortlists, line: int, distance: float, place: int) -> None:
    """Keep a distance that is not NaN, if it is among the line's least so far."""
    bits = np.float32(distance).view(np.int32) & 0x7FFFFFFF
    entry = unsigned(bits) << unsigned(32) | unsigned(lists.first + place)
    if entry < lists.heaps[line, 0]:
        _replace_top(lists.heaps[line], entry)
        _set_limit(lists, line, place + 1)


@routine
def _set_limit(lists: Shortlists, line: int, next_place: int) -> None:
    """A tie with the worst enters only if its place is the lower."""
    worst = lists.heaps[line, 0]
    bits = signed(worst >> unsigned(32))
    if np.uint32(worst) > lists.first + next_place:
        bits = max(bits + 1, _LEAST_NORMAL)
    lists.limits[line] = np.uint32(min(bits, _INFINITE)).view(np.float32)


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
