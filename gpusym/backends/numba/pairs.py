"""Pairs of embedded points within each radius, with most comparisons settled a block at a time.

Equal points, of which quantised data has many, are merged into one with a weight. The rest are
sorted like the leaves of a k-d tree, into blocks of near neighbours. Two blocks' bounding boxes
give the least and greatest distance between them, so only the few radii between those need a test
of each pair. Rounding is monotone and the boxes go through the same operations as the points, so
the bounds hold exactly. All ordered pairs are counted, and those too close in time taken off.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gpusym.backends.interface import Floats
from gpusym.backends.numba import vectors as v
from gpusym.backends.numba.compiler import (
    VECTOR_BYTES,
    Array,
    Scratch,
    kernel,
    routine,
    unsigned,
)
from gpusym.backends.numba.series import bounds
from gpusym.backends.numba.sort import Sorting, sort
from gpusym.backends.ragged import Ragged

BLOCK = VECTOR_BYTES // 2
_LANES = VECTOR_BYTES // 8
_GOLDEN_RATIO = unsigned(0x9E3779B97F4A7C15)


class _Cloud(NamedTuple):
    """A window's distinct points, padded to whole blocks with points of no weight."""

    coordinates: Array  # (axis, point)
    weights: Array  # by point
    boxes: Array  # (low or high, axis, block)
    block_weights: Array
    slots: Array  # a hash table of points, each plus 1
    spare: Array  # a row's worth of room
    squared: Array  # (point, point): the squared distances between two blocks


