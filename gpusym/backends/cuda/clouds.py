"""Sums and counts over all pairs of weighted points."""

import numpy as np
from numpy.typing import NDArray

from gpusym.backends.clouds import Clouds
from gpusym.backends.cuda.device import empty, fetch, send, zeros
from gpusym.backends.cuda.launcher import launch, rows_of, spans_of, warp_blocks_of
from gpusym.backends.cuda.series import extrema
from gpusym.backends.cuda.sources import constant
from gpusym.backends.interface import Floats
from gpusym.backends.ragged import Ragged

_SUREST_GAIN = 2.0**21
"""With this many bins in a scaled unit every pair is in doubt, so more would change nothing."""


def sum_similarities(clouds: Clouds, squarings: NDArray[np.int64]) -> Floats:
    weights, points = _weights(clouds, np.float64), clouds.coordinates
    sums = empty((weights.size,), np.float64)
    factors = (send(points, np.float64), send(1 / points, np.float64), len(points))
    blocks = warp_blocks_of(weights, constant("WARP"))
    problem = (*rows_of(weights), *factors, send(squarings, np.int32))
    launch("sum_similarities", blocks, *problem, sums, clocks=_clocks(clouds))
    return fetch(sums)


def count_distances(clouds: Clouds, bins: int) -> NDArray[np.int64]:
    weights, equal, widths = _weights(clouds, np.int64), clouds.equal_pairs(), clouds.widths()
    units, lengths = np.where(widths > 0, widths, 1.0), weights.lengths
    scaled = (clouds.coordinates - clouds.bounds()[0].repeat(lengths, 1)) / units.repeat(lengths)
    points = (send(clouds.coordinates, np.float64), send(scaled, np.float32), len(scaled))

    lows = np.where(equal > 0, 0.0, widths)
    if lows.any():
        closest, blocks = (
            empty((weights.size,), np.float64),
            warp_blocks_of(weights, constant("WARP")),
        )
        bounds = send(lows, np.float64)
        problem = (*rows_of(weights)[1:], *points, bounds)
        launch("closest_points", blocks, *problem, closest, clocks=_clocks(clouds))
        lows, _ = extrema(weights.like(closest))

    extents = np.where(widths > lows, widths - lows, units)
    gains = np.minimum(bins * (units / extents), _SUREST_GAIN)
    frames = send(np.stack([lows, extents], axis=1), np.float64)
    rough_frames = send(np.stack([lows / units, gains], axis=1), np.float32)
    counts, blocks = zeros((len(weights), bins), np.uint64), spans_of(weights, constant("THREADS"))
    binning = (frames, rough_frames, bins, counts)
    launch("count_distances", blocks, *rows_of(weights), *points, *binning, clocks=_clocks(clouds))
    found = fetch(counts).view(np.int64)
    found[:, 0] += equal
    return found


def _clocks(clouds: Clouds) -> int:
    """A block's time if it is all FP64, of which the slowest cards do two operations a clock."""
    return constant("THREADS") * clouds.weights.longest * (2 * len(clouds.coordinates) + 2)


def _weights(clouds: Clouds, dtype: type[np.generic]) -> Ragged:
    return Ragged.of(send(clouds.weights.values, dtype), clouds.weights.lengths)
