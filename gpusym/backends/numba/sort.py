"""A stable sort that gives places, in linear time on the values that recordings hold.

Values are scaled to integer keys of two digits, which two counting passes put in order. Only values
that share a key can then be out of place, and an insertion sort settles those. Should an outlier
crowd most values into a few keys, the insertion sort gives up and goes on as a Shell sort.
"""

from typing import NamedTuple

import numpy as np

from gpusym.backends.interface import Floats
from gpusym.backends.numba import vectors as v
from gpusym.backends.numba.compiler import (
    Array,
    Scratch,
    kernel,
    routine,
    separate,
    signed,
    unsigned,
)
from gpusym.backends.numba.series import bounds
from gpusym.backends.numpy import series
from gpusym.backends.ragged import Indices, Ragged

_DIGIT_BITS = 11
_LANES = 16


class Sorting(NamedTuple):
    """Room to sort in. The result is ``ordered``, the values, and ``places``, where each stood."""

    ordered: Array
    places: Array
    keys: Array
    halfway: Array
    slots: Array

    @classmethod
    def of(cls, length: int) -> "Sorting":
        integers = Scratch(np.uint32, (length + _LANES,))
        slots = Scratch(np.uint32, (2, 1 << _DIGIT_BITS))
        return cls(Scratch(np.float64, (length,)), integers, integers, integers, slots)


def order_statistics(windows: Ragged, places: Indices) -> Floats:
    if windows.length is not None:
        # NumPy sorts equal rows in vector registers, and without the GIL.
        return series.order_statistics(windows, places)
    found = np.empty(places.shape)
    _order_statistics(windows.values, windows.offsets, places, Sorting.of(windows.longest), found)
    return found


@kernel
def _order_statistics(
    values: Array, offsets: Array, places: Array, room: Sorting, found: Array
) -> None:
    for row in range(len(places)):
        sort(values[offsets[row] : offsets[row + 1]], room)
        for column in range(places.shape[1]):
            found[row, column] = room.ordered[places[row, column]]


@routine
def sort(values: Array, room: Sorting) -> None:
    """Sort int32 or float64 ``values`` into the start of ``room.ordered`` and ``room.places``."""
    low, high = bounds(values)
    sort_between(values, low, high, room)


@routine
def sort_between(values: Array, low: float, high: float, room: Sorting) -> None:
    """As :func:`sort`, given the least and greatest value."""
    count = len(values)
    bits = 4
    while bits < _DIGIT_BITS and 1 << bits < count:
        bits += 1
    top = (1 << 2 * bits) - 1
    scale = min(top / (high - low), 1e300)
    for at in range(0, count, _LANES):
        x = v.convert(v.load_within(values, at, _LANES, low), np.float64)
        v.store(room.keys, at, v.convert(min((x - low) * scale, top), np.int32))
    v.store(
        room.keys, count, v.splat(np.uint32(top), 4)
    )  # These fill the last four, and stay last.
    _order_by_keys(count + -count % 4, bits, room)
    for rank in range(count):
        room.ordered[rank] = values[room.places[rank]]
    _settle(room.ordered[:count], room.places)


@separate
def _order_by_keys(count: int, bits: int, room: Sorting) -> None:
    """Keys go in fours, loads first: a load waits on stores whose addresses are unknown."""
    keys, halfway, places = room.keys, room.halfway, room.places
    lower, upper = room.slots[0], room.slots[1]
    digits = 1 << bits
    mask, shift = np.uint32(digits - 1), np.uint32(bits)
    lower[:digits] = 0
    upper[:digits] = 0
    for place in range(count):
        key = keys[place]
        lower[key & mask] += 1
        upper[key >> shift] += 1
    counts_to_starts(lower, digits)
    counts_to_starts(upper, digits)
    for four in range(count >> 2):
        at = 4 * four
        a, b, c, d = keys[at], keys[at + 1], keys[at + 2], keys[at + 3]
        a, b, c, d = _take_four(lower, a & mask, b & mask, c & mask, d & mask)
        halfway[a], halfway[b], halfway[c], halfway[d] = at, at + 1, at + 2, at + 3
    for four in range(count >> 2):
        at = 4 * four
        p, q, r, s = halfway[at], halfway[at + 1], halfway[at + 2], halfway[at + 3]
        a, b, c, d = keys[p], keys[q], keys[r], keys[s]
        a, b, c, d = _take_four(upper, a >> shift, b >> shift, c >> shift, d >> shift)
        places[a], places[b], places[c], places[d] = p, q, r, s


@routine
def _take_four(slots: Array, a: int, b: int, c: int, d: int) -> tuple[int, int, int, int]:
    return take_slot(slots, a), take_slot(slots, b), take_slot(slots, c), take_slot(slots, d)


@routine
def counts_to_starts(slots: Array, digits: int) -> None:
    """Turn each digit's count into its first slot. ``slots`` must end on a whole vector."""
    before = 0
    for at in range(0, digits, _LANES):
        counts = v.load(slots, at, _LANES)
        v.store(slots, at, v.running_sum(counts) - counts + before)
        before += v.total(counts)


@routine
def take_slot(slots: Array, digit: int) -> int:
    """Give a digit's next free slot."""
    slot = slots[digit]
    slots[digit] = slot + 1
    return slot


@routine
def _settle(ordered: Array, places: Array) -> None:
    moves_left = 16 * len(ordered)
    rank = 1
    while rank < len(ordered) and moves_left >= 0:
        before = v.load_within(ordered, rank - 1, _LANES, np.inf)
        descents = v.bitmask(before > v.load_within(ordered, rank, _LANES, np.inf))
        if descents != 0:
            rank += v.trailing_zeros(descents)
            moves_left -= _insert(ordered, places, rank, 1)
            rank += 1
        else:
            rank += _LANES
    gap = len(ordered) if moves_left < 0 else 1
    while gap > 1:
        gap = max(gap * 5 // 11, 1)
        for rank in range(gap, len(ordered)):
            _insert(ordered, places, rank, gap)


@routine
def _insert(ordered: Array, places: Array, rank: int, gap: int) -> int:
    """Move a value back to where it belongs, ``gap`` at a time, and give how far it went."""
    value, place = ordered[rank], places[rank]
    at, step = unsigned(rank), unsigned(gap)
    while at >= step:
        other, other_place = ordered[at - step], places[at - step]
        if (other < value) | (other == value) & (other_place < place):
            break
        ordered[at], places[at] = other, other_place
        at -= step
    ordered[at], places[at] = value, place
    return rank - signed(at)
