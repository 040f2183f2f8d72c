"""Counts over embedded points: matching templates, close pairs and central points."""

import numpy as np
from numpy.typing import NDArray

from gpusym.backends.cuda.device import empty, fetch, send, zeros
from gpusym.backends.cuda.launcher import (
    launch,
    offsets_of,
    rows_of,
    spans_of,
    warp_blocks_for,
    warp_blocks_of,
)
from gpusym.backends.cuda.series import cut, extrema, sort
from gpusym.backends.cuda.sources import constant
from gpusym.backends.interface import Floats
from gpusym.backends.matches import Matches, log_tables
from gpusym.backends.ragged import Ragged
from gpusym.errors import UsageError

_SWEEP = 4
"""How many tolerances are matched at once. Each takes up to 24 bytes a value."""
_FLOAT32_ROUNDING = 2.0**-24
_SQUARES_UNDERFLOW = 1e-160
"""In float64, the square of a difference below this may be lost to underflow."""


def count_matches(windows: Ragged, m: int, tolerances: Floats, logs: bool = True) -> Matches:
    if m > constant("LONGEST_TEMPLATE"):
        raise UsageError(
            f"m is {m}, and the CUDA back end takes at most {constant('LONGEST_TEMPLATE')}; "
            "pass --backend numba"
        )
    sweeps = np.split(tolerances, range(_SWEEP, tolerances.shape[1], _SWEEP), axis=1)
    sums = np.concatenate([_sum_matches(windows, m, sweep) for sweep in sweeps], axis=2)
    log_short, log_long, twice_short, twice_long = sums
    return Matches(log_short * logs, log_long * logs, twice_short // 2, twice_long // 2)


def _sum_matches(windows: Ragged, m: int, tolerances: Floats) -> NDArray[np.int64]:
    batch, sweep = rows_of(windows), tolerances.shape[1]

    bounds = empty((sweep, windows.size, 2), windows.dtype)
    problem = (sweep, send(tolerances, np.float64))
    launch("bound_matches", warp_blocks_of(windows), *batch, *problem, bounds)

    counts = zeros((sweep, windows.size), np.uint64)
    tiles = spans_of(windows, constant("COLUMNS") - 1 - m)
    blocks = tiles * -(-(windows.longest - m + 1) // constant("TEMPLATE_SPAN"))
    clocks = 4 * (m + 2) * sweep * min(windows.longest, constant("TEMPLATE_SPAN"))
    launch("match_tiles", blocks, *batch, tiles, m, sweep, bounds, counts, clocks=clocks)

    sums = zeros((4, len(windows), sweep), np.uint64)
    logs = [send(part, np.int64) for part in log_tables(windows)]
    blocks = warp_blocks_for(sweep * spans_of(windows, constant("SUM_SPAN")))
    launch("sum_matches", blocks, counts, *batch[1:], m, sweep, *logs, sums)
    return fetch(sums).view(np.int64)


def count_pairs(
    windows: Ragged, dim: int, lag: int, theiler: int, squared_radii: Floats
) -> NDArray[np.int64]:
    rows, radii = squared_radii.shape
    if radii > constant("MOST_RADII"):
        raise ValueError(f"{radii} radii are more than {constant('MOST_RADII')}")

    low, high = extrema(windows)
    scales = 1 / np.maximum(high - low, _SQUARES_UNDERFLOW)
    frames = send(np.stack([(low + high) / 2, scales]), np.float64)
    points, order = sort(
        cut(windows.values, windows.offsets[:-1], windows.lengths - (dim - 1) * lag)
    )
    places = (offsets_of(points), rows)
    padded = spans_of(points, constant("PARTNERS")) * constant("PARTNERS")
    coordinates = empty((padded * dim,), np.float32)
    arrangement = (order, *places, dim, lag, frames[0], frames[1])
    launch("arrange_points", warp_blocks_of(points), windows.values, *arrangement, coordinates)

    shells = zeros((rows, radii), np.uint64)
    tiles = spans_of(points, constant("THREADS"))
    cloud = (windows.values, order, coordinates, *places, tiles, dim, lag)
    limits = send(_float32_limits(squared_radii, scales[:, None], dim), np.float32)
    spheres = (send(squared_radii, np.float64), limits, radii)
    blocks = tiles * -(-points.longest // constant("PARTNER_SPAN"))
    clocks = 8 * (dim + 12) * min(points.longest, constant("PARTNER_SPAN"))
    apart = min(theiler, points.longest)
    launch("count_pairs", blocks, *cloud, apart, *spheres, shells, clocks=clocks)
    return fetch(shells).view(np.int64).cumsum(axis=1)


def count_central(windows: Ragged, dim: int, lag: int, squared_radii: Floats) -> NDArray[np.int64]:
    counts = zeros((len(windows),), np.uint64)
    sphere = (dim, lag, send(squared_radii, np.float64))
    launch("count_central", warp_blocks_of(windows), *rows_of(windows), *sphere, counts)
    return fetch(counts).view(np.int64)


def _float32_limits(squared_radii: Floats, scales: Floats, dim: int) -> Floats:
    """The limits of doubt around each scaled squared radius, inner and outer: (rows, 2, radii).

    Scaled values are at most 1/2 in size, so rounding them moves a distance by at most √dim
    roundings. Subtracting, squaring, adding and storing the limit change it by under dim + 4
    roundings of itself. Both are doubled for safety.
    """
    widest = 2 * np.sqrt(dim)
    radii = np.minimum(np.sqrt(squared_radii), widest / scales) * scales
    doubt = widest * (_FLOAT32_ROUNDING + _SQUARES_UNDERFLOW * scales)
    doubt = doubt + radii * 2 * (dim + 4) * _FLOAT32_ROUNDING
    inner = np.where(radii > doubt, (radii - doubt) ** 2, -1.0)
    return np.stack([inner, (radii + doubt) ** 2], axis=1)
