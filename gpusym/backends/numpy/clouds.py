"""Sums and counts over all pairs of weighted points, one point against the later ones at a time."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from gpusym.backends.clouds import Clouds
from gpusym.backends.interface import Floats


def sum_similarities(clouds: Clouds, squarings: NDArray[np.int64]) -> Floats:
    points, weights = clouds.coordinates, clouds.weights.values
    reciprocals, sums = 1 / points, np.zeros(len(weights))
    for row, (start, stop) in enumerate(pairwise(clouds.weights.offsets)):
        for i, later in _pairs(start, stop):
            up = points[:, later] * reciprocals[:, i, None]
            down = reciprocals[:, later] * points[:, i, None]
            similarity = np.minimum(up, down).min(axis=0)
            for _ in range(squarings[row]):
                similarity *= similarity
            sums[later] += weights[i] * similarity
    return sums


def count_distances(clouds: Clouds, bins: int) -> NDArray[np.int64]:
    points, weights = clouds.coordinates, clouds.weights.values
    counts = np.zeros((len(clouds.weights), bins), dtype=np.int64)
    counts[:, 0] = clouds.equal_pairs()

    def distances(i: int, later: slice) -> Floats:
        return np.abs(points[:, later] - points[:, i, None]).max(axis=0)

    for own, high, (start, stop) in zip(
        counts, clouds.widths(), pairwise(clouds.weights.offsets), strict=True
    ):
        least = (distances(*pair).min() for pair in _pairs(start, stop))
        low = 0.0 if own[0] else min(least, default=0.0)
        for i, later in _pairs(start, stop):
            places = (distances(i, later) - low) * bins / (high - low or 1.0)
            chosen = np.minimum(places.astype(np.int64), bins - 1)
            np.add.at(own, chosen, weights[i] * weights[later])
    return counts


def _pairs(start: int, stop: int) -> Iterator[tuple[int, slice]]:
    return ((i, slice(i + 1, stop)) for i in range(start, stop - 1))
