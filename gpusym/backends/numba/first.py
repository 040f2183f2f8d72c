"""Compiled forms of the primitives that are slowest in NumPy."""

from typing import Any

import numpy as np
from numba.extending import intrinsic

from gpusym.backends.matches import Matches, log_table
from gpusym.backends.numba.compiling import kernel


@intrinsic
def popcount(context: Any, word: Any) -> Any:
    return word(word), lambda context, builder, signature, args: builder.ctpop(args[0])


def apply_filter(windows: Any, fir: Any) -> Any:
    out = np.empty((len(windows), fir.count))
    _filter(windows, fir.taps, fir.down, fir.offset, out)
    return out


@kernel
def _filter(windows: Any, taps: Any, down: int, offset: int, out: Any) -> None:
    up, width = taps.shape
    last = windows.shape[1] - 1
    for row in range(len(out)):
        for k in range(out.shape[1]):
            first, phase = divmod(offset + k * down, up)
            total = 0.0
            for j in range(width):
                total += taps[phase, j] * windows[row, min(max(first + j, 0), last)]
            out[row, k] = total


def count_words(symbols: Any, levels: int, length: int, lag: int = 1) -> Any:
    out = np.zeros((len(symbols), levels**length), np.int32)
    _words(symbols, levels, length, lag, out)
    return out


@kernel
def _words(symbols: Any, levels: int, length: int, lag: int, out: Any) -> None:
    for row in range(len(out)):
        for i in range(symbols.shape[1] - (length - 1) * lag):
            code = 0
            for j in range(length):
                code = code * levels + symbols[row, i + j * lag]
            out[row, code] += 1


def count_phrases(symbols: Any, levels: int) -> Any:
    out = np.zeros(len(symbols), np.int64)
    _phrases(symbols, np.empty(symbols.shape[1], np.int64), out)
    return out


@kernel
def _phrases(symbols: Any, copies: Any, out: Any) -> None:
    n = symbols.shape[1]
    for row in range(len(out)):
        s = symbols[row]
        start = 0
        while start < n:
            best = 0
            for i in range(start):
                if start + best < n and s[i + best] == s[start + best]:
                    k = 0
                    while start + k < n and s[i + k] == s[start + k]:
                        k += 1
                    best = max(best, k)
            start += best + 1
            out[row] += 1


def count_matches(windows: Any, m: int, tolerances: Any) -> Matches:
    sums = np.zeros((4, *tolerances.shape), np.int64)
    logs = log_table(windows.shape[1])
    for (row, column), tolerance in np.ndenumerate(tolerances):
        x = windows[row].astype(np.float64)
        short, long = _matches(x, np.argsort(x), m, tolerance)
        pairs_short = (short - 1).sum() // 2 - (short[-1] - 1)
        sums[:, row, column] = (
            logs[short].sum(),
            logs[long].sum(),
            pairs_short,
            (long - 1).sum() // 2,
        )
    return Matches(*sums)


@kernel
def _matches(x: Any, order: Any, m: int, tolerance: float) -> Any:
    n = len(x)
    low, high = np.empty(n, np.int64), np.empty(n, np.int64)
    a = b = 0
    for i in order:
        while x[i] - x[order[a]] > tolerance:
            a += 1
        while b < n and x[order[b]] - x[i] <= tolerance:
            b += 1
        low[i], high[i] = a, b
    short, long = np.zeros(n - m + 1, np.int64), np.zeros(n - m, np.int64)
    table = np.zeros((m + 1, n + 1, 4), np.uint64)
    both = np.empty(4, np.uint64)
    for start in range(0, n, 256):
        for k in range(m + 1):
            for place in range(n):
                for w in range(4):
                    table[k, place + 1, w] = table[k, place, w]
                bit = order[place] - k - start
                if 0 <= bit < 256:
                    table[k, place + 1, bit >> 6] |= np.uint64(1) << np.uint64(bit & 63)
        for i in range(n - m + 1):
            for w in range(4):
                both[w] = table[0, low[i], w] ^ table[0, high[i], w]
            for k in range(1, m):
                for w in range(4):
                    both[w] &= table[k, low[i + k], w] ^ table[k, high[i + k], w]
            for w in range(4):
                short[i] += np.int64(popcount(both[w]))
            if i < n - m:
                for w in range(4):
                    near = table[m, low[i + m], w] ^ table[m, high[i + m], w]
                    long[i] += np.int64(popcount(both[w] & near))
    return short, long


def count_pairs(windows: Any, dim: int, lag: int, theiler: int, squared_radii: Any) -> Any:
    out = np.zeros(squared_radii.shape, np.int64)
    radii = np.ascontiguousarray(squared_radii)
    _pairs(windows.astype(np.float64), dim, lag, theiler, radii, out)
    return out


@kernel
def _pairs(windows: Any, dim: int, lag: int, theiler: int, radii: Any, out: Any) -> None:
    points = windows.shape[1] - (dim - 1) * lag
    for row in range(len(out)):
        x = windows[row]
        for gap in range(theiler + 1, points):
            squared = np.zeros(points - gap)
            for axis in range(dim):
                a, b = x[axis * lag :], x[axis * lag + gap :]
                for i in range(len(squared)):
                    squared[i] += (a[i] - b[i]) ** 2
            for k in range(radii.shape[1]):
                total, radius = 0, radii[row, k]
                for i in range(len(squared)):
                    total += squared[i] <= radius
                out[row, k] += total
