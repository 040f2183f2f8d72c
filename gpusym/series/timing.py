"""The clock that timed a record's beats: finding it, changing it, and what it does to entropies."""

from dataclasses import replace
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from gpusym.readers.recording import Beats
from gpusym.series.geometry import Indices, exact

TEXT_RATE = 1e6
"""Ticks this fine are only how times from text are written down, and no recorder's clock."""

_USUAL_RATES = np.arange(16, 4097)
_MOST_INTERVALS = 4096
_MOST_VALUES = 48
_STRAYS = 0.01  # The share of intervals that an editor may have put off the clock's grid.
_BY_CHANCE = 1e-3
_NEAR = 1.1


def tick_of(beats: Beats) -> Fraction:
    """The step, in seconds, of the clock that timed the beats.

    For times from text it is the coarsest step that the intervals are multiples of, to the digits
    that they were written with, unless so few differ that this could be chance.

    >>> ms = np.round(np.arange(90, 120) * 1000 / 128).astype(np.int64)
    >>> tick_of(Beats(np.cumsum(ms) * 10**6, 1e9, "rr.txt"))
    Fraction(1, 128)
    """
    rate = exact(beats.rate)
    if rate < TEXT_RATE:
        return 1 / rate
    intervals = np.delete(np.diff(beats.ticks), [beat - 1 for beat in beats.breaks if beat > 0])
    intervals = intervals[:: len(intervals) // _MOST_INTERVALS + 1]
    values, counts = np.unique(intervals[intervals > 0], return_counts=True)
    if not len(values):
        return 1 / rate
    commonest = np.argsort(-counts, kind="stable")[:_MOST_VALUES]
    values, counts = values[commonest], counts[commonest]

    divisor = int(np.gcd.reduce(values))
    digit = 1
    while divisor % (10 * digit) == 0 and 1000 * digit < rate:
        digit *= 10
    is_chance = (digit / divisor) ** len(values) > _BY_CHANCE
    exact_step = (digit if is_chance else divisor) / rate
    rounded = _rate_that_fits(values / beats.rate, counts, digit / beats.rate)
    return max(exact_step, Fraction(1, rounded)) if rounded else exact_step


def _rate_that_fits(seconds: NDArray[np.float64], counts: Indices, digit: float) -> int | None:
    """The coarsest clock whose multiples give ``seconds``, if rounded or cut to ``digit``.

    Where the intervals vary little, the rates beside the true one fit too, at one tick more or
    less. They leave errors that grow with the interval, so the rate with the evenest errors wins.
    """
    chances = (2 * digit * _USUAL_RATES).clip(max=1) ** len(seconds) * _USUAL_RATES
    rates = _USUAL_RATES[chances < _BY_CHANCE]
    ticks = rates[:, None] * seconds
    errors = (ticks - np.rint(ticks)) / rates[:, None]
    strays = np.abs(errors) >= digit * 0.999
    fitting = np.flatnonzero(np.where(strays, counts, 0).sum(axis=1) <= _STRAYS * counts.sum())
    if not len(fitting):
        return None
    near = fitting[rates[fitting] < _NEAR * rates[fitting[0]]]
    return int(rates[near[errors[near].var(axis=1, where=~strays[near]).argmin()]])


def on_clock(beats: Beats, tick: Fraction, rate: float) -> Beats:
    """The beats, timed with ``tick``, at the nearest ticks of a clock of ``rate``; halves go up."""
    ticks, unit = beats.ticks, 1 / exact(beats.rate)
    if tick != unit:
        # Rounded intervals drift as they add up, so each goes back on its own clock first.
        ticks, unit = np.cumsum(_nearest(np.diff(ticks, prepend=0), unit / tick)), tick
    return replace(beats, ticks=_nearest(ticks, unit * exact(rate)), rate=rate)


def _nearest(ticks: Indices, factor: Fraction) -> Indices:
    up, down = factor.as_integer_ratio()
    fits = 2 * (up * (int(np.abs(ticks).max(initial=0)) + 1) + down) < 1 << 63
    whole = ticks if fits else ticks.astype(object)
    return ((2 * up * whole + down) // (2 * down)).astype(np.int64)
