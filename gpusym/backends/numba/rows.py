"""Copying the rows of a ragged batch, whole or in another order."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpusym.backends.numba import vectors as v
from gpusym.backends.numba.compiler import VECTOR_BYTES, Array, kernel, unsigned
from gpusym.backends.ragged import Indices, Ragged

_LANES = VECTOR_BYTES // 4


def gather(series: NDArray[Any], starts: Indices, rows: Ragged) -> NDArray[Any]:
    gathered = np.empty(rows.size, series.dtype)
    _gather(series, starts, rows.offsets, gathered)
    return gathered


def permute(windows: Ragged, order: NDArray[np.int32]) -> Ragged:
    permuted = np.empty_like(windows.values)
    _permute(windows.values, windows.offsets, order, permuted)
    return windows.like(permuted)


def reverse(windows: Ragged) -> Ragged:
    backwards = np.empty_like(windows.values)
    _reverse(windows.values, windows.offsets, backwards)
    return windows.like(backwards)


@kernel
def _gather(series: Array, starts: Array, offsets: Array, out: Array) -> None:
    for row in range(len(starts)):
        source, window = series[starts[row] :], out[offsets[row] : offsets[row + 1]]
        for at in range(0, len(window), _LANES):
            v.store_within(window, at, v.load_within(source, at, _LANES, 0))


@kernel
def _permute(values: Array, offsets: Array, order: Array, out: Array) -> None:
    for row in range(len(offsets) - 1):
        window = values[offsets[row] : offsets[row + 1]]
        for at in range(offsets[row], offsets[row + 1]):
            out[unsigned(at)] = window[order[unsigned(at)]]


@kernel
def _reverse(values: Array, offsets: Array, out: Array) -> None:
    for row in range(len(offsets) - 1):
        ends = offsets[row] + offsets[row + 1] - 1
        for at in range(offsets[row], offsets[row + 1]):
            out[unsigned(at)] = values[unsigned(ends - at)]
