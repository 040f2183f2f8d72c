"""Filtering, delay embedding and window statistics."""

from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from gpusym.backends.filters import Fir
from gpusym.backends.interface import SUM_LANES, Floats


def embed(values: NDArray[Any], dim: int, lag: int) -> NDArray[Any]:
    """View the last axis as points of ``dim`` values that stand ``lag`` apart."""
    return sliding_window_view(values, (dim - 1) * lag + 1, axis=-1)[..., ::lag]


def apply_filter(windows: NDArray[Any], fir: Fir) -> Floats:
    first, phase = np.divmod(fir.offset + np.arange(fir.count) * fir.down, fir.up)
    total = np.zeros((len(windows), fir.count))
    for j in range(fir.width):
        total += fir.taps[phase, j] * windows.take(first + j, axis=1, mode="clip")
    return total


def extrema(windows: NDArray[Any]) -> tuple[Floats, Floats]:
    return windows.min(axis=1).astype(np.float64), windows.max(axis=1).astype(np.float64)


def moments(windows: NDArray[Any]) -> tuple[Floats, Floats]:
    length = windows.shape[1]
    mean = _sum_in_lanes(windows) / length
    return mean, np.sqrt(_sum_in_lanes((windows - mean[:, None]) ** 2) / length)


def order_statistics(windows: NDArray[Any], places: NDArray[np.int64]) -> Floats:
    return np.sort(windows, axis=1)[:, places].astype(np.float64)


def _sum_in_lanes(terms: NDArray[Any]) -> Floats:
    lanes = np.zeros((len(terms), SUM_LANES))
    for start in range(0, terms.shape[1], SUM_LANES):
        block = terms[:, start : start + SUM_LANES]
        lanes[:, : block.shape[1]] += block
    while lanes.shape[1] > 1:
        lower, upper = np.hsplit(lanes, 2)
        lanes = lower + upper
    return lanes[:, 0]
