"""Counts over symbols: words, runs and LZ76 phrases."""

import numpy as np
from numpy.typing import NDArray

from gpusym.backends.cuda.device import empty, fetch, multiprocessors, zeros
from gpusym.backends.cuda.launcher import blocks_for, launch, warp_blocks_for
from gpusym.backends.cuda.sources import constant
from gpusym.backends.interface import DeviceArray

_WARPS_TO_FILL_A_MULTIPROCESSOR = 32
_SHORTEST_SCOUTED_SPAN = 128
_FEWEST_SCOUTS = 4
"""Scouts repeat some of each other's work, so fewer than this to a window would gain little."""


def count_words(symbols: DeviceArray, levels: int, length: int, lag: int = 1) -> NDArray[np.int32]:
    rows, count = symbols.shape
    bins = levels**length
    counts = zeros((rows, bins), np.int32)
    blocks = blocks_for(rows, count - (length - 1) * lag, constant("WORD_SPAN"))
    launch("count_words", blocks, symbols, count, levels, length, lag, bins, counts)
    return fetch(counts)


def count_runs(
    symbols: DeviceArray, symbol: int, longest: int, width: int, shift: int
) -> NDArray[np.int32]:
    rows, length = symbols.shape
    parts = (length - width) // shift + 1
    counts = zeros((rows, parts, longest), np.int32)
    blocks = blocks_for(rows * parts, width, constant("RUN_SPAN"))
    launch("count_runs", blocks, symbols, length, symbol, longest, parts, width, shift, counts)
    return fetch(counts)


def count_phrases(symbols: DeviceArray, levels: int) -> NDArray[np.int64]:
    rows, length = symbols.shape
    digits = max(1, -(-int(levels - 1).bit_length() // constant("DIGIT_BITS")))
    words = -(-length // constant("WARP")) + 1
    bitsets = zeros((rows, digits, constant("DIGIT_VALUES"), words), np.uint32)
    launch("mark_symbols", warp_blocks_for(rows, length), symbols, rows, length, digits, bitsets)
    text = (symbols, bitsets, rows, length, digits)

    warps = multiprocessors() * _WARPS_TO_FILL_A_MULTIPROCESSOR
    scouts = min(warps // rows, length // _SHORTEST_SCOUTED_SPAN)
    scouted = scouts >= _FEWEST_SCOUTS
    ends = zeros((rows, length if scouted else 0), np.int32)
    if scouted:
        span = -(-length // scouts)
        launch("scout_phrases", warp_blocks_for(rows, length, span), *text, span, ends)

    counts = empty((rows,), np.int64)
    launch("count_phrases", warp_blocks_for(rows), *text, ends, scouted, counts)
    return fetch(counts)
