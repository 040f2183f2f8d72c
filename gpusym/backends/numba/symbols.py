"""The rules that turn values into symbols, a vector of values at a time.

Division is what would bound the uniform rule, so it multiplies by a reciprocal wherever that
provably gives the same floor. A quotient of whole numbers is whole or at least 1 / span from it.
Adding half of that puts every product on the right side, even in float32 while span · levels is
small. Other values are divided after all if a product comes within rounding error of a border.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpusym.backends.interface import Floats
from gpusym.backends.numba import vectors as v
from gpusym.backends.numba.compiler import VECTOR_BYTES, Array, kernel, routine, signed, unsigned
from gpusym.backends.numpy.symbols import Symbols

_LANES = VECTOR_BYTES // 4
_ROUNDING = 2.0**-48
_EXACT_IN_FLOAT32 = 1 << 20
_FEW_EDGES = 32


def symbolize_uniform(windows: NDArray[Any], low: Floats, high: Floats, levels: int) -> Symbols:
    symbols = np.empty(windows.shape, np.uint16)
    _symbolize_uniform(windows, low, high, levels, symbols)
    return symbols


def symbolize_steps(windows: NDArray[Any], ties: int) -> Symbols:
    symbols = np.empty((len(windows), windows.shape[1] - 1), np.uint16)
    _symbolize_steps(windows, ties, symbols)
    return symbols


def symbolize_bands(windows: NDArray[Any], edges: Floats, codes: Symbols) -> Symbols:
    symbols = np.empty(windows.shape, np.uint16)
    _symbolize_bands(windows, edges, codes, symbols)
    return symbols


def symbolize_ordinal(windows: NDArray[Any], order: int, lag: int) -> Symbols:
    symbols = np.empty((len(windows), windows.shape[1] - (order - 1) * lag), np.uint16)
    _symbolize_ordinal(windows, order, lag, symbols)
    return symbols


@kernel
def _symbolize_uniform(windows: Array, low: Array, high: Array, levels: int, out: Array) -> None:
    for row in range(len(windows)):
        values, symbols, lowest = windows[row], out[row], low[row]
        span = high[row] - lowest if high[row] > lowest else 1.0
        scale, first = levels / span, values[0]
        whole = values.itemsize == 4 and span * levels < _EXACT_IN_FLOAT32
        for at in range(0, len(values), _LANES):
            v.prefetch(values, at, _LANES)
            x = v.load_within(values, at, _LANES, first)
            if whole:
                above = v.convert(x - signed(lowest), np.float32)
                level = v.convert(v.multiply_add(above, scale, 0.5 / span), np.int32)
            else:
                level = _floor_of_quotient(v.convert(x, np.float64) - lowest, levels, span, scale)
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
def _symbolize_steps(windows: Array, ties: int, out: Array) -> None:
    for row in range(len(windows)):
        values, symbols = windows[row], out[row]
        for at in range(0, len(symbols), _LANES):
            before = v.load_within(values, at, _LANES, 0)
            after = v.load_within(values, at + 1, _LANES, 0)
            v.store_within(symbols, at, after >= before if ties else after > before)


@kernel
def _symbolize_bands(windows: Array, edges: Array, codes: Array, out: Array) -> None:
    for row in range(len(windows)):
        if edges.shape[1] <= _FEW_EDGES:
            _compare_with_each_edge(windows[row], edges[row], codes, out[row])
        else:
            _bisect_edges(windows[row], edges[row], codes, out[row])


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
def _symbolize_ordinal(windows: Array, order: int, lag: int, out: Array) -> None:
    """A pattern's number is its Lehmer code, built up by Horner's rule in the factorial base."""
    for row in range(len(windows)):
        values, symbols = windows[row], out[row]
        for at in range(0, len(symbols), _LANES):
            code = v.splat(np.uint32(0), _LANES)
            for i in range(order - 1):
                code *= order - i
                earlier = v.load_within(values, at + i * lag, _LANES, 0)
                for j in range(i + 1, order):
                    later = v.load_within(values, at + j * lag, _LANES, 0)
                    code = v.select(later < earlier, code + 1, code)
            v.store_within(symbols, at, code)
