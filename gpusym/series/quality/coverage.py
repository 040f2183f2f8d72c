"""How much of a window's time is filled by kept intervals, or by the annotators' noise marks."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpusym.backends.interface import Floats
from gpusym.corpus import StoredRecord
from gpusym.readers.recording import NoiseMark
from gpusym.series.channels import ecg_leads


class Periods:
    """Some periods of time, in rising order. None overlaps another."""

    def __init__(self, starts: NDArray[Any], stops: NDArray[Any]) -> None:
        self._starts, self._stops = starts, stops
        self._elapsed = np.cumsum(stops - starts)

    @classmethod
    def marked(cls, marks: Iterable[NoiseMark]) -> "Periods":
        """The seconds that any of ``marks`` covers."""
        starts, stops = np.array(sorted((m.start, m.stop) for m in marks)).reshape(-1, 2).T
        stops = np.maximum.accumulate(stops)
        starts[1:] = np.maximum(starts[1:], stops[:-1])
        return cls(starts, stops)

    def share_of(self, begins: NDArray[Any], ends: NDArray[Any]) -> Floats:
        """The share of each span of time that the periods fill; 0 of an empty span."""
        shares = np.zeros(len(begins))
        if len(self._starts):
            filled = self._until(ends) - self._until(begins)
            np.divide(filled, ends - begins, out=shares, where=ends > begins)
        return shares

    def _until(self, times: NDArray[Any]) -> NDArray[Any]:
        latest = np.maximum(np.searchsorted(self._starts, times, side="right") - 1, 0)
        reached = np.clip(times, self._starts[latest], self._stops[latest])
        elapsed: NDArray[Any] = self._elapsed[latest] - (self._stops[latest] - reached)
        return elapsed


def noisy_periods(record: StoredRecord, channel: str) -> Periods:
    """When the annotators call a channel noisy, or worse."""
    return Periods.marked(mark for mark in record.noise if mark.channel in (None, channel))


def unreadable_share(record: StoredRecord, begins: Floats, ends: Floats) -> Floats:
    """The share of each span, in seconds, in which even the best lead is marked unreadable.

    Milder noise does not count, for the annotators have still placed the beats in it.
    """
    marks = [mark for mark in record.noise if mark.unreadable]
    leads = [record.channels[number].name for number in ecg_leads(record.channels)]
    each = (Periods.marked(m for m in marks if m.channel in (None, lead)) for lead in leads or [""])
    shares: Floats = np.min([periods.share_of(begins, ends) for periods in each], axis=0)
    return shares
