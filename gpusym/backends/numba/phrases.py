"""LZ76 phrases, by following every earlier start at once.

The starts that still match the growing phrase are a bitset. One more symbol ANDs it with the
bitset of that symbol's places, shifted by the length so far. Each symbol's bitset is kept at all
eight bit shifts, so that any shift is a plain load from a byte address. The set is held in tiles of
512, and a tile that falls empty is dropped. Symbols go eight at a time until none is left, and then
one at a time to find where the phrase ends.

That is quadratic, with a tiny constant. Very long windows and large alphabets go to the linear
:mod:`.automaton` instead.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gpusym.backends.numba import automaton
from gpusym.backends.numba import vectors as v
from gpusym.backends.numba.compiler import Array, Scratch, kernel, routine
from gpusym.backends.numpy.symbols import Symbols

MOST_LEVELS = 64
MOST_SYMBOLS = 1 << 18

_TILE = 512
_TILE_BYTES = _TILE // 8
_WORDS = _TILE // 64


class _Search(NamedTuple):
    places: Array  # (symbol, shift, word): bit i tells whether the symbol stands at i + shift
    series: Array  # the symbols, followed by one that occurs nowhere
    starts: Array  # (side, slot, word): tiles of starts that still match, before and after a step
    tiles: Array  # (side, slot): which tile each of those is


def count_phrases(symbols: Symbols, levels: int) -> NDArray[np.int64]:
    length = symbols.shape[1]
    if levels > MOST_LEVELS or length > MOST_SYMBOLS:
        return automaton.count_phrases(symbols, levels)
    tiles = length // _TILE + 1
    search = _Search(
        places=Scratch(np.uint64, (levels + 1, 8, (tiles + 2) * _WORDS)),
        series=Scratch(np.uint16, (length + 64,)),
        starts=Scratch(np.uint64, (2, tiles, _WORDS)),
        tiles=Scratch(np.uint32, (2, tiles)),
    )
    phrases = np.empty(len(symbols), np.int64)
    _count_phrases(symbols, search, phrases)
    return phrases


@kernel
def _count_phrases(symbols: Array, search: _Search, phrases: Array) -> None:
    search.places[:] = 0
    for row in range(len(symbols)):
        _index(symbols[row], search)
        count = start = 0
        while start < symbols.shape[1]:
            start += _longest_copy(search, start) + 1
            count += 1
        phrases[row] = count


@routine
def _index(series: Array, search: _Search) -> None:
    levels = len(search.places) - 1
    words = -(-len(series) // 64)
    for word in range(words):
        symbols = min(v.load_within(series, 64 * word, 64, levels), levels)
        v.store(search.series, 64 * word, symbols)
        for level in range(levels):
            search.places[level, 0, word] = v.bitmask(symbols == level)
    search.series[len(series) :] = levels
    for level in range(levels):
        for word in range(0, words, _WORDS):
            these = v.load(search.places[level], word, _WORDS)
            following = v.load(search.places[level], word + 1, _WORDS)
            for shift in range(1, 8):
                shifted = these >> shift | following << 64 - shift
                v.store(search.places[level, shift], word, shifted)


@routine
def _longest_copy(search: _Search, start: int) -> int:
    """The most symbols from ``start`` on that also follow some earlier start."""
    live = start // _TILE + 1
    for tile in range(live):
        search.tiles[0, tile] = tile
        v.store(search.starts, tile * _WORDS, v.splat(~np.uint64(0), _WORDS))
    bits = v.convert(v.lane_numbers(_WORDS), np.int64) * -64 + start % _TILE
    earlier = (1 << v.convert(min(max(bits, 0), 63), np.uint64)) - 1
    v.store(search.starts, (live - 1) * _WORDS, v.select(bits > 63, ~np.uint64(0), earlier))
    length = side = 0
    for steps in (8, 1):
        while True:
            left = _narrow(search, start, length, steps, side, live)
            if not left:
                break
            length, side, live = length + steps, side ^ 1, left
    return length


@routine
def _narrow(search: _Search, start: int, length: int, steps: int, side: int, live: int) -> int:
    """Copy the starts that match ``steps`` more symbols to the other side; count their tiles."""
    row_bytes = 8 * search.places.shape[2]
    shift = length % 8 if steps == 1 else 0
    kept = 0
    for slot in range(live):
        tile = search.tiles[np.uint64(side), slot]
        starts = v.load(search.starts[np.uint64(side)], slot * _WORDS, _WORDS)
        for step in range(steps):
            row = 8 * search.series[np.uint64(start + length + step)] + shift + step
            at = row * row_bytes + (length >> 3) + tile * _TILE_BYTES
            starts &= v.load_at_byte(search.places, at, _WORDS)
        v.store(search.starts[np.uint64(side ^ 1)], kept * _WORDS, starts)
        search.tiles[np.uint64(side ^ 1), np.uint64(kept)] = tile
        kept += v.bitmask(starts != 0) != 0
    return kept
