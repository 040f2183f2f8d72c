"""Counts of words and of runs.

Word codes are computed a vector at a time, but must be tallied one by one. An ECG repeats one word
for long stretches, and each increment of a counter would wait for the one before. So a vector that
holds a single word is tallied at once, and the lanes of the others are spread over several copies
of the histogram. Runs are found from their edges, as the set bits of a 64-bit word.
"""

import numpy as np
from numpy.typing import NDArray

from gpusym.backends.numba import vectors as v
from gpusym.backends.numba.compiler import Array, Scratch, kernel, routine
from gpusym.backends.numpy.symbols import Symbols

_LANES = 16
_CHUNK = 2048
_COPIES = 4


def count_words(symbols: Symbols, levels: int, length: int, lag: int = 1) -> NDArray[np.int32]:
    counts = np.zeros((len(symbols), levels**length), np.int32)
    # Copies cost more to clear and add up than they save, unless words outnumber counters.
    copies = _COPIES if _COPIES * counts.shape[1] <= symbols.shape[1] else 0
    tallies = Scratch(np.int32, (copies * counts.shape[1],))
    _count_words(symbols, levels, length, lag, Scratch(np.uint32, (_CHUNK,)), tallies, counts)
    return counts


def count_runs(
    symbols: Symbols, symbol: int, longest: int, width: int, shift: int
) -> NDArray[np.int32]:
    parts = (symbols.shape[1] - width) // shift + 1
    counts = np.zeros((len(symbols), parts, longest), np.int32)
    _count_runs(symbols, symbol, width, shift, counts)
    return counts


@kernel
def _count_words(
    symbols: Array, levels: int, length: int, lag: int, codes: Array, tallies: Array, counts: Array
) -> None:
    bins = counts.shape[1]
    words = symbols.shape[1] - (length - 1) * lag
    copy_starts = (v.lane_numbers(_LANES) & (_COPIES - 1)) * (bins if len(tallies) else 0)
    for row in range(len(symbols)):
        series, histogram = symbols[row], counts[row]
        tallies[:] = 0
        into = tallies if len(tallies) else histogram
        for start in range(0, words, _CHUNK):
            waiting = 0
            for at in range(start, min(start + _CHUNK, words), _LANES):
                # The clamp keeps symbols of too many levels from writing past the histogram.
                code = min(_word_codes(series, at, levels, length, lag), bins - 1)
                v.store(codes, waiting, code + copy_starts)
                first, count = v.first(code), min(words - at, _LANES)
                alike = v.bitmask(code != first) == 0
                into[first] += count * alike
                waiting += count * (not alike)
            for place in range(waiting):
                into[codes[place]] += 1
        for start in range(0, len(tallies), bins):
            copy = tallies[start:]
            for word in range(bins):
                histogram[word] += copy[word]


@routine
def _word_codes(series: Array, at: int, levels: int, length: int, lag: int) -> v.Vector:
    code = v.convert(v.load_within(series, at, _LANES, 0), np.uint32)
    for place in range(1, length):
        symbol = v.load_within(series, at + place * lag, _LANES, 0)
        code = code * levels + v.convert(symbol, np.uint32)
    return code


@kernel
def _count_runs(symbols: Array, symbol: int, width: int, shift: int, counts: Array) -> None:
    for row in range(len(symbols)):
        for part in range(counts.shape[1]):
            _tally_runs(
                symbols[row, part * shift : part * shift + width], symbol, counts[row, part]
            )


@routine
def _tally_runs(series: Array, symbol: int, counts: Array) -> None:
    one = np.uint64(1)
    inside = np.uint64(0)
    began = 0
    # Go one symbol past the end, to close a run that reaches it.
    for at in range(0, len(series) + 1, 64):
        hits = v.bitmask(v.load_within(series, at, 64, symbol ^ 1) == symbol)
        after_hit = hits << one | inside
        starts, stops = hits & ~after_hit, after_hit & ~hits
        while stops:
            if not inside:
                began = at + v.trailing_zeros(starts)
                starts &= starts - one
            inside = np.uint64(0)
            length = at + v.trailing_zeros(stops) - began
            stops &= stops - one
            if length <= len(counts):
                counts[length - 1] += 1
        if starts:
            began = at + v.trailing_zeros(starts)
        inside = hits >> np.uint64(63)
