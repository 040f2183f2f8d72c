"""For one axis, a table of the templates of a *tile* that have each code within their range.

The tile's templates, its *members*, have a bit each in a vector. Codes that no member tells apart
share a row, so the table stays in the first-level cache, and a code finds its row in an index.

A code's row is how many ends of ranges lie at or below it. That running sum is slow across the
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
TABLE_WORDS = (2 * TILE + 1) * WORDS
_SIDE = 16
SQUARE = _SIDE * _SIDE
# Rows are found in units of two words, the most that an x86 address can scale for free.
_ROW = WORDS // 2


class Axis(NamedTuple):
    keys: Array  # by template
    rows: Array  # by key: where in `sets` its row starts
    sets: Array


class Tabulation(NamedTuple):
    """Room to make tables in."""

    ends: Array  # the codes' ranges, as keys
    codes: Array  # by member
    marks: Array  # by key: whether a member's range starts or stops there

    @classmethod
    def of(cls, length: int) -> "Tabulation":
        return cls(
            ends=Scratch(np.uint32, (2 * (length + WORDS),)),
            codes=Scratch(np.uint32, (TILE,)),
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
    key, following = _two_from(keys, template)
    return v.load(sets, 2 * rows[key], WORDS), v.load(sets, 2 * rows[following], WORDS)


@routine
def tabulate(
    axis: Axis, start: int, stop: int, distinct: int, ranges: Array, room: Tabulation
) -> None:
    """Make the table of templates ``start`` to ``stop``."""
    keys, rows, sets = axis
    ends, codes, marks = room
    low = high = transposed(v.load(keys, start, WORDS))
    for at in range(start, stop, WORDS):
        some = transposed(v.load(keys, at, WORDS))
        v.store(codes, at - start, some)
        low, high = min(low, some), max(high, some)
    members = stop - start + (start - stop) % WORDS
    below = max(signed(ranges[2 * v.least(low)]) - 1, 0)
    above = signed(ranges[2 * v.greatest(high) + 1])
    if 0 <= above - below <= 2 * members:
        used = _index_each_code(rows, distinct, below, above)
    else:
        used = _index_by_marks(rows, distinct, codes, members, ends, marks)
    # Flip each member's bit where its range starts and stops, and XOR down the rows.
    so_far = v.splat(np.uint32(0), WORDS)
    for row in range(used):
        v.store(sets, row * WORDS, so_far)
    for bit in range(members // WORDS):
        for word in range(0, WORDS, 2):
            a, b, c, d = _ends_of_two(codes, bit * WORDS + word, ends)
            a, b, c, d = rows[a], rows[b], rows[c], rows[d]
            sets[2 * a + word] ^= 1 << bit
            sets[2 * b + word] ^= 1 << bit
            sets[2 * c + word + 1] ^= 1 << bit
            sets[2 * d + word + 1] ^= 1 << bit
    for row in range(used):
        so_far ^= v.load(sets, row * WORDS, WORDS)
        v.store(sets, row * WORDS, so_far)


@routine
def _index_each_code(rows: Array, distinct: int, below: int, above: int) -> int:
    """Give a row to each code from ``below`` to ``above``. The rest share those two, both empty."""
    for square in range(0, distinct + 1, SQUARE):
        # Measured from the square's corner, all that matters fits 16 bits.
        first = min(max(square - below, -SQUARE), 2 * TILE)
        codes = v.convert(v.lane_numbers(_SIDE), np.int16) * _SIDE + first
        for line in range(_SIDE):
            row = min(max(codes + line, 0), above - below)
            v.store(rows, square + line * _SIDE, row * _ROW)
    return above - below + 1


@routine
def _index_by_marks(
    rows: Array, distinct: int, codes: Array, members: int, ends: Array, marks: Array
) -> int:
    """Give a row to each stretch of codes that no member's range ends within."""
    for square in range(0, distinct + 1, SQUARE):
        v.store(marks, square, v.splat(np.uint8(0), SQUARE))
    for pair in range(members >> 1):
        a, b, c, d = _ends_of_two(codes, 2 * pair, ends)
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
def _ends_of_two(codes: Array, member: int, ends: Array) -> tuple[int, int, int, int]:
    code, following = _two_from(codes, member)
    return _two_from(ends, 2 * code) + _two_from(ends, 2 * following)


@routine
def _two_from(array: Array, at: int) -> tuple[int, int]:
    """Two neighbours of a uint32 array for one load: loads are what runs short."""
    both = v.first(v.reinterpret(v.load(array, at, 2), np.uint64))
    return signed(np.uint32(both)), signed(both >> unsigned(32))
