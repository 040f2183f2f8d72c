"""Arithmetic on histograms whose order of summation is the same in any batch.

NumPy promises no order for ``sum``, and BLAS changes it with the shape. ``cumsum`` and ``bincount``
add from left to right.
"""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from gpusym.backends.interface import Floats


def row_sums(terms: NDArray[Any]) -> Floats:
    """Add up each row from left to right."""
    return np.cumsum(terms, axis=1, dtype=np.float64)[:, -1]


def ratio(above: NDArray[Any], below: NDArray[Any]) -> Floats:
    """Divide, giving NaN where the divisor is 0."""
    return above / np.where(below == 0, np.nan, below)


@dataclass(frozen=True)
class SeenWords:
    """The words that occur in a batch, window by window. Most possible words never do."""

    rows: NDArray[np.intp]
    codes: NDArray[np.intp]
    counts: NDArray[np.int32]
    total: int

    @classmethod
    def of(cls, histograms: NDArray[np.int32]) -> Self:
        """From histograms that all hold the same, positive number of words."""
        places = np.flatnonzero(histograms != 0)
        rows, codes = np.divmod(places, histograms.shape[1])
        return cls(rows, codes, histograms.take(places), int(histograms[0].sum()))

    @property
    def probabilities(self) -> Floats:
        return self.counts / self.total

    def sum(self, terms: NDArray[Any]) -> Floats:
        """Add up one term a word, for each window."""
        return np.bincount(self.rows, weights=terms).astype(np.float64, copy=False)

    def share_of(self, chosen: NDArray[np.bool_]) -> Floats:
        """The share of each window's words that are among the chosen."""
        return self.sum(self.counts * chosen) / self.total

    def distinct(self) -> NDArray[np.intp]:
        return np.bincount(self.rows)

    def entropy(self) -> Floats:
        p = self.probabilities
        return self.sum(-p * np.log(p))
