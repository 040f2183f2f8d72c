"""For one axis, a table of the templates of a *tile* that have each code within their range.

The tile's templates, its *members*, have a bit each in a vector. The table must stay in the
first-level cache, so a code finds its row through an index. If the members' ranges cover few codes,
each of those has a row. Otherwise the codes that no member tells apart share one.

A code's row is then how many ends of ranges lie at or below it. That running sum is slow across the
lanes of a vector and quick down them, so each 256 codes are indexed as a square, column by column.
A code's place in the index is its *key*.
"""

from typing import NamedTuple

import numpy as np

from gpusym.backends.numba import vectors as v
from gpusym.backends.numba.compiler import Array, Scratch, routine, signed, unsigned
from gpusym.backends.numba.counters import COUNTER_WORDS

# Member i is bit i // WORDS of word i % WORDS, so neighbours never wait to update the same word.
WORDS = COUNTER_WORDS // 2
TILE = 32 * WORDS
TABLE_WORDS = (2 * TILE + 2) * WORDS
_SIDE = 16
SQUARE = _SIDE * _SIDE
# Rows are found in units of two words, the most that an x86 address can scale for free.
_ROW = WORDS // 2

_Pair = tuple[int, int]


class Axis(NamedTuple):
    """The templates' keys on one axis, and the tile's table for them."""

    keys: Array  # by template
    rows: Array  # by key: where in `sets` its row starts
    sets: Array


class Tabulation(NamedTuple):
    """Room to make tables in."""

    codes: Array  # by member
    lower: Array  # by code: the members that have a lower one
    ends: Array  # where the range of each member, or of each row's code, starts and stops
    marks: Array  # by key: whether a member's range starts or stops there

    @classmethod
    def of(cls, length: int) -> "Tabulation":
        return cls(
            codes=Scratch(np.uint32, (TILE,)),
            lower=Scratch(np.uint32, (TABLE_WORDS,)),
            ends=Scratch(np.uint32, (4 * TILE,)),
            marks=Scratch(np.uint8, (length + SQUARE,)),
        )


@routine
def transposed(codes: v.Vector) -> v.Vector:
    """The keys of codes, or the codes of keys."""
    changes = (codes >> 4 ^ codes) & 15
    return codes ^ changes ^ changes << 4


@routine
def look_up(axis: Axis, template: int) -> tuple[v.Vector, v.Vector]:
    """The members that match a template on this axis, and those that match the next."""
    keys, rows, sets = axis
    key, following = two_from(keys, template)
    return v.load(sets, 2 * rows[key], WORDS), v.load(sets, 2 * rows[following], WORDS)


@routine
def tabulate(
    axis: Axis, start: int, stop: int, distinct: int, ranges: Array, room: Tabulation
) -> None:
    """Make the table of templates ``start`` to ``stop``."""
    members = stop - start + (start - stop) % WORDS
    low = high = transposed(v.load(axis.keys, start, WORDS))
    for at in range(0, members, WORDS):
        codes = transposed(v.load(axis.keys, start + at, WORDS))
        v.store(room.codes, at, codes)
        low, high = min(low, codes), max(high, codes)
    lowest, highest = signed(v.least(low)), signed(v.greatest(high))
    # The codes up to `below` are in no member's range, nor are those from `above` on.
    below = max(min(signed(ranges[2 * lowest]), lowest) - 1, 0)
    above = max(signed(ranges[2 * highest + 1]), highest)
    if above - below < 2 * members:
        _index_each_code(axis.rows, distinct, below, above)
        _sets_by_code(axis.sets, members, (lowest, highest), (below, above), ranges, room)
    else:
        for member in range(members):
            v.store(room.ends, 2 * member, v.load(ranges, 2 * room.codes[member], 2))
        for at in range(0, 2 * members, WORDS):
            v.store(room.ends, at, transposed(v.load(room.ends, at, WORDS)))
        used = _index_by_ends(axis.rows, distinct, members, room)
        _sets_by_ends(axis, used, members, room.ends)


