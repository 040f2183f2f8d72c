"""Window statistics, each in one or two passes of vector arithmetic.

The reference sums a window in 256 lanes. Here those stay in the first-level cache while the window
is read from end to end, so the additions come in the same order and give the same bits.
"""

import numpy as np
from numpy.typing import NDArray

from gpusym.backends.interface import SUM_LANES, Floats
from gpusym.backends.numba import vectors as v
from gpusym.backends.numba.compiler import VECTOR_BYTES, Array, Scratch, kernel, routine, unsigned
from gpusym.backends.ragged import Ragged

_LANES = VECTOR_BYTES // 2  # Four registers of float64, so that the least and greatest both fit.
_SUMS = Scratch(np.float64, (SUM_LANES,))


def narrow(values: NDArray[np.int64]) -> NDArray[np.int32] | NDArray[np.float64]:
    """int32 if every value fits, else float64, in one pass where NumPy would take three."""
    narrowed, lost = np.empty(values.shape, np.int32), np.empty(1, np.uint8)
    _narrow(values.reshape(-1), narrowed.reshape(-1), lost)
    return values.astype(np.float64, order="C") if lost[0] else narrowed


def extrema(windows: Ragged) -> tuple[Floats, Floats]:
    low, high = np.empty(len(windows.lengths)), np.empty(len(windows.lengths))
    _extrema(windows.values, windows.offsets, low, high)
    return low, high


def moments(windows: Ragged) -> tuple[Floats, Floats]:
    mean, sd = np.empty(len(windows.lengths)), np.empty(len(windows.lengths))
    _moments(windows.values, windows.offsets, _SUMS, mean, sd)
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
def _extrema(values: Array, offsets: Array, low: Array, high: Array) -> None:
    for row in range(len(low)):
        low[row], high[row] = bounds(values[offsets[row] : offsets[row + 1]])


@kernel
def _moments(values: Array, offsets: Array, lanes: Array, mean: Array, sd: Array) -> None:
    for row in range(len(mean)):
        mean[row], sd[row] = mean_and_sd(values[offsets[row] : offsets[row + 1]], lanes)


@routine
def mean_and_sd(window: Array, lanes: Array) -> tuple[float, float]:
    mean = _sum_in_lanes(window, 0.0, False, lanes) / len(window)
    return mean, v.sqrt(_sum_in_lanes(window, mean, True, lanes) / len(window))


@routine
def _sum_in_lanes(values: Array, centre: float, squared: bool, lanes: Array) -> float:
    for at in range(0, SUM_LANES, _LANES):
        v.store(lanes, at, v.splat(0.0, _LANES))
    whole = len(values) & -_LANES
    for at in range(0, whole, _LANES):
        terms = v.convert(v.load(values, at, _LANES), np.float64)
        if squared:
            terms = (terms - centre) * (terms - centre)
        lane = at & SUM_LANES - 1
        v.store(lanes, lane, v.load(lanes, lane, _LANES) + terms)
    for at in range(whole, len(values)):
        term = np.float64(values[at])
        lanes[at & SUM_LANES - 1] += (term - centre) * (term - centre) if squared else term
    half = SUM_LANES // 2
    while half >= _LANES:
        for at in range(0, half, _LANES):
            v.store(lanes, at, v.load(lanes, at, _LANES) + v.load(lanes, half + at, _LANES))
        half //= 2
    return v.folded_sum(v.load(lanes, 0, _LANES))