def count_pairs(
    windows: Ragged, dim: int, lag: int, theiler: int, squared_radii: Floats
) -> NDArray[np.int64]:
    points = windows.longest - (dim - 1) * lag
    counts = np.zeros(squared_radii.shape, np.int64)
    if theiler + 1 >= points:
        return counts
    blocks = -(-points // BLOCK)
    row = Scratch(np.float64, (blocks * BLOCK,))
    cloud = _Cloud(
        coordinates=Scratch(np.float64, (dim, blocks * BLOCK)),
        weights=row,
        boxes=Scratch(np.float64, (2, dim, blocks)),
        block_weights=Scratch(np.int64, (blocks,)),
        slots=Scratch(np.uint32, (2 << points.bit_length(),)),
        spare=row,
        squared=Scratch(np.float64, (BLOCK, BLOCK)),
    )
    room = Sorting.of(points)
    _count_pairs(windows.values, windows.offsets, lag, theiler, squared_radii, cloud, room, counts)
    return counts


def count_central(windows: Ragged, dim: int, lag: int, squared_radii: Floats) -> NDArray[np.int64]:
    counts = np.empty(len(windows), np.int64)
    _count_central(windows.values, windows.offsets, dim, lag, squared_radii, counts)
    return counts


@kernel
def _count_central(
    values: Array, offsets: Array, dim: int, lag: int, radii: Array, counts: Array
) -> None:
    for row in range(len(counts)):
        window = values[offsets[row] : offsets[row + 1]]
        points, inside = len(window) - (dim - 1) * lag, 0
        for at in range(0, points, BLOCK):
            squared = _zeros_until(points - at)
            for axis in range(dim):
                x = _floats(window, at + axis * lag)
                squared += x * x
            inside += v.popcount(v.bitmask(squared < radii[row]))
        counts[row] = inside


@routine
def _floats(values: Array, at: int) -> v.Vector:
    return v.convert(v.load_within(values, at, BLOCK, 0), np.float64)


@routine
def _zeros_until(count: int) -> v.Vector:
    """A sum to start from, which lies within no radius in the lanes from ``count`` on."""
    return v.select(v.lane_numbers(BLOCK) < count, v.splat(0.0, BLOCK), np.nan)


@kernel
def _count_pairs(
    values: Array,
    offsets: Array,
    lag: int,
    theiler: int,
    radii: Array,
    cloud: _Cloud,
    room: Sorting,
    out: Array,
) -> None:
    dim = len(cloud.coordinates)
    for row in range(len(out)):
        window, counts = values[offsets[row] : offsets[row + 1]], out[row]
        if theiler + 1 >= len(window) - (dim - 1) * lag:
            continue
        distinct = _merge_equal_points(window, lag, cloud)
        _sort_into_blocks(cloud, distinct, room)
        blocks = _bound_blocks(cloud, distinct)
        for block in range(blocks):
            _count_from_block(cloud, block, radii[row], counts)
        for radius in range(1, len(counts)):
            counts[radius] += counts[radius - 1]
        for gap in range(theiler + 1):
            _take_off_gap(window, dim, lag, gap, radii[row], counts)
        for radius in range(len(counts)):
            counts[radius] //= 2


@routine
def _merge_equal_points(values: Array, lag: int, cloud: _Cloud) -> int:
    coordinates, slots = cloud.coordinates, cloud.slots
    dim = len(coordinates)
    points, size = len(values) - (dim - 1) * lag, 2
    while size <= 2 * points:
        size *= 2
    mask = unsigned(size - 1)
    slots[:size] = 0
    distinct = 0
    for place in range(points):
        slot = unsigned(0)
        for axis in range(dim):
            coordinates[axis, distinct] = x = np.float64(values[place + axis * lag])
            slot ^= np.float64(x).view(np.uint64)
            slot = (slot ^ slot >> unsigned(32)) * _GOLDEN_RATIO
        slot = slot >> unsigned(32) & mask
        while slots[slot] and not _equal_points(coordinates, slots[slot] - 1, distinct):
            slot = slot + unsigned(1) & mask
        if not slots[slot]:
            cloud.weights[distinct] = 0
            distinct += 1
            slots[slot] = distinct
        cloud.weights[slots[slot] - 1] += 1
    return distinct


@routine
def _equal_points(coordinates: Array, a: int, b: int) -> bool:
    equal = True
    for axis in range(len(coordinates)):
        equal &= coordinates[axis, a] == coordinates[axis, b]
    return equal


@routine
def _sort_into_blocks(cloud: _Cloud, distinct: int, room: Sorting) -> None:
    """Sort all points along their widest axis, then each half along its own, and so on."""
    size = BLOCK
    while size < distinct:
        size *= 2
    while size > BLOCK:
        for start in range(0, distinct - size // 2, size):
            stop = min(start + size, distinct)
            widest, extent = 0, 0.0
            for axis in range(len(cloud.coordinates)):
                low, high = bounds(cloud.coordinates[axis, start:stop])
                if high - low > extent:
                    widest, extent = axis, high - low
            sort(cloud.coordinates[widest, start:stop], room)
            for axis in range(len(cloud.coordinates)):
                _reorder(cloud.coordinates[axis, start:stop], room.places, cloud.spare)
            _reorder(cloud.weights[start:stop], room.places, cloud.spare)
        size //= 2


@routine
def _reorder(values: Array, places: Array, spare: Array) -> None:
    for rank in range(len(values)):
        spare[rank] = values[places[rank]]
    for rank in range(len(values)):
        values[rank] = spare[rank]


@routine
def _bound_blocks(cloud: _Cloud, distinct: int) -> int:
    blocks = -(-distinct // BLOCK)
    cloud.weights[distinct : blocks * BLOCK] = 0
    for block in range(blocks):
        weights = v.load(cloud.weights, block * BLOCK, BLOCK)
        cloud.block_weights[block] = v.total(v.convert(weights, np.int64))
    for axis in range(len(cloud.coordinates)):
        values = cloud.coordinates[axis]
        values[distinct : blocks * BLOCK] = values[distinct - 1]
        for block in range(blocks):
            x = v.load(values, block * BLOCK, BLOCK)
            cloud.boxes[0, axis, block], cloud.boxes[1, axis, block] = v.least(x), v.greatest(x)
    return blocks


@routine
def _count_from_block(cloud: _Cloud, block: int, radii: Array, gains: Array) -> None:
    """Add pairs with this block and earlier ones, each at the first radius that holds it."""
    for other in range(block + 1):
        nearest, farthest = _box_distances(cloud.boxes, block, other)
        if nearest > radii[-1]:
            continue
        first, stop = _radii_below(radii, nearest), _radii_below(radii, farthest)
        both_ways = 1 if other == block else 2
        if first < stop:
            _measure(cloud, block, other)
        before = 0
        for radius in range(first, stop):
            within = _weigh_within(cloud, block, other, radii[radius])
            gains[radius] += both_ways * (within - before)
            before = within
        if stop < len(radii):
            every = cloud.block_weights[block] * cloud.block_weights[other]
            gains[stop] += both_ways * (every - before)


@routine
def _box_distances(boxes: Array, a: int, b: int) -> tuple[float, float]:
    nearest = farthest = 0.0
    for axis in range(boxes.shape[1]):
        one_way = boxes[0, axis, a] - boxes[1, axis, b]
        other_way = boxes[0, axis, b] - boxes[1, axis, a]
        gap, extent = max(one_way, other_way, 0.0), min(one_way, other_way)
        nearest += gap * gap
        farthest += extent * extent
    return nearest, farthest


@routine
def _radii_below(radii: Array, squared: float) -> int:
    count = 0
    for at in range(0, len(radii), _LANES):
        count += v.popcount(v.bitmask(v.load_within(radii, at, _LANES, np.inf) < squared))
    return count


@routine
def _measure(cloud: _Cloud, block: int, other: int) -> None:
    for axis in range(len(cloud.coordinates)):
        ours = cloud.coordinates[axis, block * BLOCK :]
        theirs = v.load(cloud.coordinates[axis], other * BLOCK, BLOCK)
        for point in range(BLOCK):
            difference = theirs - ours[point]
            squared = difference * difference
            if axis:
                squared += v.load(cloud.squared, point * BLOCK, BLOCK)
            v.store(cloud.squared, point * BLOCK, squared)


@routine
def _weigh_within(cloud: _Cloud, block: int, other: int, squared_radius: float) -> int:
    ours = cloud.weights[block * BLOCK :]
    sums = v.splat(0.0, BLOCK)
    for point in range(BLOCK):
        within = v.load(cloud.squared, point * BLOCK, BLOCK) <= squared_radius
        sums = v.select(within, sums + ours[point], sums)
    theirs = v.load(cloud.weights, other * BLOCK, BLOCK)
    return v.total(_whole(sums) * _whole(theirs))


@routine
def _whole(weights: v.Vector) -> v.Vector:
    return v.convert(v.convert(weights, np.int32), np.int64)


@routine
def _take_off_gap(values: Array, dim: int, lag: int, gap: int, radii: Array, counts: Array) -> None:
    pairs = len(values) - (dim - 1) * lag - gap
    both_ways = 2 if gap else 1
    for at in range(0, pairs, BLOCK):
        squared = _zeros_until(pairs - at)
        for axis in range(dim):
            difference = _floats(values, at + axis * lag + gap) - _floats(values, at + axis * lag)
            squared += difference * difference
        for radius in range(len(radii)):
            counts[radius] -= both_ways * v.popcount(v.bitmask(squared <= radii[radius]))
