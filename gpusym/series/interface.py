"""What samples and intervals have in common."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpusym.backends.filters import Fir

Indices = NDArray[np.int64]


@lru_cache
def exact(number: float) -> Fraction:
    """The fraction that a rate, gain or limit stands for: 0.3 is 3/10, and 1000 / 3 is just that.

    >>> exact(0.3), exact(1000 / 3)
    (Fraction(3, 10), Fraction(1000, 3))
    """
    simple = Fraction(number).limit_denominator(1000)
    return simple if abs(simple - number) <= abs(number) * 1e-11 else Fraction(str(number))


@dataclass(frozen=True, eq=False)
class Windows:
    """Where some windows lie in the analysed series, in rising order, and their rhythm labels."""

    starts: Indices
    lengths: Indices
    start_s: NDArray[np.float64]
    labels: NDArray[np.str_]

    def __len__(self) -> int:
        return len(self.starts)

    def __getitem__(self, rows: slice | Indices) -> "Windows":
        return Windows(self.starts[rows], self.lengths[rows], self.start_s[rows], self.labels[rows])


@dataclass(frozen=True, eq=False)
class Grid:
    """Evenly spaced windows in each of some stretches, numbered through without being listed.

    ``size`` None means one window that is the whole stretch.
    """

    firsts: Indices
    stops: Indices
    size: int | None
    step: int | None

    @property
    def counts(self) -> Indices:
        room = self.stops - self.firsts
        if self.size is None or self.step is None:
            return (room > 0).astype(np.int64)
        return np.maximum((room - self.size) // self.step + 1, 0)

    def take(self, first: int, stop: int) -> tuple[Indices, Indices]:
        """The starts and lengths of windows ``first:stop``."""
        numbers = np.arange(first, stop)
        counts = self.counts
        ends = np.cumsum(counts)
        stretch = np.searchsorted(ends, numbers, side="right")
        if self.size is None or self.step is None:
            return self.firsts[stretch], (self.stops - self.firsts)[stretch]
        within = numbers - (ends - counts)[stretch]
        return self.firsts[stretch] + within * self.step, np.full(len(numbers), self.size)


class Series(ABC):
    """``length`` source values, which ``filters`` turn, one after another, into what is analysed.

    ``scale`` is the number of analysed units in a millivolt, or for intervals in a second.
    ``ratio`` is the number of analysed values per source value.
    """

    length: int
    filters: tuple[Fir, ...]
    scale: float
    ratio: Fraction
    count: int
    """The number of windows."""
    beats_origin: str | None = None
    warning: str | None = None

    @abstractmethod
    def windows(self, first: int, stop: int) -> Windows:
        """Windows ``first:stop``."""

    @abstractmethod
    def read(self, start: int, stop: int) -> tuple[NDArray[Any], Indices]:
        """Source values as int32 or float64, and the places in the series of the invalid ones."""
