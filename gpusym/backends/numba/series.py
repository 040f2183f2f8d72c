"""Window statistics, each in one or two passes of vector arithmetic.

The reference sums a window in 256 lanes. Here a group of those lanes stays in registers while it
walks down the window, so the additions come in the same order and give the same bits.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpusym.backends.interface import SUM_LANES, Floats
from gpusym.backends.numba import vectors as v
from gpusym.backends.numba.compiler import VECTOR_BYTES, Array, Scratch, kernel, routine, unsigned

_LANES = VECTOR_BYTES // 2  # Four registers of float64, so that the least and greatest both fit.


def narrow(values: NDArray[np.int64]) -> NDArray[np.int32] | NDArray[np.float64]:
    """int32 if every value fits, else float64, in one pass where NumPy would take three."""
    narrowed, lost = np.empty(values.shape, np.int32), np.empty(1, np.uint8)
    _narrow(values.reshape(-1), narrowed.reshape(-1), lost)
    return values.astype(np.float64, order="C") if lost[0] else narrowed


def extrema(windows: NDArray[Any]) -> tuple[Floats, Floats]:
    low, high = np.empty((2, len(windows)))
    _extrema(windows, low, high)
    return low, high


def moments(windows: NDArray[Any]) -> tuple[Floats, Floats]:
    mean, sd = np.empty((2, len(windows)))
    _moments(windows, Scratch(np.float64, (SUM_LANES,)), mean, sd)
    return mean, sd


@routine
def bounds(values: Array) -> tuple[float, float]:
    """The minimum and maximum, both NaN if any value is."""
    low = high = v.splat(values[0], _LANES)
    unordered = low != low
    for at in range(0, len(values), _LANES):
        v.prefetch(values, at, _LANES)
        x = v.load_within(values, at, _LANES, values[0])
        low, high = min(low, x), max(high, x)
        unordered |= x != x
    if v.bitmask(unordered):
        return np.nan, np.nan
    return np.float64(v.least(low)), np.float64(v.greatest(high))


@kernel
def _narrow(values: Array, narrowed: Array, lost: Array) -> None:
    beyond = v.splat(unsigned(0), _LANES)
    for at in range(0, len(values), _LANES):
        v.prefetch(values, at, _LANES)
        x = v.load_within(values, at, _LANES, 0)
        beyond |= v.convert(x + (1 << 31), np.uint64)
        v.store_within(narrowed, at, x)
    lost[0] = v.greatest(beyond) >> 32 != 0


@kernel
def _extrema(windows: Array, low: Array, high: Array) -> None:
    for row in range(len(windows)):
        low[row], high[row] = bounds(windows[row])


@kernel
def _moments(windows: Array, lanes: Array, mean: Array, sd: Array) -> None:
    length = windows.shape[1]
    for row in range(len(windows)):
        mean[row] = _sum_in_lanes(windows[row], 0.0, False, lanes) / length
        sd[row] = v.sqrt(_sum_in_lanes(windows[row], mean[row], True, lanes) / length)


@routine
def _sum_in_lanes(values: Array, centre: float, squared: bool, lanes: Array) -> float:
    for group in range(0, SUM_LANES, _LANES):
        sums = v.splat(0.0, _LANES)
        for at in range(group, len(values), SUM_LANES):
            terms = v.convert(v.load_within(values, at, _LANES, 0), np.float64)
            if squared:
                terms = (terms - centre) * (terms - centre)
            sums = v.select(v.lane_numbers(_LANES) < len(values) - at, sums + terms, sums)
        v.store(lanes, group, sums)
    half = SUM_LANES // 2
    while half:
        for lane in range(half):
            lanes[lane] += lanes[half + lane]
        half //= 2
    return lanes[0]
