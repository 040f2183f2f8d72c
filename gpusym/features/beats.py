"""What windows of intervals don't show: where beats were removed, and the premature beats.

A record's :class:`Timeline` is made once. Windows are cut from it as a :class:`BeatContext`, which
travels on the host beside their values.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self, TypeAlias

import numpy as np
from numpy.typing import NDArray

from gpusym.backends.interface import Floats
from gpusym.backends.ragged import Indices, places_of

Flags: TypeAlias = NDArray[np.bool_]

BEFORE, AFTER = 5, 15
"""Sinus intervals of a tachogram: before the coupling interval, and after the pause."""

_VENTRICULAR = list(b"Vr")


@dataclass(frozen=True, eq=False)
class BeatContext:
    """The beats behind some windows of intervals.

    Attributes
    ----------
    lengths, scales, typed
        For each window: its number of intervals, its values' units in a second, and whether its
        beats have types.
    adjacent, gaps
        For each interval of each window, end to end: whether it shares a beat with the one before,
        and the time between the two, in the values' units. A window's first has False and 0.
    tachograms, owners
        For each ventricular premature beat that suits turbulence: its :data:`BEFORE` and
        :data:`AFTER` sinus intervals in ms, and the window that holds them, in ascending order.
    """

    lengths: Indices
    scales: Floats
    typed: Flags
    adjacent: Flags
    gaps: Floats
    tachograms: Floats
    owners: Indices

    @classmethod
    def unbroken(cls, lengths: Indices, scale: float) -> Self:
        """For windows that lost no beat and have no beat types, as a plain array's."""
        rows, total = len(lengths), int(lengths.sum())
        adjacent = np.ones(total, dtype=bool)
        adjacent[_firsts(lengths)] = False
        none = np.empty((0, BEFORE + AFTER)), np.empty(0, dtype=np.int64)
        scales, typed = np.full(rows, float(scale)), np.zeros(rows, dtype=bool)
        return cls(lengths, scales, typed, adjacent, np.zeros(total), *none)

    @classmethod
    def join(cls, contexts: Sequence["BeatContext"]) -> "BeatContext":
        """The windows of each context, one after another."""
        if len(contexts) == 1:
            return contexts[0]
        names = ("lengths", "scales", "typed", "adjacent", "gaps", "tachograms")
        joined = {name: np.concatenate([getattr(one, name) for one in contexts]) for name in names}
        firsts = np.cumsum([0, *(len(one.lengths) for one in contexts[:-1])])
        owners = [one.owners + first for one, first in zip(contexts, firsts, strict=True)]
        return cls(**joined, owners=np.concatenate(owners))

    def select(self, rows: Indices | slice) -> "BeatContext":
        """The windows at ``rows``, which may come in any order and more than once."""
        everyone = np.arange(len(self.lengths))
        chosen = everyone[rows]
        if np.array_equal(chosen, everyone):
            return self
        lengths = self.lengths[chosen]
        places = places_of((np.cumsum(self.lengths) - self.lengths)[chosen], lengths)
        events, owners = _between(*(np.searchsorted(self.owners, chosen + k) for k in (0, 1)))
        windows = lengths, self.scales[chosen], self.typed[chosen]
        adjacent, gaps = self.adjacent[places], self.gaps[places]
        return BeatContext(*windows, adjacent, gaps, self.tachograms[events], owners)


