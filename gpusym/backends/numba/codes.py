"""Replace a window's values by *codes*, whole numbers in the same order.

The values within tolerance of one are then consecutive codes, its *range*. Where many values
repeat, equal ones share a code; otherwise a value's code is its rank. Whole numbers that lie close
together, such as ADC units, need only be counted in a table, and other values are sorted.
"""

from typing import NamedTuple

import numpy as np

from gpusym.backends.numba import vectors as v
from gpusym.backends.numba.compiler import (
    VECTOR_BYTES,
    Array,
    Scratch,
    routine,
    separate,
    signed,
    unsigned,
)
from gpusym.backends.numba.series import bounds
from gpusym.backends.numba.sort import Sorting, sort_between, take_slot

LANES = VECTOR_BYTES // 4
_TWO_VECTORS = 2 * LANES
_CANDIDATES = 4


class Encoding(NamedTuple):
    """Room to encode in. It leaves ``sorting.places`` by rank, and ``sorting.ordered`` by code."""

    codes: Array  # by place
    firsts: Array  # by code, and one more: the first rank that has it
    ranges: Array  # two for each code, and one more: the first within tolerance, the first beyond
    spans: Array  # the same by rank and in ranks, where those differ from codes
    table: Array
    sorting: Sorting

    @classmethod
    def of(cls, length: int, spare: int) -> "Encoding":
        """There is room for ``spare`` more codes."""
        pairs = Scratch(np.uint32, (2 * (length + 2 * LANES),))
        return cls(
            codes=Scratch(np.uint32, (length + spare + LANES,)),
            firsts=Scratch(np.uint32, (length + LANES,)),
            ranges=pairs,
            spans=pairs,
            table=Scratch(np.uint32, (4 * length + _TWO_VECTORS,)),
            sorting=Sorting.of(length + LANES),
        )


@routine
def encode(window: Array, room: Encoding) -> int:
    """Encode an int32 or float64 window, and give the number of codes."""
    low, high = bounds(window)
    if window.itemsize == 4 and high - low < 4 * len(window):
        distinct = _encode_by_table(window, int(low), int(high - low) + 1, room)
    else:
        sort_between(window, low, high, room.sorting)
        distinct = _encode_sorted(len(window), room)
    room.firsts[distinct] = len(window)
    v.store(room.sorting.ordered, distinct, v.splat(np.nan, LANES))
    return distinct


@routine
def _encode_by_table(window: Array, low: int, span: int, room: Encoding) -> int:
    table, firsts, codes = room.table, room.firsts, room.codes
    values, places, ranks = room.sorting.ordered, room.sorting.places, room.sorting.keys
    for at in range(0, span, LANES):
        v.store(table, at, v.splat(np.uint32(0), LANES))
    for place in range(len(window)):
        ranks[place] = take_slot(table, unsigned(int(window[place]) - low))
    code = first = unsigned(0)
    for offset in range(span):
        count = table[offset]
        values[code], firsts[code], table[offset] = low + offset, first, code
        code += unsigned(count != 0)
        first += count
    for place in range(len(window)):
        codes[place] = own = table[unsigned(int(window[place]) - low)]
        ranks[place] += firsts[own]
    for place in range(len(window)):
        places[ranks[place]] = place
    return signed(code)


@separate
def _encode_sorted(length: int, room: Encoding) -> int:
    firsts, codes = room.firsts, room.codes
    values, places = room.sorting.ordered, room.sorting.places
    v.store(values, length, v.splat(np.nan, LANES))
    repeats = 0
    for at in range(0, length, LANES):
        equal = v.load(values, at, LANES) == v.load(values, at + 1, LANES)
        repeats += signed(v.popcount(v.bitmask(equal)))
        v.store(firsts, at, v.lane_numbers(LANES) + at)
    if 2 * repeats < length:
        for rank in range(length):
            codes[places[rank]] = rank
        return length
    code, previous = unsigned(0), values[0]
    for rank in range(length):
        value = values[rank]
        code += unsigned(value > previous)
        values[code] = previous = value
        firsts[code + unsigned(1)] = rank + 1
        codes[places[rank]] = code
    return signed(code) + 1


@separate
def find_ranges(room: Encoding, distinct: int, tolerance: float) -> None:
    """Test the very differences that the definition tests, so that rounding agrees with it."""
    values, ranges, starts = room.sorting.ordered, room.ranges, room.table
    passed = unsigned(0)  # Codes that no range still to come stops short of.
    for at in range(0, distinct, LANES):
        ours = v.load(values, at, LANES)
        highest = values[unsigned(min(at + LANES, distinct) - 1)]
        stops = v.splat(passed, LANES)
        while True:
            for ahead in range(_CANDIDATES):
                near = values[passed + unsigned(ahead)] - ours <= tolerance
                stops -= v.select(near, v.splat(unsigned(-1), LANES), 0)
            if not values[passed + unsigned(_CANDIDATES - 1)] - highest <= tolerance:
                break
            passed += unsigned(_CANDIDATES)
        v.store(ranges, 2 * at, v.reinterpret(stops << 32, np.uint32))
        v.store(starts, at, v.splat(np.uint32(0), _TWO_VECTORS))
    # Matching is symmetric, so a range starts after the last code whose own range stops short.
    # That is a running maximum, here of each lane's last vector of marks and all before.
    for code in range(distinct):
        starts[LANES + ranges[2 * code + 1]] = code + 1
    so_far = v.splat(np.uint32(0), LANES)
    for at in range(0, distinct, LANES):
        recent = v.load(starts, LANES + at, LANES)
        for back in range(1, LANES):
            recent = max(recent, v.load(starts, LANES + at - back, LANES))
        so_far = max(so_far, recent)
        both = v.reinterpret(v.convert(so_far, np.uint64), np.uint32)
        v.store(ranges, 2 * at, both | v.load(ranges, 2 * at, _TWO_VECTORS))
    v.store(ranges, 2 * distinct, v.splat(np.uint32(distinct), LANES))


@routine
def find_spans(room: Encoding, distinct: int) -> None:
    """Give each rank the ranks within tolerance of it, from its code's range."""
    firsts, ranges = room.firsts, room.ranges
    for code in range(distinct):
        start, stop = firsts[ranges[2 * code]], firsts[ranges[2 * code + 1]]
        both = v.reinterpret(v.splat(unsigned(stop) << unsigned(32) | start, LANES), np.uint32)
        for rank in range(firsts[code], firsts[code + 1], LANES):
            v.store(room.spans, 2 * rank, both)
