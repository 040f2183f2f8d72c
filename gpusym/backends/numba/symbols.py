"""The rules that turn values into symbols, a vector of values at a time.

Division is what would bound the uniform rule, so it multiplies by a reciprocal wherever that
provably gives the same floor. A quotient of whole numbers is whole or at least 1 / span from it.
Adding half of that puts every product on the right side, even in float32 while span · levels is
small. Other values are divided after all if a product comes within rounding error of a border.
"""

import numpy as np

from gpusym.backends.interface import Floats
from gpusym.backends.numba import vectors as v
from gpusym.backends.numba.compiler import VECTOR_BYTES, Array, kernel, routine, signed, unsigned
from gpusym.backends.numpy.symbols import Symbols
from gpusym.backends.ragged import Ragged

_LANES = VECTOR_BYTES // 4
_ROUNDING = 2.0**-48
_EXACT_IN_FLOAT32 = 1 << 20
_FEW_EDGES = 32


def symbolize_uniform(windows: Ragged, low: Floats, high: Floats, levels: int) -> Ragged:
    symbols = np.empty(len(windows.values), np.uint16)
    _symbolize_uniform(windows.values, windows.offsets, low, high, levels, symbols)
    return windows.like(symbols)


def symbolize_steps(windows: Ragged, ties: int) -> Ragged:
    symbols = np.empty(len(windows.values) - len(windows.lengths), np.uint16)
    _symbolize_steps(windows.values, windows.offsets, ties, symbols)
    return windows.like(symbols, 1)


def symbolize_bands(windows: Ragged, edges: Floats, codes: Symbols) -> Ragged:
    symbols = np.empty(len(windows.values), np.uint16)
    _symbolize_bands(windows.values, windows.offsets, edges, codes, symbols)
    return windows.like(symbols)


def symbolize_ordinal(windows: Ragged, order: int, lag: int) -> Ragged:
    fewer = (order - 1) * lag
    symbols = np.empty(len(windows.values) - fewer * len(windows.lengths), np.uint16)
    _symbolize_ordinal(windows.values, windows.offsets, order, lag, symbols)
    return windows.like(symbols, fewer)


@kernel
def _symbolize_uniform(
    values: Array, offsets: Array, low: Array, high: Array, levels: int, out: Array
) -> None:
    for row in range(len(low)):
        window = values[offsets[row] : offsets[row + 1]]
        symbols = out[offsets[row] : offsets[row + 1]]
        divide_range(window, low[row], high[row], levels, symbols)


@routine
def divide_range(window: Array, low: float, high: float, levels: int, symbols: Array) -> None:
    """One window's uniform symbols."""
    span = high - low if high > low else 1.0
    scale, first = levels / span, window[0]
    whole = window.itemsize == 4 and span * levels < _EXACT_IN_FLOAT32 and max(-low, high) < 2**31
    for at in range(0, len(window), _LANES):
        v.prefetch(window, at, _LANES)
        x = v.load_within(window, at, _LANES, first)
        if whole:
            above = v.convert(min(max(x, signed(low)), signed(high)) - signed(low), np.float32)
            level = v.convert(v.multiply_add(above, scale, 0.5 / span), np.int32)
        else:
            within = min(max(v.convert(x, np.float64), low), high)
            level = _floor_of_quotient(within - low, levels, span, scale)
        v.store_within(symbols, at, min(level, levels - 1))


@routine
def _floor_of_quotient(above: v.Vector, levels: int, span: float, scale: float) -> v.Vector:
    if scale < 1e300:
        at_least = v.convert(above * (scale * (1 - _ROUNDING)), np.int32)
        at_most = v.convert(above * (scale * (1 + _ROUNDING)), np.int32)
        if not v.bitmask(at_least != at_most):
            return at_least
    return v.convert(above * levels / span, np.int32)


@kernel
def _symbolize_steps(flat: Array, offsets: Array, ties: int, out: Array) -> None:
    for row in range(len(offsets) - 1):
        values = flat[offsets[row] : offsets[row + 1]]
        mark_steps(values, ties, out[offsets[row] - row :][: len(values) - 1])


@routine
def mark_steps(window: Array, ties: int, symbols: Array) -> None:
    """One window's symbols for rises and falls."""
    for at in range(0, len(symbols), _LANES):
        before = v.load_within(window, at, _LANES, 0)
        after = v.load_within(window, at + 1, _LANES, 0)
        v.store_within(symbols, at, after >= before if ties else after > before)


@kernel
def _symbolize_bands(flat: Array, offsets: Array, edges: Array, codes: Array, out: Array) -> None:
    for row in range(len(edges)):
        values = flat[offsets[row] : offsets[row + 1]]
        symbols = out[offsets[row] : offsets[row + 1]]
        if edges.shape[1] <= _FEW_EDGES:
            _compare_with_each_edge(values, edges[row], codes, symbols)
        else:
            _bisect_edges(values, edges[row], codes, symbols)


@routine
def _compare_with_each_edge(values: Array, edges: Array, codes: Array, symbols: Array) -> None:
    for at in range(0, len(values), _LANES):
        x = v.convert(v.load_within(values, at, _LANES, 0), np.float64)
        band = v.splat(np.uint32(codes[0]), _LANES)
        for edge in range(len(edges)):
            band = v.select(x > edges[edge], codes[edge + 1], band)
        v.store_within(symbols, at, band)


@routine
def _bisect_edges(values: Array, edges: Array, codes: Array, symbols: Array) -> None:
    for at in range(len(values)):
        below, left = 0, len(edges)
        while left > 1:
            half = left // 2
            below += half * (edges[unsigned(below + half - 1)] < values[at])
            left -= half
        symbols[at] = codes[below + (edges[below] < values[at])]


@kernel
def _symbolize_ordinal(flat: Array, offsets: Array, order: int, lag: int, out: Array) -> None:
    fewer = (order - 1) * lag
    for row in range(len(offsets) - 1):
        values = flat[offsets[row] : offsets[row + 1]]
        mark_patterns(values, order, lag, out[offsets[row] - row * fewer :][: len(values) - fewer])


@routine
def mark_patterns(window: Array, order: int, lag: int, symbols: Array) -> None:
    """A pattern's number is its Lehmer code, built up by Horner's rule in the factorial base."""
    for at in range(0, len(symbols), _LANES):
        code = v.splat(np.uint32(0), _LANES)
        for i in range(order - 1):
            code *= order - i
            earlier = v.load_within(window, at + i * lag, _LANES, 0)
            for j in range(i + 1, order):
                later = v.load_within(window, at + j * lag, _LANES, 0)
                code = v.select(later < earlier, code + 1, code)
        v.store_within(symbols, at, code)
