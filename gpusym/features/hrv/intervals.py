"""A batch's intervals on the host: which are neighbours, when they occur, and sums over windows."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpusym.backends.interface import Backend, Floats
from gpusym.backends.ragged import Ragged
from gpusym.features.batch import Batch, shared
from gpusym.features.beats import BeatContext, Flags
from gpusym.features.cautions import caution
from gpusym.features.groups import Groups
from gpusym.features.parameters import Params

LONGEST_DAYS = 90
"""The longest window whose beats are placed in time."""

_PLAUSIBLE_S = (0.02, 30)
_FRACTION_BITS = 40


class Pairs:
    """Every two adjacent intervals, of which each window has ``counts``."""

    def __init__(self, backend: Backend, intervals: Ragged, adjacent: Flags) -> None:
        self._backend, self._adjacent = backend, adjacent
        self.counts = np.add.reduceat(adjacent, intervals.offsets[:-1], dtype=np.int64)
        self.earlier: Floats = intervals.values[:-1][adjacent[1:]]
        self.later: Floats = intervals.values[adjacent]
        self.differences = self.later - self.earlier

    @cached_property
    def windows(self) -> Groups:
        return Groups.of(self.counts)

    @cached_property
    def chained(self) -> Flags:
        """Which pairs overlap the pair before."""
        return self._adjacent[:-1][self._adjacent[1:]]

    def moments(self, terms: NDArray[Any]) -> tuple[Floats, Floats]:
        """Each window's mean and population SD of a term a pair; NaN if it has no pair."""
        found, some = np.full((2, len(self.counts)), np.nan), self.counts > 0
        if len(terms):
            rows = Ragged.of(self._backend.upload(terms), self.counts[some])
            found[:, some] = self._backend.moments(rows)
        return found[0], found[1]


@dataclass(frozen=True, eq=False)
class IntervalBatch:
    """The windows' values in their own units, with their means and the beats behind them."""

    backend: Backend
    intervals: Ragged
    means: Floats
    beats: BeatContext

    @classmethod
    def of(cls, batch: Batch) -> "IntervalBatch":
        """The one that all features of ``batch`` share."""
        return _of(batch)

    @classmethod
    def timed(cls, batch: Batch, params: Params) -> "IntervalBatch":
        """The same, for a feature that relies on the unit. The first to ask has it checked."""
        own = cls.of(batch)
        if batch.done.setdefault("checker of the unit", params) is params:
            seconds = own.means / own.beats.scales
            if ((seconds < _PLAUSIBLE_S[0]) | (seconds > _PLAUSIBLE_S[1])).all():
                caution(
                    params,
                    f"the mean interval is not between {_PLAUSIBLE_S[0] * 1000:g} ms and "
                    f"{_PLAUSIBLE_S[1]} s, as a heart's is; check the intervals' unit",
                )
        return own

    def in_ms(self, values: Floats) -> Floats:
        """Convert a value a window."""
        return values * 1000 / self.beats.scales

    @cached_property
    def windows(self) -> Groups:
        return Groups.of(self.intervals.lengths)

    @cached_property
    def slack(self) -> Floats:
        """How near a limit counts as on it, in each window.

        In binary 0.85 − 0.8 is not 0.05. This covers such rounding, and is less than a whole unit.
        """
        return np.minimum(np.abs(self.means) * 1e-9, 0.25)

    @cached_property
    def pairs(self) -> Pairs:
        return Pairs(self.backend, self.intervals, self.beats.adjacent)

    @cached_property
    def times(self) -> Ragged:
        """When each interval closes, in seconds since its window's first opened.

        All are 0 in a window that can't be placed in time, as it holds an interval that is not
        positive or lasts over :data:`LONGEST_DAYS`. Steps are added in fixed point, since a running
        sum of floats would carry rounding from one window into the next.
        """
        intervals, scales = self.intervals, self.beats.scales
        firsts, steps = intervals.offsets[:-1], intervals.values + self.beats.gaps
        placed = np.minimum.reduceat(intervals.values, firsts) > 0
        placed &= np.add.reduceat(steps, firsts) <= LONGEST_DAYS * 86400 * scales
        fine = np.ldexp(1.0, _FRACTION_BITS - np.frexp(scales)[1])
        steps *= intervals.spread(fine * placed)
        whole = np.rint(steps, out=steps).astype(np.int64)
        whole[firsts[1:]] -= np.add.reduceat(whole, firsts)[:-1]
        np.divide(whole.cumsum(out=whole), intervals.spread(fine * scales), out=steps)
        return intervals.like(steps)


@shared
def _of(batch: Batch) -> IntervalBatch:
    assert batch.beats is not None
    return IntervalBatch(batch.backend, batch.values(), batch.moments()[0], batch.beats)
