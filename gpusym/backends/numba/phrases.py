"""LZ76 phrases, found among runs of equal symbols instead of among the symbols.

An ECG's symbols come in long runs, so a window has few. A copy of a phrase that outlasts its first
run must leave an earlier run at the same point, go through the same runs, and end within a last
one. So there is one candidate for each earlier run, and a vector of them is followed at once
through the next two runs. The few that match beyond those are finished singly, a vector of runs
at a time.

That is quadratic in the runs, with a small constant. Long windows go to :mod:`.automaton` instead.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gpusym.backends.numba import automaton
from gpusym.backends.numba import vectors as v
from gpusym.backends.numba.compiler import (
    VECTOR_BYTES,
    Array,
    Scratch,
    kernel,
    routine,
    signed,
    unsigned,
)
from gpusym.backends.ragged import Ragged

LONGEST = np.iinfo(np.int16).max

_LANES = VECTOR_BYTES // 2
_DEPTH = 2
SPARE = 2 * _LANES
"""Room for the empty runs that follow a window's own."""


class Runs(NamedTuple):
    """A window's runs, and then a vector of empty ones, which equal no other."""

    symbols: Array
    lengths: Array
    ends: Array


def count_phrases(symbols: Ragged, levels: int) -> NDArray[np.int64]:
    phrases = np.empty(len(symbols.lengths), np.int64)
    if symbols.shortest <= LONGEST:
        _count_phrases(
            symbols.values, symbols.offsets, _room(min(symbols.longest, LONGEST)), phrases
        )
    if symbols.longest > LONGEST:
        long = np.flatnonzero(symbols.lengths > LONGEST)
        phrases[long] = automaton.count_phrases(symbols, levels, long)
    return phrases


@lru_cache(maxsize=256)
def _room(length: int) -> Runs:
    by_run = Scratch(np.int16, (length + SPARE,))
    return Runs(by_run, by_run, by_run)


@kernel
def _count_phrases(values: Array, offsets: Array, runs: Runs, phrases: Array) -> None:
    for row in range(len(phrases)):
        symbols = values[offsets[row] : offsets[row + 1]]
        if len(symbols) <= LONGEST:
            phrases[row] = parse(symbols, runs)


@routine
def parse(symbols: Array, runs: Runs) -> int:
    """One window's phrases."""
    _find_runs(symbols, runs)
    count = start = run = 0
    while start < len(symbols):
        passed = _LANES
        while passed == _LANES:
            passed = signed(v.popcount(v.bitmask(v.load(runs.ends, run, _LANES) <= start)))
            run += passed
        start += _longest_copy(runs, unsigned(run), runs.ends[run] - start) + 1
        count += 1
    return count


@routine
def _find_runs(series: Array, runs: Runs) -> None:
    one = unsigned(1)
    count, start = unsigned(0), 0
    for at in range(0, len(series), 64):
        # Filling the two unequally ends the last run, and the mask drops what lies beyond it.
        these = v.load_within(series, at, 64, 0)
        lasts = v.bitmask(these != v.load_within(series, at + 1, 64, series[-1] ^ 1))
        lasts &= ~unsigned(0) >> unsigned(max(at + 64 - len(series), 0))
        while lasts:
            last = at + v.trailing_zeros(lasts)
            lasts &= lasts - one
            runs.symbols[count] = series[unsigned(last)]
            runs.lengths[count] = last + 1 - start
            runs.ends[count] = start = last + 1
            count += one
    for at in (count, count + unsigned(_LANES)):
        v.store(runs.symbols, at, v.splat(0, _LANES))
        v.store(runs.lengths, at, v.splat(0, _LANES))
        v.store(runs.ends, at, v.splat(LONGEST, _LANES))


@routine
def _longest_copy(runs: Runs, run: int, left: int) -> int:
    """How many symbols also occur earlier, starting with the ``left`` last ones of ``run``."""
    symbols, lengths = runs.symbols[run:], runs.lengths[run:]
    none = longest = v.splat(np.int16(0), _LANES)
    # Within a run, the rest of it is a copy of what starts one symbol earlier.
    best = left if left < lengths[0] else 0
    for at in range(0, signed(run), _LANES):
        earlier = v.convert(v.lane_numbers(_LANES), np.int16) < signed(run) - at
        alive = earlier & (v.load(runs.symbols, at, _LANES) == symbols[0])
        theirs = v.load(runs.lengths, at, _LANES)
        copied = v.select(alive, min(theirs, left), none)
        alive &= theirs >= left
        for step in range(1, _DEPTH + 1):
            alive &= v.load(runs.symbols, at + step, _LANES) == symbols[step]
            theirs = v.load(runs.lengths, at + step, _LANES)
            copied = v.select(alive, copied + min(theirs, lengths[step]), copied)
            alive &= theirs == lengths[step]
        longest = max(longest, copied)
        survivors = v.bitmask(alive)
        while survivors:
            other = at + v.trailing_zeros(survivors)
            survivors &= survivors - unsigned(1)
            best = max(best, left + _shared_after(runs, signed(run), other))
    return max(best, v.greatest(longest))


@routine
def _shared_after(runs: Runs, run: int, other: int) -> int:
    """For how many symbols what follows ``run`` equals what follows the earlier ``other``."""
    ours, theirs = run + 1, other + 1
    while True:
        symbols = v.load(runs.symbols, ours, _LANES) != v.load(runs.symbols, theirs, _LANES)
        lengths = v.load(runs.lengths, ours, _LANES) != v.load(runs.lengths, theirs, _LANES)
        unequal = v.bitmask(symbols | lengths)
        if unequal:
            break
        ours, theirs = ours + _LANES, theirs + _LANES
    a, b = (
        unsigned(ours + v.trailing_zeros(unequal)),
        unsigned(theirs + v.trailing_zeros(unequal)),
    )
    whole = runs.ends[a - unsigned(1)] - runs.ends[unsigned(run)]
    return whole + min(runs.lengths[a], runs.lengths[b]) * (runs.symbols[a] == runs.symbols[b])
