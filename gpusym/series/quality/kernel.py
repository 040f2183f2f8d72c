"""The sums of :mod:`.segments` as machine code, with the same bits.

One loop takes a segment's moments, all in registers, and leaves its bends in the first-level cache
for a second loop to take the tones from. Only the segments that reach the window's highest or
lowest value are read again, to count the samples there.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpusym.backends.numba import vectors as v
from gpusym.backends.numba.compiler import Array, Scratch, kernel, routine, signed, unsigned
from gpusym.series.geometry import Indices
from gpusym.series.quality import segments as definition
from gpusym.series.quality.segments import Segments, Sums

# Machine code is filed under this file's text, so what it is compiled from is spelled out here.
_LANES, _AT_RAIL, _NEAR_RAIL = 8, 1 / 256, 1 / 16
assert (definition.LANES, definition.AT_RAIL, definition.NEAR_RAIL) == (8, 1 / 256, 1 / 16)


def segment_sums(values: NDArray[Any], starts: Indices, segments: Segments) -> Sums:
    """The sums for the windows of flat ``values`` that begin at ``starts``."""
    sums = Sums.zeros(len(segments.offsets), len(starts))
    bends, lanes = Scratch(np.float32, (segments.size,)), Scratch(np.float32, (6, _LANES))
    _segment_sums(
        values, starts, segments.offsets, segments.lag, segments.waves, bends, lanes, sums
    )
    return sums


@kernel
def _segment_sums(
    values: Array,
    starts: Array,
    offsets: Array,
    lag: int,
    waves: Array,
    bends: Array,
    lanes: Array,
    sums: Sums,
) -> None:
    size = len(bends)
    for row in range(len(starts)):
        top, bottom = np.float32(-np.inf), np.float32(np.inf)
        for segment in range(len(offsets)):
            low, high = _moments(values, starts[row] + offsets[segment], lag, bends, lanes)
            _add_lanes(lanes, sums.moments, row, segment)
            _tones(bends, waves, lanes)
            _add_lanes(lanes, sums.tones, row, segment)
            sums.low[segment, row], sums.high[segment, row] = low, high
            top, bottom = max(top, high), min(bottom, low)
        at, near = (top - bottom) * np.float32(_AT_RAIL), (top - bottom) * np.float32(_NEAR_RAIL)
        for segment in range(len(offsets)):
            first, counts = starts[row] + offsets[segment], sums.rails[:, segment, row]
            if top - sums.high[segment, row] <= at:
                counts[0], counts[1], counts[2] = _count_rail(values, first, size, top, at, near)
            if sums.low[segment, row] - bottom <= at:
                counts[3], counts[4], counts[5] = _count_rail(values, first, size, bottom, at, near)


@routine
def _load(values: Array, at: int) -> v.Vector:
    return v.convert(v.load(values, at, _LANES), np.float32)


@routine
def _moments(values: Array, first: int, lag: int, bends: Array, lanes: Array) -> tuple[Any, Any]:
    origin = np.float32(values[first])
    low = high = v.splat(origin, _LANES)
    a = b = c = d = e = f = v.splat(np.float32(0), _LANES)
    for at in range(0, len(bends), _LANES):
        x = _load(values, first + at)
        before, after = _load(values, first + at - lag), _load(values, first + at + lag)
        low, high = min(low, x), max(high, x)
        level, slope, bend = x - origin, after - before, (x + x) - (after + before)
        v.store(bends, at, bend)
        a += level
        b += level * level
        c += abs(slope)
        d += slope * slope
        e += v.sqrt(abs(bend))
        f += bend * bend
    for index, total in enumerate((a, b, c, d, e, f)):
        v.store(lanes, index * _LANES, total)
    return v.least(low), v.greatest(high)


@routine
def _tones(bends: Array, waves: Array, lanes: Array) -> None:
    size = len(bends)
    a = b = c = d = e = f = v.splat(np.float32(0), _LANES)
    for at in range(0, size, _LANES):
        bend = v.load(bends, at, _LANES)
        a += bend * v.load(waves, at, _LANES)
        b += bend * v.load(waves, at + size, _LANES)
        c += bend * v.load(waves, at + 2 * size, _LANES)
        d += bend * v.load(waves, at + 3 * size, _LANES)
        e += bend * v.load(waves, at + 4 * size, _LANES)
        f += bend * v.load(waves, at + 5 * size, _LANES)
    for index, total in enumerate((a, b, c, d, e, f)):
        v.store(lanes, index * _LANES, total)


@routine
def _add_lanes(lanes: Array, totals: Array, row: int, segment: int) -> None:
    for index in range(6):
        total = lanes[index, 0]
        for lane in range(1, _LANES):
            total += lanes[index, lane]
        totals[index, unsigned(segment), unsigned(row)] = total


@routine
def _count_rail(
    values: Array, first: int, size: int, rail: Any, at: Any, near: Any
) -> tuple[int, int, int]:
    touching = resting = close = 0
    for place in range(first, first + size, _LANES):
        own = abs(_load(values, place) - rail)
        if v.bitmask(own <= near):
            after = abs(_load(values, place + 1) - rail)
            touching += signed(v.popcount(v.bitmask(own <= at)))
            resting += signed(v.popcount(v.bitmask(max(own, after) <= at)))
            close += signed(v.popcount(v.bitmask(own <= near)))
    return touching, resting, close
