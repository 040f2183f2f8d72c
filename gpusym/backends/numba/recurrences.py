"""Recurrence plots as bits, 64 pairs to a word, with three diagonals held at a time.

A diagonal is first the bits of which single values match, found in vectors. The AND of m shifts of
those is its recurrences, and the places where two in a row start or stop are the ends of its lines.
Vertical lines need no tracing: one of L ≥ 2 points holds L − 1 pairs of neighbours and L − 2
triples, so their points are twice the pairs less the triples, and those are ANDs across diagonals.
"""

import numpy as np

from gpusym.backends.interface import Floats
from gpusym.backends.numba import vectors as v
from gpusym.backends.numba.compiler import Array, Scratch, kernel, routine, signed, unsigned
from gpusym.backends.ragged import Ragged
from gpusym.backends.recurrences import Recurrences

_BITS = 64
_LANES = 32
_WORDS = 4  # A vector of words.


def count_recurrences(windows: Ragged, m: int, tolerances: Floats) -> Recurrences:
    totals, lines = np.empty((2, len(windows)), np.int64), np.zeros(windows.size, np.int64)
    floats = Scratch(np.float64, (windows.longest + _BITS,))
    bits = Scratch(np.uint64, (4, windows.longest // _BITS + 3 * _WORDS))
    _count_recurrences(windows.values, windows.offsets, m, tolerances, floats, bits, totals, lines)
    return Recurrences(totals[0], totals[1], lines)


@kernel
def _count_recurrences(
    values: Array,
    offsets: Array,
    m: int,
    tolerances: Array,
    floats: Array,
    bits: Array,
    totals: Array,
    lines: Array,
) -> None:
    for row in range(len(tolerances)):
        window = values[offsets[row] : offsets[row + 1]]
        length = len(window)
        for place in range(length):
            floats[place] = window[place]
        floats[length : length + _BITS] = np.nan  # Matches nothing, so no diagonal needs a mask.
        for held in range(4):
            bits[held, : length // _BITS + 3 * _WORDS] = 0
        points = laminar = 0
        # From the corner inwards, so that each diagonal covers all that a shorter one left behind.
        for gap in range(length - m, 0, -1):
            words = (length - gap + _BITS - 1) // _BITS
            own, outer, outermost = bits[gap % 3], bits[(gap + 1) % 3], bits[(gap + 2) % 3]
            _match_values(floats, gap, words, tolerances[row], bits[3])
            found, in_lines = _recur(bits[3], m, words, own, outer, outermost)
            points += found
            laminar += in_lines
            _count_lines(own, words, lines[offsets[row] :])
        totals[0, row], totals[1, row] = points, laminar


@routine
def _match_values(values: Array, gap: int, words: int, tolerance: float, matches: Array) -> None:
    for word in range(words):
        found = unsigned(0)
        for part in range(0, _BITS, _LANES):
            at = word * _BITS + part
            apart = abs(v.load(values, at, _LANES) - v.load(values, at + gap, _LANES))
            found |= v.bitmask(apart <= tolerance) << unsigned(part)
        matches[word] = found


@routine
def _recur(
    matches: Array, m: int, words: int, own: Array, outer: Array, outermost: Array
) -> tuple[int, int]:
    """Fill ``own`` from word 1 on. Give its points, and its share of those in vertical lines."""
    points = laminar = v.splat(unsigned(0), _WORDS)
    for at in range(0, words, _WORDS):
        first, following = v.load(matches, at, _WORDS), v.load(matches, at + 1, _WORDS)
        recurs = first
        for k in range(1, m):
            recurs &= first >> k | following << (_BITS - k)
        v.store(own, at + 1, recurs)
        along = recurs & v.load(outer, at + 1, _WORDS)
        down = recurs & _earlier(outer, at + 1, 1)
        triples = v.popcount(along & v.load(outermost, at + 1, _WORDS))
        triples += v.popcount(down & _earlier(outermost, at + 1, 2))
        points += v.popcount(recurs)
        laminar += (v.popcount(along) + v.popcount(down)) * 2 - triples
    return signed(v.total(points)), signed(v.total(laminar))


@routine
def _earlier(diagonal: Array, at: int, rows: int) -> v.Vector:
    """The diagonal's bits of so many rows before."""
    before = v.load(diagonal, at - 1, _WORDS)
    return v.load(diagonal, at, _WORDS) << rows | before >> (_BITS - rows)


@routine
def _count_lines(diagonal: Array, words: int, lines: Array) -> None:
    one, top = unsigned(1), unsigned(_BITS - 1)
    carry, start = unsigned(0), 0
    for word in range(1, words + 1):
        pairs = diagonal[word] & (diagonal[word] >> one | diagonal[word + 1] << top)
        before = pairs << one | carry
        starts, stops = pairs & ~before, before & ~pairs
        if carry and stops:
            lines[unsigned(word * _BITS + v.trailing_zeros(stops) - start + 1)] += 1
            stops &= stops - one
        while stops:
            lines[unsigned(v.trailing_zeros(stops) - v.trailing_zeros(starts) + 1)] += 1
            starts, stops = starts & starts - one, stops & stops - one
        if starts:
            start = word * _BITS + v.trailing_zeros(starts)
        carry = pairs >> top
