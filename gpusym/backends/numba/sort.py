"""A stable sort that gives places, in linear time on the values that recordings hold.

Values are scaled to integer keys of two digits, which two counting passes put in order. Only values
that share a key can then be out of place, and an insertion sort settles those. Should an outlier
crowd most values into a few keys, the insertion sort gives up and goes on as a Shell sort.
"""

from typing import NamedTuple

import numpy as np

from gpusym.backends.interface import Floats
from gpusym.backends.numba import vectors as v
from gpusym.backends.numba.compiler import Array, Scratch, kernel, routine, signed, unsigned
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
        integers = Scratch(np.uint32, (length,))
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
        v.store_within(room.keys, at, v.convert(min((x - low) * scale, top), np.int32))
    _order_by_keys(room.keys[:count], bits, room)
    for rank in range(count):
        room.ordered[rank] = values[room.places[rank]]
    _settle(room.ordered[:count], room.places)


@routine
def _order_by_keys(keys: Array, bits: int, room: Sorting) -> None:
    lower, upper = room.slots[0], room.slots[1]
    digits = 1 << bits
    mask, shift = np.uint32(digits - 1), np.uint32(bits)
    lower[:digits] = 0
    upper[:digits] = 0
    for place in range(len(keys)):
        key = keys[place]
        lower[key & mask] += 1
        upper[key >> shift] += 1
    counts_to_starts(lower, digits)
    counts_to_starts(upper, digits)
    for place in range(len(keys)):
        room.halfway[take_slot(lower, keys[place] & mask)] = place
    for rank in range(len(keys)):
        source = room.halfway[rank]
        room.places[take_slot(upper, keys[source] >> shift)] = source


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
    for rank in range(1, len(ordered)):
        if ordered[rank - 1] > ordered[rank]:
            moves_left -= _insert(ordered, places, rank, 1)
            if moves_left < 0:
                break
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
