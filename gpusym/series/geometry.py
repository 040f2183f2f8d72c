"""Where a series' windows lie, and which source values they draw on. No value is needed for it."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from gpusym.backends.filters import Fir
from gpusym.series.bands import BandFilter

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
class Spans:
    """Where some windows lie, in rising order: in the analysed series, in time, and in rhythm."""

    starts: Indices
    lengths: Indices
    start_s: NDArray[np.float64]
    labels: NDArray[np.str_]

    def __len__(self) -> int:
        return len(self.starts)

    def __getitem__(self, rows: slice | Indices) -> "Spans":
        return Spans(self.starts[rows], self.lengths[rows], self.start_s[rows], self.labels[rows])

    @property
    def stops(self) -> Indices:
        return self.starts + self.lengths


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

    def take(self, first: int, stop: int, step: int = 1) -> tuple[Indices, Indices]:
        """The starts and lengths of windows ``first:stop:step``."""
        numbers = np.arange(first, stop, step)
        counts = self.counts
        ends = np.cumsum(counts)
        stretch = np.searchsorted(ends, numbers, side="right")
        if self.size is None or self.step is None:
            return self.firsts[stretch], (self.stops - self.firsts)[stretch]
        within = numbers - (ends - counts)[stretch]
        return self.firsts[stretch] + within * self.step, np.full(len(numbers), self.size)


class Geometry(ABC):
    """``length`` source values, which ``filters`` turn, one after another, into what is analysed.

    ``ratio`` is the number of analysed values per source value, and ``count`` that of windows.
    """

    length: int
    ratio: Fraction
    grid: Grid
    count: int

    @property
    @abstractmethod
    def filters(self) -> tuple[BandFilter | Fir, ...]:
        """A band filter, if there is one, comes first."""

    @abstractmethod
    def spans(self, first: int, stop: int) -> Spans:
        """Windows ``first:stop``."""

    def source_range(self, spans: Spans) -> tuple[int, int]:
        """The source values to read for some windows, the filters' margins included."""
        return self.stages(spans)[0]

    def stages(self, spans: Spans) -> list[tuple[int, int]]:
        """The range that some windows need of the source, and of each filter's output in turn."""
        ranges = self.with_margins(spans.starts[:1], spans.stops.max(keepdims=True))
        return [(int(starts[0]), int(stops[0])) for starts, stops in ranges]

    def with_margins(self, starts: Indices, stops: Indices) -> list[tuple[Indices, Indices]]:
        """The ranges that analysed ranges take up in the source, and after each filter in turn."""
        ranges, filters = [(starts, stops)], self.filters
        lengths = [self.length, *(one.count for one in filters)]
        for one, length in zip(reversed(filters), reversed(lengths[:-1]), strict=True):
            first, last = one.inputs(*ranges[0])
            ranges.insert(0, (np.maximum(first, 0), np.minimum(last, length)))
        return ranges

    def without_margins(self, spans: Spans) -> tuple[Indices, Indices]:
        """The ranges of the source that lie within the windows' own time."""
        up, down = self.ratio.as_integer_ratio()
        return spans.starts * down // up, np.minimum(-(-spans.stops * down // up), self.length)
