"""A stable sort that gives places, in linear time on the values that recordings hold.

Whole numbers of a narrow range take one counting pass. Other values are scaled to integer keys of
two digits, which two counting passes put in order. Only values that share a key can then be out of
place, and an insertion sort settles those. Should an outlier crowd most values into a few keys, the
insertion sort gives up and goes on as a Shell sort.
"""

from typing import NamedTuple

import numpy as np

from gpusym.backends.numba import vectors as v
from gpusym.backends.numba.compiler import Array, Scratch, routine
from gpusym.backends.numba.series import bounds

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
        integers = Scratch(np.uint32, (length,))
        slots = Scratch(np.uint32, (2, 1 << _DIGIT_BITS))
        return cls(Scratch(np.float64, (length,)), integers, integers, integers, slots)


@routine
def sort(values: Array, room: Sorting) -> None:
    """Sort int32 or float64 ``values`` into the start of ``room.ordered`` and ``room.places``."""
    count = len(values)
    bits = 4
    while bits < _DIGIT_BITS and 1 << bits < count:
        bits += 1
    low, high = bounds(values)
    exact = values.itemsize == 4 and high - low < 1 << bits
    top = (1 << (bits if exact else 2 * bits)) - 1
    scale = 1.0 if exact else min(top / (high - low), 1e300)
    for at in range(0, count, _LANES):
        x = v.convert(v.load_within(values, at, _LANES, low), np.float64)
        v.store_within(room.keys, at, v.convert(min((x - low) * scale, top), np.int32))
    if exact:
        _order_by_one_digit(room.keys[:count], int(high - low) + 1, room)
    else:
        _order_by_two_digits(room.keys[:count], bits, room)
    for rank in range(count):
        room.ordered[rank] = values[room.places[rank]]
    if not exact:
        _settle(room.ordered[:count], room.places)


@routine
def _order_by_one_digit(keys: Array, digits: int, room: Sorting) -> None:
    slots = room.slots[0]
    slots[: digits + -digits % _LANES] = 0
    for place in range(len(keys)):
        slots[keys[place]] += 1
    _counts_to_starts(slots, digits)
    for place in range(len(keys)):
        room.places[_take(slots, keys[place])] = place


@routine
def _order_by_two_digits(keys: Array, bits: int, room: Sorting) -> None:
    lower, upper = room.slots[0], room.slots[1]
    digits = 1 << bits
    mask, shift = np.uint32(digits - 1), np.uint32(bits)
    lower[:digits] = 0
    upper[:digits] = 0
    for place in range(len(keys)):
        key = keys[place]
        lower[key & mask] += 1
        upper[key >> shift] += 1
    _counts_to_starts(lower, digits)
    _counts_to_starts(upper, digits)
    for place in range(len(keys)):
        room.halfway[_take(lower, keys[place] & mask)] = place
    for rank in range(len(keys)):
        source = room.halfway[rank]
        room.places[_take(upper, keys[source] >> shift)] = source


@routine
def _counts_to_starts(slots: Array, digits: int) -> None:
    before = 0
    for at in range(0, digits, _LANES):
        counts = v.load(slots, at, _LANES)
        v.store(slots, at, v.running_sum(counts) - counts + before)
        before += v.total(counts)


@routine
def _take(slots: Array, digit: int) -> int:
    slot = slots[digit]
    slots[digit] = slot + 1
    return slot


@routine
def _settle(ordered: Array, places: Array) -> None:
    if _insert(ordered, places, 1, 16 * len(ordered)):
        return
    gap = len(ordered)
    while gap > 1:
        gap = max(gap * 5 // 11, 1)
        _insert(ordered, places, gap, 1 << 62)


@routine
def _insert(ordered: Array, places: Array, gap: int, moves: int) -> bool:
    """Sort the values that stand ``gap`` apart, unless that takes more than ``moves``."""
    for rank in range(gap, len(ordered)):
        value, place = ordered[rank], places[rank]
        at = rank
        while at >= gap and (
            (ordered[at - gap] > value) | (ordered[at - gap] == value) & (places[at - gap] > place)
        ):
            ordered[at], places[at] = ordered[at - gap], places[at - gap]
            at -= gap
            moves -= 1
        ordered[at], places[at] = value, place
        if moves < 0:
            return False
    return True
