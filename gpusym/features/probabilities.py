"""Arithmetic on histograms whose order of summation is the same in any batch.

NumPy promises no order for ``sum``, and BLAS changes it with the shape. ``cumsum`` and ``bincount``
add from left to right.
"""

from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpusym.backends.interface import Floats
from gpusym.backends.ragged import Indices

_TABULATED = 2048


def row_sums(terms: NDArray[Any]) -> Floats:
    """Add up each row from left to right."""
    return np.cumsum(terms, axis=1, dtype=np.float64)[:, -1]


def ratio(above: NDArray[Any], below: NDArray[Any]) -> Floats:
    """Divide, giving NaN where the divisor is 0."""
    return above / np.where(below == 0, np.nan, below)


def of_lengths(function: Callable[[int], float], lengths: Indices) -> Floats:
    """A module's function of each length, from 1, without a Python call for each window.

    NumPy's logarithm and Python's may differ in the last bit, so one can't stand in for the other.
    """
    if len(lengths) == 1:
        return np.array([function(lengths.item())])
    longest = int(lengths.max())
    if longest < _TABULATED:
        return _table(function).take(lengths)
    if lengths.min() == longest:
        return np.full(len(lengths), function(longest))
    distinct, which = np.unique(lengths, return_inverse=True)
    return np.array(list(map(function, distinct.tolist())))[which]


@lru_cache(maxsize=16)
def _table(function: Callable[[int], float]) -> Floats:
    return np.array([np.nan, *map(function, range(1, _TABULATED))])


class SeenWords:
    """The words that occur in a batch, window by window. Most possible words never do.

    It is made from the histograms, and from how many words each holds, which is at least one.
    """

    def __init__(self, histograms: NDArray[np.int32], totals: Indices) -> None:
        rows, bins = histograms.shape
        places = (histograms.reshape(-1) != 0).nonzero()[0]
        self._bins, self._places, self.totals = bins, places, totals
        self._borders = places.searchsorted(np.arange(0, rows * bins + 1, bins))
        self._entropy: Floats | None = None
        self.rows = places // bins
        self.counts = histograms.take(places)
        self.probabilities: Floats = self.counts / totals.take(self.rows)

    @property
    def codes(self) -> Indices:
        return self._places - self.rows * self._bins

    def sum(self, terms: NDArray[Any]) -> Floats:
        """Add up one term a word, for each window."""
        return np.bincount(self.rows, terms)  # type: ignore[return-value]

    def share_of(self, chosen: NDArray[np.bool_]) -> Floats:
        """The share of each window's words that are among the chosen."""
        # Whole numbers add up alike in any order, and this way leaves the GIL free.
        counted = np.add.reduceat(self.counts * chosen, self._borders[:-1], dtype=np.int32)
        return counted / self.totals

    def distinct(self) -> Indices:
        return self._borders[1:] - self._borders[:-1]

    def entropy(self) -> Floats:
        if self._entropy is None:
            terms = np.log(self.probabilities)
            terms *= self.probabilities
            self._entropy = 0.0 - self.sum(terms)
        return self._entropy
