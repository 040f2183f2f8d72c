"""All that one measure needs of one short series, from a single call of a kernel.

The primitives would take three or four calls, each of which costs as much as the work on a few
hundred values. These kernels string the same routines together. Each first gives the series' least
and greatest value; the rest means nothing unless those are finite and differ. A series has at most
:data:`phrases.LONGEST` values.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpusym.backends.interface import SUM_LANES, Floats
from gpusym.backends.numba import matches, phrases
from gpusym.backends.numba import vectors as v
from gpusym.backends.numba.compiler import Array, kernel, routine, signed
from gpusym.backends.numba.series import bounds, mean_and_sd
from gpusym.backends.numba.symbols import divide_range, mark_patterns, mark_steps

_LANES = 32
_LARGEST = 1e100


def survey_patterns(
    series: Floats, order: int, lag: int, patterns: int
) -> tuple[float, float, Floats]:
    """The probabilities of the ordinal patterns that occur."""
    found = np.zeros(3 + patterns)
    _survey_patterns(series, order, lag, np.empty(len(series), np.uint16), found)
    return found.item(0), found.item(1), found[3 : 3 + int(found.item(2))]


def survey_phrases(series: Floats, levels: int, ties: int) -> list[float]:
    """The phrases of the uniform symbols, or of the steps if ``levels`` is 0.

    Last comes the most values that two neighbouring sixths of the range hold.
    """
    found = np.zeros(4)
    _survey_phrases(
        series, levels, ties, np.empty((4, len(series) + phrases.SPARE), np.int16), found
    )
    return found.tolist()


def survey_matches(series: NDArray[Any], m: int, tolerance: float, in_sds: int) -> list[float]:
    """The pairs of short templates that match, and those of long ones."""
    found = np.zeros(4)
    found[0] = tolerance
    _survey_matches(
        series,
        in_sds,
        matches.NO_LOGS,
        matches.room_for(len(series), m),
        np.empty(SUM_LANES),
        found,
    )
    return found.tolist()


@routine
def _varies(series: Array, found: Array) -> bool:
    low, high = bounds(series)
    found[0], found[1] = low, high
    return -_LARGEST < low < high < _LARGEST


@kernel
def _survey_patterns(series: Array, order: int, lag: int, symbols: Array, found: Array) -> None:
    if not _varies(series, found):
        return
    symbols, counts = symbols[(order - 1) * lag :], found[3:]
    mark_patterns(series, order, lag, symbols)
    for symbol in symbols:
        counts[symbol] += 1
    seen = 0
    for pattern in range(len(counts)):
        if counts[pattern]:
            counts[seen] = counts[pattern] / len(symbols)
            seen += 1
    found[2] = seen


@kernel
def _survey_phrases(series: Array, levels: int, ties: int, room: Array, found: Array) -> None:
    if not _varies(series, found):
        return
    symbols = room[3, : len(series)]
    if levels:
        divide_range(series, found[0], found[1], 6, symbols)
        for lower in range(5):
            found[3] = max(found[3], _count_within(symbols, lower, lower + 1))
        if levels != 6:
            divide_range(series, found[0], found[1], levels, symbols)
    else:
        symbols = symbols[1:]
        mark_steps(series, ties, symbols)
    found[2] = phrases.parse(symbols, phrases.Runs(room[0], room[1], room[2]))


@routine
def _count_within(symbols: Array, low: int, high: int) -> int:
    count = 0
    for at in range(0, len(symbols), _LANES):
        some = v.load_within(symbols, at, _LANES, -1)
        count += signed(v.popcount(v.bitmask((some >= low) & (some <= high))))
    return count


@kernel
def _survey_matches(
    series: Array, in_sds: int, logs: Array, room: Any, lanes: Array, found: Array
) -> None:
    tolerance = found[0]
    if not _varies(series, found):
        return
    if in_sds:
        tolerance *= mean_and_sd(series, lanes)[1]
    distinct, last = matches.arrange(series, len(logs) == 0, room)
    matches.match(len(series), distinct, last, tolerance, logs, room)
    found[2], found[3] = room.totals[2], room.totals[3]
