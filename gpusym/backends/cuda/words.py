"""Counts over symbols: words, runs and LZ76 phrases."""

import numpy as np
from numpy.typing import NDArray

from gpusym.backends.cuda.device import empty, fetch, multiprocessors, send, zeros
from gpusym.backends.cuda.launcher import (
    launch,
    offsets_of,
    rows_of,
    spans_of,
    warp_blocks_for,
    warp_blocks_of,
)
from gpusym.backends.cuda.sources import constant
from gpusym.backends.interface import DeviceArray
from gpusym.backends.ragged import Indices, Ragged, rows_to_cut

_WARPS_TO_FILL_A_MULTIPROCESSOR = 32
_SHORTEST_SCOUTED_SPAN = 128
_FEWEST_SCOUTS = 4
"""Scouts repeat some of each other's work, so fewer than this to a window would gain little."""


def count_words(symbols: Ragged, levels: int, length: int, lag: int = 1) -> NDArray[np.int32]:
    bins = levels**length
    counts = zeros((len(symbols), bins), np.int32)
    blocks = spans_of(symbols, constant("WORD_SPAN"))
    launch("count_words", blocks, *rows_of(symbols), levels, length, lag, bins, counts)
    return fetch(counts)


def count_runs(
    symbols: DeviceArray, starts: Indices, lengths: Indices, symbol: int, longest: int
) -> NDArray[np.int32]:
    parts = rows_to_cut(symbols.size, starts, lengths)
    counts = zeros((len(parts), longest), np.int32)
    places = (send(starts, np.int64), offsets_of(parts), len(parts))
    blocks = spans_of(parts, constant("RUN_SPAN"))
    launch("count_runs", blocks, symbols, *places, symbol, longest, counts)
    return fetch(counts)


def count_phrases(symbols: Ragged, levels: int) -> NDArray[np.int64]:
    values, offsets, rows = rows_of(symbols)
    digits = max(1, -(-int(levels - 1).bit_length() // constant("DIGIT_BITS")))
    words = symbols.size // constant("WARP") + 2 * rows
    bitsets = zeros((words * digits * constant("DIGIT_VALUES"),), np.uint32)
    launch("mark_symbols", warp_blocks_of(symbols), values, offsets, rows, digits, bitsets)
    text = (values, bitsets, offsets, rows, digits)

    warps = multiprocessors() * _WARPS_TO_FILL_A_MULTIPROCESSOR
    scouts = min(warps * symbols.longest // symbols.size, symbols.longest // _SHORTEST_SCOUTED_SPAN)
    scouted = scouts >= _FEWEST_SCOUTS
    ends = zeros((symbols.size if scouted else 0,), np.int32)
    if scouted:
        span = -(-symbols.longest // scouts)
        launch("scout_phrases", warp_blocks_of(symbols, span), *text, span, ends)

    counts = empty((rows,), np.int64)
    launch("count_phrases", warp_blocks_for(rows), *text, ends, scouted, counts)
    return fetch(counts)
