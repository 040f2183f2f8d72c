"""Cutting, filtering, delay embedding and window statistics."""

from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from gpusym.backends.filters import Fir
from gpusym.backends.interface import SUM_LANES, Floats
from gpusym.backends.ragged import Indices, Ragged, places_of


def embed(values: NDArray[Any], dim: int, lag: int) -> NDArray[Any]:
    """View the last axis as points of ``dim`` values that stand ``lag`` apart."""
    return sliding_window_view(values, (dim - 1) * lag + 1, axis=-1)[..., ::lag]


def within_rows(windows: Ragged, results: NDArray[Any], fewer: int) -> Ragged:
    """Of results for each ``fewer`` + 1 consecutive values, those that stay within one window."""
    kept = np.ones(windows.size, dtype=bool)
    kept[places_of(windows.offsets[1:] - fewer, np.full(len(windows), fewer))] = False
    return windows.like(results[kept[: len(results)]], fewer)


def gather(series: NDArray[Any], starts: Indices, rows: Ragged) -> NDArray[Any]:
    return series[places_of(starts, rows.lengths)]


def permute(windows: Ragged, order: NDArray[np.int32]) -> Ragged:
    return windows.like(windows.values[windows.spread(windows.offsets[:-1]) + order])


def reverse(windows: Ragged) -> Ragged:
    ends = windows.offsets[:-1] + windows.offsets[1:] - 1
    return windows.like(windows.values[windows.spread(ends) - np.arange(windows.size)])


def apply_filter(windows: Ragged, fir: Fir) -> Ragged:
    outputs = fir.outputs(len(windows))
    if windows.length is not None and outputs.length is not None:
        return outputs.like(
            _filtered(windows.values.reshape(len(windows), -1), fir, outputs.length).reshape(-1)
        )
    rows = zip(windows.split(), outputs.lengths.tolist(), strict=True)
    return outputs.like(np.concatenate([_filtered(row, fir, count) for row, count in rows]))


def _filtered(values: NDArray[Any], fir: Fir, count: int) -> Floats:
    first, phase = np.divmod(fir.offset + np.arange(count) * fir.down, fir.up)
    total = np.zeros((*values.shape[:-1], count))
    for j in range(fir.width):
        total += fir.taps[phase, j] * values.take(first + j, axis=-1, mode="clip")
    return total


def extrema(windows: Ragged) -> tuple[Floats, Floats]:
    low = np.minimum.reduceat(windows.values, windows.offsets[:-1])
    high = np.maximum.reduceat(windows.values, windows.offsets[:-1])
    return low.astype(np.float64), high.astype(np.float64)


def moments(windows: Ragged) -> tuple[Floats, Floats]:
    width = min(SUM_LANES, 1 << (windows.longest - 1).bit_length())  # Further lanes would stay 0.
    lane = windows.spread(np.arange(len(windows)) * width) + (windows.places() & width - 1)

    def average(terms: NDArray[Any]) -> Floats:
        lanes = np.bincount(lane, terms, len(windows) * width).reshape(-1, width)
        while lanes.shape[1] > 1:
            lower, upper = np.hsplit(lanes, 2)
            lanes = lower + upper
        return lanes[:, 0] / windows.lengths

    mean = average(windows.values)
    return mean, np.sqrt(average((windows.values - windows.spread(mean)) ** 2))


def order_statistics(windows: Ragged, places: Indices) -> Floats:
    if windows.length is None:
        ordered = np.concatenate([np.sort(window) for window in windows.split()])
    else:
        ordered = np.sort(windows.values.reshape(len(windows), -1)).reshape(-1)
    return ordered[windows.offsets[:-1, None] + places].astype(np.float64)
