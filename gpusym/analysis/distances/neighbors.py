"""Keep each row's nearest neighbours as blocks of distances go by.

A candidate is one uint64: the bits of its float32 distance above its row number. Distances are
never negative, so sorting these orders by distance and then by row. That order is total, and so the
outcome does not depend on how the pairs were cut up or in which order they came.
"""

import numpy as np
from numpy.typing import NDArray

from gpusym.analysis.distances.tiles import Block
from gpusym.backends import Backend

Candidates = NDArray[np.uint64]

NO_CANDIDATE = np.iinfo(np.uint64).max
NO_NEIGHBOR = -1


def no_candidates(rows: int, k: int) -> Candidates:
    return np.full((rows, k), NO_CANDIDATE, np.uint64)


def block_candidates(backend: Backend, block: Block, k: int, axis: int, first: int) -> Candidates:
    """The nearest to each row (``axis`` 1) or column (0) of a block, numbered from ``first``."""
    # On the diagonal one of the nearest may be the row itself, though not surely: it can tie.
    wanted = min(k + block.diagonal, block.distances.shape[axis])
    places, values = backend.nearest(block.distances, wanted, axis)
    bits = np.abs(values).view(np.uint32).astype(np.uint64)
    candidates = bits << np.uint64(32) | (places + first).astype(np.uint64)
    candidates[np.isnan(values)] = NO_CANDIDATE
    if block.diagonal:
        candidates[places == np.arange(len(places))[:, None]] = NO_CANDIDATE
    return candidates


def keep_nearest(best: Candidates, more: Candidates) -> None:
    """Update ``best`` with whichever of ``more`` are nearer."""
    best[:] = np.sort(np.hstack((best, more)), axis=1)[:, : best.shape[1]]


def unpack(candidates: Candidates) -> tuple[NDArray[np.int64], NDArray[np.float32]]:
    """Row numbers and distances; :data:`NO_NEIGHBOR` and NaN where there is no candidate."""
    missing = candidates == NO_CANDIDATE
    rows = candidates.astype(np.uint32).astype(np.int64)
    distances = (candidates >> np.uint64(32)).astype(np.uint32).view(np.float32)
    rows[missing], distances[missing] = NO_NEIGHBOR, np.nan
    return rows, distances
