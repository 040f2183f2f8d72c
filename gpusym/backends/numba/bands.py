"""Count the matches of each member of a tile (:mod:`.tables`).

The AND of one row for each axis is the members that match a template, and summing those bitsets bit
by bit (:mod:`.counters`) gives each member's count. Templates are in order of their first value, so
only a *band* of them can match the tile at all, and the first axis needs no table: inside the band
it rules out no member, and at the band's edges it leaves an unbroken stretch of them.
"""

from typing import NamedTuple

import numpy as np

from gpusym.backends.numba import vectors as v
from gpusym.backends.numba.compiler import Array, Scratch, routine, signed, unsigned
from gpusym.backends.numba.counters import COUNTER_WORDS, add_to_planes, full_add
from gpusym.backends.numba.tables import SQUARE, TABLE_WORDS, TILE, WORDS, Axis, look_up

_BLOCK = 8  # Templates whose bitsets are added in registers.
_PIECE = 64  # Templates that pass the first axes together.
_EARLIER = 2 * _PIECE
_CARRIES = 128
_WORD_BITS = WORDS.bit_length() - 1
_ALL = 0xFFFFFFFF


class Band(NamedTuple):
    """Room to count in."""

    keys: Array  # (axis, template)
    rows: Array  # (axis, key)
    sets: Array  # (axis, word)
    # Rows of members: a piece of all of them; a piece of those that the first axes allow; and for
    # each member, those earlier than it.
    allowed: Array
    carries: Array  # from the three lowest planes
    planes: Array  # the members' counts, as short and as long templates side by side

    @classmethod
    def of(cls, length: int, m: int) -> "Band":
        return cls(
            keys=Scratch(np.uint32, (m + 1, length + WORDS)),
            rows=Scratch(np.uint16, (m + 1, length + SQUARE - length % SQUARE)),
            sets=Scratch(np.uint32, (m + 1, TABLE_WORDS)),
            allowed=Scratch(np.uint32, ((_EARLIER + TILE) * WORDS,)),
            carries=Scratch(np.uint32, ((_CARRIES + 1) * COUNTER_WORDS,)),
            planes=Scratch(np.uint32, (32 * COUNTER_WORDS,)),
        )


@routine
def axis_of(band: Band, number: int) -> Axis:
    at = unsigned(number)
    return Axis(band.keys[at], band.rows[at], band.sets[at])


@routine
def sum_band(band: Band, spans: Array, start: int, stop: int, once: bool) -> int:
    """Count the matches of templates ``start`` to ``stop``, and give how many planes that took.

    To meet each pair ``once``, a member is matched only with the templates after it. Tiles must
    come in order, from the first.
    """
    m, planes, allowed = len(band.keys) - 1, band.planes, band.allowed
    first, end = start if once else signed(spans[2 * start]), signed(spans[2 * stop - 1])
    if start == 0:
        for step in range(min(stop + _BLOCK, _PIECE)):
            v.store(allowed, step * WORDS, v.splat(np.uint32(_ALL), WORDS))
        for member in range(stop + -stop % _BLOCK if once else 0):
            v.store(allowed, (_EARLIER + member) * WORDS, _members_before(member, 0))
    levels = 3
    while end - first >= 1 << levels:
        levels += 1
    ones = twos = fours = v.splat(np.uint32(0), COUNTER_WORDS)
    for level in range(32):
        v.store(planes, level * COUNTER_WORDS, ones)
    short, long = axis_of(band, m - 1), axis_of(band, m)
    carries = 0
    for piece in range(first, end, _PIECE):
        blocks = (min(end - piece, _PIECE) + _BLOCK - 1) >> 3
        own = _allow(band, spans, start, stop, once, piece, blocks * _BLOCK)
        for block in range(blocks):
            at, mine = piece + block * _BLOCK, own + block * _BLOCK
            ones, twos, a = _add_four(ones, twos, allowed, mine, short, long, at)
            ones, twos, b = _add_four(ones, twos, allowed, mine + 4, short, long, at + 4)
            fours, eights = full_add(fours, a, b)
            v.store(band.carries, (carries + block) * COUNTER_WORDS, eights)
        carries += blocks
        if carries == _CARRIES or piece + _PIECE >= end:
            add_to_planes(band.carries, carries, planes, 3, levels)
            carries = 0
    v.store(planes, 0, v.join(ones, twos))
    v.store(planes, 2 * COUNTER_WORDS, fours)
    return levels


@routine
def _allow(
    band: Band, spans: Array, start: int, stop: int, once: bool, piece: int, count: int
) -> int:
    """Apply all the axes but the last two to ``count`` templates from ``piece`` on.

    Gives the row of ``band.allowed`` from which the members that are left stand.
    """
    allowed, row = band.allowed, 0
    if once:
        row = _EARLIER + piece - start if piece < stop else 0
    elif piece < spans[2 * stop - 2]:
        for step in range(count):
            some = _members_before(spans[unsigned(2 * (piece + step) + 1)], start)
            v.store(allowed, (_PIECE + step) * WORDS, some)
        row = _PIECE
    if piece + count > spans[2 * start + 1]:
        for step in range(count):
            some = _members_from(spans[unsigned(2 * (piece + step))], start)
            some &= v.load(allowed, (row + step) * WORDS, WORDS)
            v.store(allowed, (_PIECE + step) * WORDS, some)
        row = _PIECE
    for number in range(1, len(band.keys) - 2):
        axis = axis_of(band, number)
        for step in range(0, count, 2):
            a, b = look_up(axis, piece + step)
            both = v.load(allowed, (row + step) * WORDS, COUNTER_WORDS) & v.join(a, b)
            v.store(allowed, (_PIECE + step) * WORDS, both)
        row = _PIECE
    return row


@routine
def _members_from(template: int, start: int) -> v.Vector:
    bits = v.splat(np.uint32(template), WORDS) + (WORDS - 1 - v.lane_numbers(WORDS)) >> _WORD_BITS
    bits = max(bits, start >> _WORD_BITS) - (start >> _WORD_BITS)
    return v.select(bits < 32, _ALL << bits, 0)


@routine
def _members_before(template: int, start: int) -> v.Vector:
    bits = v.splat(np.uint32(template), WORDS) + (WORDS - 1 - v.lane_numbers(WORDS)) >> _WORD_BITS
    last = (start + TILE) >> _WORD_BITS
    bits = last - min(bits, last)
    return v.select(bits < 32, _ALL >> bits, 0)


@routine
def _add_four(
    ones: v.Vector, twos: v.Vector, allowed: Array, own: int, short: Axis, long: Axis, at: int
) -> tuple[v.Vector, v.Vector, v.Vector]:
    ones, a = _add_two(ones, allowed, own, short, long, at)
    ones, b = _add_two(ones, allowed, own + 2, short, long, at + 2)
    twos, fours = full_add(twos, a, b)
    return ones, twos, fours


@routine
def _add_two(
    ones: v.Vector, allowed: Array, own: int, short: Axis, long: Axis, at: int
) -> tuple[v.Vector, v.Vector]:
    a, b = look_up(short, at)
    a, b = a & v.load(allowed, own * WORDS, WORDS), b & v.load(allowed, (own + 1) * WORDS, WORDS)
    long_a, long_b = look_up(long, at)
    return full_add(ones, v.join(a, a & long_a), v.join(b, b & long_b))
