"""All pairs of weighted points, a vector of later points against one earlier point at a time.

The vector stays in registers while the earlier points pass in order, which is the order of the
reference's sums. A similarity takes two products and two comparisons an axis, and no exponential.
A distance's bin is found in vectors too; only the increment of its counter is scalar.
"""

import numpy as np
from numpy.typing import NDArray

from gpusym.backends.clouds import Clouds
from gpusym.backends.interface import Floats
from gpusym.backends.numba import vectors as v
from gpusym.backends.numba.compiler import VECTOR_BYTES, Array, Scratch, kernel, routine, unsigned

_LANES = VECTOR_BYTES // 2
_STRETCH = 4  # Earlier points whose bins are found before any is counted.


def sum_similarities(clouds: Clouds, squarings: NDArray[np.int64]) -> Floats:
    points, weights = clouds.coordinates, clouds.weights
    sums = np.empty(weights.size)
    block = Scratch(np.float64, (2, len(points), _LANES))
    floats = weights.values.astype(np.float64)
    _sum_similarities(points, 1 / points, floats, weights.offsets, squarings, block, sums)
    return sums


def count_distances(clouds: Clouds, bins: int) -> NDArray[np.int64]:
    points, weights = clouds.coordinates, clouds.weights
    counts = np.zeros((len(weights), bins), np.int64)
    counts[:, 0] = clouds.equal_pairs()
    block = Scratch(np.float64, (len(points), _LANES))
    places = Scratch(np.uint32, (_STRETCH, _LANES))
    _count_distances(
        points, weights.values, weights.offsets, clouds.widths(), block, places, counts
    )
    return counts


@routine
def _hold(points: Array, at: int, stop: int, block: Array) -> None:
    """Copy a vector of points to ``block``. The window's last fills the lanes past its end."""
    for axis in range(len(points)):
        for lane in range(_LANES):
            block[axis, lane] = points[axis, min(at + lane, stop - 1)]


@kernel
def _sum_similarities(
    points: Array,
    reciprocals: Array,
    weights: Array,
    offsets: Array,
    squarings: Array,
    block: Array,
    sums: Array,
) -> None:
    for row in range(len(squarings)):
        start, stop = offsets[row], offsets[row + 1]
        for at in range(start, stop, _LANES):
            _hold(points, at, stop, block[0])
            _hold(reciprocals, at, stop, block[1])
            cloud, ends = (points, reciprocals, weights), (start, at, min(at + _LANES, stop))
            # With the usual sizes as constants, the compiler unrolls the loop over the axes.
            if len(points) == 1 and not squarings[row]:
                totals = _sum_earlier(cloud, ends, block, 1, 0)
            elif len(points) == 3 and not squarings[row]:
                totals = _sum_earlier(cloud, ends, block, 3, 0)
            else:
                totals = _sum_earlier(cloud, ends, block, len(points), squarings[row])
            v.store_within(sums[:stop], at, totals)


@routine
def _sum_earlier(
    cloud: tuple[Array, Array, Array],
    ends: tuple[int, int, int],
    block: Array,
    axes: int,
    squarings: int,
) -> v.Vector:
    points, reciprocals, weights = cloud
    start, at, stop = ends
    totals = v.splat(0.0, _LANES)
    for i in range(start, stop):
        own = unsigned(i)
        least = v.splat(np.inf, _LANES)
        for axis in range(axes):
            up = v.load(block, axis * _LANES, _LANES) * reciprocals[axis, own]
            down = v.load(block, (axes + axis) * _LANES, _LANES) * points[axis, own]
            least = min(least, min(up, down)) if axis else min(up, down)
        for _ in range(squarings):
            least *= least
        if i >= at:
            least = v.select(v.lane_numbers(_LANES) > i - at, least, 0.0)
        totals += least * weights[own]
    return totals


@kernel
def _count_distances(
    points: Array,
    weights: Array,
    offsets: Array,
    widths: Array,
    block: Array,
    places: Array,
    counts: Array,
) -> None:
    for row in range(len(counts)):
        start, stop, own = offsets[row], offsets[row + 1], counts[row]
        low = 0.0 if own[0] else _closest(points, start, stop, widths[row], block)
        span = widths[row] - low if widths[row] > low else 1.0
        for at in range(start, stop, _LANES):
            _hold(points, at, stop, block)
            end = min(at + _LANES, stop)
            for first in range(start, end - 1, _STRETCH):
                for step in range(_STRETCH):
                    distances = _distances(points, min(first + step, end - 1), block)
                    bins = min((distances - low) * len(own) / span, len(own) - 1)
                    v.store(places, step * _LANES, v.convert(max(bins, 0.0), np.int32))
                if first + _STRETCH <= at and end - at == _LANES:
                    _tally_block(places, weights[first:], weights[at:], own)
                else:
                    for i in range(first, min(first + _STRETCH, end)):
                        for j in range(max(i + 1, at), end):
                            own[places[i - first, j - at]] += weights[i] * weights[j]


@routine
def _tally_block(places: Array, earlier: Array, later: Array, counts: Array) -> None:
    for step in range(_STRETCH):
        weight = earlier[step]
        for lane in range(_LANES):
            counts[places[step, lane]] += weight * later[lane]


@routine
def _closest(points: Array, start: int, stop: int, width: float, block: Array) -> float:
    least = v.splat(width, _LANES)
    for at in range(start, stop, _LANES):
        _hold(points, at, stop, block)
        for i in range(start, min(at + _LANES, stop) - 1):
            distances = _distances(points, i, block)
            if i >= at:
                distances = v.select(v.lane_numbers(_LANES) > i - at, distances, width)
            least = min(least, distances)
    return v.least(least)


@routine
def _distances(points: Array, i: int, block: Array) -> v.Vector:
    farthest = abs(v.load(block, 0, _LANES) - points[0, unsigned(i)])
    for axis in range(1, len(points)):
        apart = abs(v.load(block, axis * _LANES, _LANES) - points[axis, unsigned(i)])
        farthest = max(farthest, apart)
    return farthest
