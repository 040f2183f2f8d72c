"""Weighted points, for the primitives that visit every pair of a window's templates."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from gpusym.backends.ragged import Ragged


@dataclass(frozen=True, eq=False)
class Clouds:
    """Each window's points, on the host. A point of weight w stands for w equal ones.

    ``weights`` has a row of int64 for each window, none empty. ``coordinates`` is (axes, points),
    with the windows end to end in the same way.
    """

    coordinates: NDArray[np.float64]
    weights: Ragged

    def bounds(self) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """Each window's least and greatest coordinates: (axes, rows) both."""
        firsts = self.weights.offsets[:-1]
        return (
            np.minimum.reduceat(self.coordinates, firsts, axis=1),
            np.maximum.reduceat(self.coordinates, firsts, axis=1),
        )

    def widths(self) -> NDArray[np.float64]:
        """The greatest Chebyshev distance in each window."""
        low, high = self.bounds()
        return (high - low).max(axis=0)

    def equal_pairs(self) -> NDArray[np.int64]:
        """How many pairs lie within single points, in each window."""
        weights = self.weights.values
        return np.add.reduceat(weights * (weights - 1) // 2, self.weights.offsets[:-1])