class Timeline:
    """A record's beats, and which of the intervals between them its series keeps.

    Parameters
    ----------
    ticks, rate
        When each beat occurs, and the ticks in a second.
    kept
        For each interval between consecutive beats, whether it is in the series.
    scale
        The series' units in a second, if they are not ticks.
    types
        Each beat's annotation code as a byte, or None if the beats have no types.
    normal
        The codes of sinus beats.
    breaks
        The beats that follow a gap in the recording.
    """

    def __init__(
        self,
        ticks: NDArray[Any],
        rate: float,
        kept: Flags,
        *,
        scale: float | None = None,
        types: NDArray[np.uint8] | None = None,
        normal: str = "NLRB",
        breaks: Sequence[int] | Indices = (),
    ) -> None:
        self._scale = float(rate if scale is None else scale)
        self._places = places = np.flatnonzero(kept)
        self._adjacent = np.diff(places, prepend=-2) == 1
        self._gaps = np.zeros(len(places))
        self._gaps[1:] = (ticks[places[1:]] - ticks[places[:-1] + 1]) * (self._scale / float(rate))
        self._typed = types is not None
        self._premature, self._tachograms = _tachograms(ticks, float(rate), types, normal, breaks)

    def cut(self, starts: Indices, lengths: Indices) -> BeatContext:
        """The context of the windows that take ``lengths`` kept intervals from ``starts``."""
        places = places_of(starts, lengths)
        adjacent, gaps = self._adjacent[places], self._gaps[places]
        firsts, filled = _firsts(lengths), lengths > 0
        adjacent[firsts], gaps[firsts] = False, 0

        # A premature beat belongs to the windows that span the whole of its tachogram.
        low, high = np.zeros((2, len(starts)), dtype=np.int64)
        opening, closing = (
            self._places[starts[filled]],
            self._places[(starts + lengths - 1)[filled]],
        )
        low[filled] = np.searchsorted(self._premature, opening + BEFORE + 1)
        high[filled] = np.searchsorted(self._premature, closing - AFTER, side="right")
        events, owners = _between(low, np.maximum(low, high))
        scales, typed = np.full(len(starts), self._scale), np.full(len(starts), self._typed)
        return BeatContext(lengths, scales, typed, adjacent, gaps, self._tachograms[events], owners)


def _tachograms(
    ticks: NDArray[Any],
    rate: float,
    types: NDArray[np.uint8] | None,
    normal: str,
    breaks: Sequence[int] | Indices,
) -> tuple[Indices, Floats]:
    """The ventricular premature beats that pass the 2008 consensus's filters, and their tachograms.

    Limits are compared as products, which are exact for whole ticks.
    """
    if types is None:
        return np.empty(0, dtype=np.int64), np.empty((0, BEFORE + AFTER))
    beats = np.flatnonzero(np.isin(types, _VENTRICULAR))
    beats = beats[(beats > BEFORE) & (beats + AFTER + 1 < len(ticks))]
    around = beats[:, None] + np.arange(-BEFORE - 1, AFTER + 2)
    isolated = np.isin(np.delete(types[around], BEFORE + 1, axis=1), list(normal.encode()))
    isolated &= ~np.isin(around[:, 1:], breaks)

    intervals = np.diff(ticks[around]).astype(np.float64)
    coupling, pause = intervals[:, BEFORE], intervals[:, BEFORE + 1]
    sinus = np.delete(intervals, [BEFORE, BEFORE + 1], axis=1)
    reference = sinus[:, :BEFORE].cumsum(axis=1)[:, -1:]  # Five times the reference interval.
    steady = (10 * sinus >= 3 * rate) & (sinus <= 2 * rate)
    steady &= 5 * np.abs(5 * sinus - reference) <= reference
    steady[:, 1:] &= 5 * np.abs(np.diff(sinus)) <= rate
    early_and_paused = (25 * coupling <= 4 * reference[:, 0]) & (25 * pause >= 6 * reference[:, 0])
    usable = isolated.all(axis=1) & steady.all(axis=1) & early_and_paused
    return beats[usable], sinus[usable] * 1000 / rate


def _firsts(lengths: Indices) -> Indices:
    """Where the windows that aren't empty start, laid end to end."""
    return (np.cumsum(lengths) - lengths)[lengths > 0]


def _between(low: Indices, high: Indices) -> tuple[Indices, Indices]:
    """The numbers from each ``low`` up to its ``high``, and the row that each comes from."""
    return places_of(low, high - low), np.repeat(np.arange(len(low)), high - low)