@routine
def _index_each_code(rows: Array, distinct: int, below: int, above: int) -> None:
    """Give a row to each code from ``below`` to ``above``. The rest share the rows of those two."""
    for square in range(0, distinct + 1, SQUARE):
        # Measured from the square's corner, all that matters fits 16 bits.
        first = min(max(square - below, -SQUARE), 2 * TILE)
        codes = v.convert(v.lane_numbers(_SIDE), np.int16) * _SIDE + first
        for line in range(_SIDE):
            row = min(max(codes + line, 0), above - below)
            v.store(rows, square + line * _SIDE, row * _ROW)


@routine
def _sets_by_code(
    sets: Array, members: int, own: _Pair, covered: _Pair, ranges: Array, room: Tabulation
) -> None:
    """A code matches the members below the stop of its own range, less those below its start."""
    (lowest, highest), (below, above) = own, covered
    codes, lower = room.codes, room.lower
    count = highest - lowest + 2
    lower[: count * WORDS] = 0
    for bit in range(members // WORDS):
        for word in range(0, WORDS, 2):
            a, b = two_from(codes, bit * WORDS + word)
            lower[unsigned((a + 1 - lowest) * WORDS + word)] ^= 1 << bit
            lower[unsigned((b + 1 - lowest) * WORDS + word + 1)] ^= 1 << bit
    _xor_down(lower, count)
    used = above - below + 1
    for at in range(0, 2 * used, WORDS):
        ends = min(max(v.load(ranges, 2 * below + at, WORDS), lowest), highest + 1)
        v.store(room.ends, at, (ends - lowest) * _ROW)
    for row in range(used):
        start, stop = two_from(room.ends, 2 * row)
        v.store(sets, row * WORDS, v.load(lower, 2 * start, WORDS) ^ v.load(lower, 2 * stop, WORDS))


@routine
def _index_by_ends(rows: Array, distinct: int, members: int, room: Tabulation) -> int:
    """Give a row to each stretch of codes that no member's range ends within. Gives how many."""
    marks = room.marks
    for square in range(0, distinct + 1, SQUARE):
        v.store(marks, square, v.splat(np.uint8(0), SQUARE))
    for pair in range(members >> 1):
        a, b = two_from(room.ends, 4 * pair)
        c, d = two_from(room.ends, 4 * pair + 2)
        marks[a] = marks[b] = marks[c] = marks[d] = _ROW
    before = 0
    for square in range(0, distinct + 1, SQUARE):
        in_column = v.splat(np.uint8(0), _SIDE)
        for line in range(_SIDE):
            in_column += v.load(marks, square + line * _SIDE, _SIDE)
        columns = v.convert(in_column, np.uint16)
        so_far = v.running_sum(columns) - columns + before
        before += v.total(columns)
        for line in range(_SIDE):
            so_far += v.convert(v.load(marks, square + line * _SIDE, _SIDE), np.uint16)
            v.store(rows, square + line * _SIDE, so_far)
    return before // _ROW + 1


@routine
def _sets_by_ends(axis: Axis, used: int, members: int, ends: Array) -> None:
    """Flip each member's bit where its range starts and stops."""
    _, rows, sets = axis
    sets[: used * WORDS] = 0
    for bit in range(members // WORDS):
        for word in range(0, WORDS, 2):
            a, b = two_from(ends, 2 * (bit * WORDS + word))
            c, d = two_from(ends, 2 * (bit * WORDS + word + 1))
            a, b, c, d = rows[a], rows[b], rows[c], rows[d]
            sets[2 * a + word] ^= 1 << bit
            sets[2 * b + word] ^= 1 << bit
            sets[2 * c + word + 1] ^= 1 << bit
            sets[2 * d + word + 1] ^= 1 << bit
    _xor_down(sets, used)


@routine
def _xor_down(sets: Array, count: int) -> None:
    """Turn ``count`` rows of changes into the sets themselves. One more row may be spoilt."""
    so_far = v.splat(np.uint32(0), WORDS)
    for two in range(count + 1 >> 1):
        for row in range(2):
            so_far ^= v.load(sets, (2 * two + row) * WORDS, WORDS)
            v.store(sets, (2 * two + row) * WORDS, so_far)


@routine
def two_from(array: Array, at: int) -> tuple[int, int]:
    """Two neighbours of a uint32 array for one load: loads are what runs short."""
    both = v.first(v.reinterpret(v.load(array, at, 2), np.uint64))
    return signed(np.uint32(both)), signed(both >> unsigned(32))
