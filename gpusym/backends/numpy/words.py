"""Counts over symbols: words, runs and LZ76 phrases."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from gpusym.backends.numpy.series import embed
from gpusym.backends.numpy.symbols import Symbols


def count_words(symbols: Symbols, levels: int, length: int, lag: int = 1) -> NDArray[np.int32]:
    place_values = levels ** np.arange(length - 1, -1, -1)
    counts = np.empty((len(symbols), levels**length), dtype=np.int32)
    for row, words in enumerate(embed(symbols, length, lag)):
        counts[row] = np.bincount(words @ place_values, minlength=levels**length)
    return counts


def count_runs(
    symbols: Symbols, symbol: int, longest: int, width: int, shift: int
) -> NDArray[np.int32]:
    parts = sliding_window_view(symbols, width, axis=1)[:, ::shift]
    counts = np.empty((*parts.shape[:2], longest), dtype=np.int32)
    for index in np.ndindex(parts.shape[:2]):
        edges = np.flatnonzero(np.diff(parts[index] == symbol, prepend=False, append=False))
        lengths = edges[1::2] - edges[::2]
        counts[index] = np.bincount(lengths, minlength=longest + 1)[1 : longest + 1]
    return counts


def count_phrases(symbols: Symbols, levels: int) -> NDArray[np.int64]:
    return np.array([_phrases(row) for row in symbols], dtype=np.int64)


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
