"""Sums, means and SDs of terms that belong to windows, in an order that no batch changes."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpusym.backends.interface import Floats
from gpusym.backends.ragged import Indices
from gpusym.features.probabilities import ratio


@dataclass(frozen=True, eq=False)
class Groups:
    """Which of ``count`` groups each of some terms belongs to. Sums run from left to right."""

    numbers: Indices
    count: int

    @classmethod
    def of(cls, sizes: Indices) -> "Groups":
        """Groups of these sizes, end to end."""
        return cls(np.arange(len(sizes)).repeat(sizes), len(sizes))

    def __getitem__(self, terms: NDArray[Any]) -> "Groups":
        return Groups(self.numbers[terms], self.count)

    @cached_property
    def sizes(self) -> Indices:
        return np.bincount(self.numbers, minlength=self.count)

    def sum(self, terms: NDArray[Any]) -> Floats:
        return np.bincount(self.numbers, terms, self.count).astype(np.float64, copy=False)

    def mean(self, terms: NDArray[Any]) -> Floats:
        """NaN for an empty group."""
        return ratio(self.sum(terms), self.sizes)

    def sd(self, terms: Floats) -> Floats:
        """The sample SD; NaN for a group of fewer than two."""
        deviations = terms - self.mean(terms)[self.numbers]
        return np.sqrt(ratio(self.sum(deviations * deviations), np.maximum(self.sizes - 1, 0)))
