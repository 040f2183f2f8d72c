"""Counts over symbols: words, runs and LZ76 phrases."""

from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from gpusym.backends.numpy.series import embed
from gpusym.backends.numpy.symbols import Symbols
from gpusym.backends.ragged import Indices, Ragged


def count_words(symbols: Ragged, levels: int, length: int, lag: int = 1) -> NDArray[np.int32]:
    place_values = levels ** np.arange(length - 1, -1, -1)
    codes = embed(symbols.values, length, lag) @ place_values
    counts = np.empty((len(symbols), levels**length), dtype=np.int32)
    for row, (start, stop) in enumerate(pairwise(symbols.offsets.tolist())):
        counts[row] = np.bincount(
            codes[start : stop - (length - 1) * lag], minlength=levels**length
        )
    return counts


def count_runs(
    symbols: Symbols, starts: Indices, lengths: Indices, symbol: int, longest: int
) -> NDArray[np.int32]:
    counts = np.empty((len(starts), longest), dtype=np.int32)
    for part, (start, stop) in enumerate(zip(starts, starts + lengths, strict=True)):
        edges = np.flatnonzero(np.diff(symbols[start:stop] == symbol, prepend=False, append=False))
        runs = edges[1::2] - edges[::2]
        counts[part] = np.bincount(runs, minlength=longest + 1)[1 : longest + 1]
    return counts


def count_phrases(symbols: Ragged, levels: int) -> NDArray[np.int64]:
    return np.array([_phrases(row) for row in symbols.split()], dtype=np.int64)


def _phrases(symbols: Symbols) -> int:
    """A phrase grows for as long as a copy of it starts earlier, and then by one more symbol."""
    phrases = start = 0
    while start < len(symbols):
        copies = np.arange(start)
        length = 0
        while start + length < len(symbols):
            copies = copies[symbols[copies + length] == symbols[start + length]]
            length += 1
            if not copies.size:
                break
        phrases += 1
        start += length
    return phrases
