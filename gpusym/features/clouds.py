"""A batch's templates as weighted points.

Recordings are quantised, so many templates are equal: a day of intervals has only a few thousand
different ones. Merging those is what makes the measures over all pairs quick.
"""

import numpy as np

from gpusym.backends.clouds import Clouds
from gpusym.backends.interface import Floats
from gpusym.backends.ragged import Indices, Ragged, places_of

_HASH_BITS = 31
_GOLDEN_RATIO = np.uint64(0x9E3779B97F4A7C15)


def templates(windows: Ragged, m: int, counts: Indices) -> Floats:
    """The first ``counts`` templates of ``m`` values of each host window: (m, templates)."""
    return windows.values[places_of(windows.offsets[:-1], counts) + np.arange(m)[:, None]]


def merged(points: Floats, counts: Indices) -> Clouds:
    """``counts`` points for each window, with equal ones merged into the first of them.

    One sort of integers brings equal points together, by window, hash and place. Should unequal
    points share a hash, some equal ones may stay apart, in the same way in any batch.
    """
    hashes = np.zeros(points.shape[1], np.uint64)
    for axis in points:
        hashes ^= axis.view(np.uint64)
        hashes = (hashes ^ hashes >> np.uint64(32)) * _GOLDEN_RATIO
    hashes >>= np.uint64(64 - _HASH_BITS)

    firsts = np.cumsum(counts) - counts
    first, count = firsts.repeat(counts), counts.repeat(counts)
    base = first << _HASH_BITS
    keys = base + hashes.view(np.int64) * count + (np.arange(len(first)) - first)
    order = first + (np.sort(keys) - base) % count

    ordered, is_new = points.take(order, axis=1), np.ones(len(order), dtype=bool)
    is_new[1:] = (ordered[:, 1:] != ordered[:, :-1]).any(axis=0)
    is_new[firsts] = True
    starts, weights = np.flatnonzero(is_new), np.zeros(len(order), np.int64)
    weights[order[starts]] = np.diff(starts, append=len(order))
    kept = np.flatnonzero(weights)
    lengths = np.diff(np.searchsorted(kept, firsts), append=len(kept))
    return Clouds(points.take(kept, axis=1), Ragged.of(weights[kept], lengths))
