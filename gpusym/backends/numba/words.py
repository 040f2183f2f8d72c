"""Counts of words and of runs.

Word codes are computed a vector at a time, but must be tallied one by one. An ECG repeats one word
for long stretches, and each increment of a counter would wait for the one before. So a vector that
holds a single word is tallied at once, and the lanes of the others are spread over several copies
of the histogram. Runs are found from their edges, as the set bits of a 64-bit word.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gpusym.backends.numba import vectors as v
from gpusym.backends.numba.compiler import Array, Scratch, kernel, routine, unsigned
from gpusym.backends.numpy.symbols import Symbols
from gpusym.backends.ragged import Indices, Ragged

_LANES = 16
_CODE_LANES = 32
_CHUNK = 2048
_COPIES = 4


class _Room(NamedTuple):
    codes: Array  # of one chunk's words
    copies: Array  # of the histogram


@lru_cache(maxsize=64)
def _room(bins: int, copied: bool) -> _Room:
    codes = Scratch(np.uint16 if _COPIES * bins <= 1 << 16 else np.uint32, (_CHUNK,))
    return _Room(codes, Scratch(np.int32, (_COPIES * copied, bins)))


def count_words(symbols: Ragged, levels: int, length: int, lag: int = 1) -> NDArray[np.int32]:
    bins = levels**length
    counts = np.zeros((len(symbols.lengths), bins), np.int32)
    room = _room(bins, _COPIES * bins <= symbols.longest)
    _count_words(symbols.values, symbols.offsets, levels, length, lag, room, counts)
    return counts


def count_runs(
    symbols: Symbols, starts: Indices, lengths: Indices, symbol: int, longest: int
) -> NDArray[np.int32]:
    counts = np.zeros((len(starts), longest), np.int32)
    _count_runs(symbols, starts, lengths, symbol, counts)
    return counts


@kernel
def _count_words(
    values: Array, offsets: Array, levels: int, length: int, lag: int, room: _Room, counts: Array
) -> None:
    bins, codes = counts.shape[1], room.codes
    for row in range(len(counts)):
        symbols, histogram = values[offsets[row] : offsets[row + 1]], counts[row]
        words = len(symbols) - (length - 1) * lag
        # Copies cost more to clear and add up than they save, unless words outnumber counters.
        copies = room.copies[: _COPIES if _COPIES * bins <= len(symbols) else 0]
        copies[:] = 0
        for start in range(0, words, _CHUNK):
            count = min(words - start, _CHUNK)
            _find_codes(symbols[start:], count, levels, length, lag, codes)
            _tally(codes, count, copies if len(copies) else counts[row : row + 1])
        for copy in range(len(copies)):
            for at in range(0, bins, _LANES):
                tallied = v.load_within(copies[copy], at, _LANES, 0)
                v.store_within(histogram, at, v.load_within(histogram, at, _LANES, 0) + tallied)


@routine
def _find_codes(
    series: Array, count: int, levels: int, length: int, lag: int, codes: Array
) -> None:
    for at in range(0, count, _CODE_LANES):
        v.prefetch(series, at, _CODE_LANES)
        v.store(codes, at, v.load_within(series, at, _CODE_LANES, 0))
    for place in range(1, length):
        later = series[place * lag :]
        for at in range(0, count, _CODE_LANES):
            symbols = v.convert(v.load_within(later, at, _CODE_LANES, 0), codes.dtype)
            v.store(codes, at, v.load(codes, at, _CODE_LANES) * levels + symbols)


@routine
def _tally(codes: Array, count: int, copies: Array) -> None:
    bins, counters = copies.shape[1], copies.flat
    copy_starts = v.convert((v.lane_numbers(_LANES) & len(copies) - 1) * bins, codes.dtype)
    whole = count & -_LANES
    waiting = 0
    for at in range(0, whole, _LANES):
        # The clamps keep symbols of too many levels from writing past the histogram.
        code = min(v.load(codes, at, _LANES), bins - 1)
        v.store(codes, waiting, code + copy_starts)
        alike = v.bitmask(code != v.first(code)) == 0
        counters[v.first(code)] += _LANES * alike
        waiting += _LANES - _LANES * alike
    for place in range(waiting):
        counters[codes[place]] += 1
    for place in range(whole, count):
        counters[min(codes[place], bins - 1)] += 1


@kernel
def _count_runs(symbols: Array, starts: Array, lengths: Array, symbol: int, counts: Array) -> None:
    for part in range(len(starts)):
        _tally_runs(symbols[starts[part] : starts[part] + lengths[part]], symbol, counts[part])


@routine
def _tally_runs(series: Array, symbol: int, counts: Array) -> None:
    one = unsigned(1)
    inside = unsigned(0)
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
            inside = unsigned(0)
            length = at + v.trailing_zeros(stops) - began
            stops &= stops - one
            if length <= len(counts):
                counts[length - 1] += 1
        if starts:
            began = at + v.trailing_zeros(starts)
        inside = hits >> unsigned(63)
