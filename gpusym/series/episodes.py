"""Rhythm episodes on a series' own clock."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from gpusym.readers.recording import Rhythms
from gpusym.series.geometry import Indices, exact

MIXED = "mixed"


@dataclass(frozen=True, eq=False)
class Episodes:
    """Episode k has ``labels[k]`` and lasts from ``bounds[k]`` to ``bounds[k + 1]``."""

    bounds: Indices
    labels: NDArray[np.str_]

    @classmethod
    def of(cls, rhythms: Rhythms | None, rate: Fraction, end: int) -> "Episodes":
        """Lay the episodes on a clock of ``rate`` ticks a second that stops at ``end``."""
        label_from = {0: ""}
        if rhythms:
            ratio = rate / exact(rhythms.rate)
            ticks = (max(0, math.ceil(tick * ratio)) for tick in rhythms.ticks)
            changes = zip(ticks, rhythms.labels, strict=True)
            label_from.update((tick, label) for tick, label in changes if tick < end)
        # A note that repeats the current rhythm starts no new episode.
        runs = [next(run) for _, run in itertools.groupby(label_from.items(), lambda at: at[1])]
        starts, labels = zip(*runs, strict=True)
        return cls(np.array([*starts, end], dtype=np.int64), np.array(labels))

    def stretches(self, wanted: Sequence[str]) -> tuple[Indices, Indices]:
        """The starts and stops of the episodes with a ``wanted`` label; with none, of the whole."""
        if not wanted:
            return self.bounds[:1], self.bounds[-1:]
        chosen = np.isin(self.labels, wanted)
        return self.bounds[:-1][chosen], self.bounds[1:][chosen]

    def label(self, starts: Indices, stops: Indices) -> NDArray[np.str_]:
        """The label that covers all of each half-open span, or ``mixed``."""
        changes = self.bounds[1:-1]
        first = np.searchsorted(changes, starts, side="right")
        last = np.searchsorted(changes, np.maximum(stops - 1, starts), side="right")
        return np.where(first == last, self.labels[first], MIXED)
