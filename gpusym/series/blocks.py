"""Read some windows of series that share a geometry, judge them, and filter them.

A block is read with the margins that its filters need, so its windows have the same bits as if
each whole record had been filtered at once.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

from gpusym.backends import Backend, DeviceArray, Ragged
from gpusym.backends.interface import Floats
from gpusym.features.beats import BeatContext
from gpusym.series.bands import BandFilter
from gpusym.series.geometry import Indices, Spans
from gpusym.series.interface import Series
from gpusym.series.intervals import Intervals
from gpusym.series.quality import segments
from gpusym.series.quality.coverage import noisy_periods
from gpusym.series.quality.ecg import EcgWindows, SegmentSums, judge_ecg
from gpusym.series.signals import Signal, read_signals
from gpusym.series.verdicts import NOTABLE_SHARE, Quality, Status, Verdicts

_FLATNESS_PROBES = 16


class Block(ABC):
    """The same ``spans`` of each of some ``series``, and the source values that they draw on.

    The block's windows are numbered through: all those of the first series, then the second's.
    """

    _values: NDArray[Any]
    """A row for each series."""

    def __init__(self, series: Sequence[Series], spans: Spans) -> None:
        self.series, self.spans = series, spans
        self._geometry = series[0].geometry
        self._ranges = self._geometry.stages(spans)
        self._latest: tuple[int, Ragged] | None = None

    @staticmethod
    def read(series: Sequence[Series], spans: Spans) -> "Block":
        """Read windows of signals that share a geometry, or of one series of intervals."""
        if isinstance(series[0], Intervals):
            return _IntervalBlock(series[0], spans)
        return _SignalBlock(cast("Sequence[Signal]", series), spans)

    def __len__(self) -> int:
        return len(self.series) * len(self.spans)

    def judge(self, shortest: int, backend: Backend) -> Verdicts:
        """Judge each window. One of under ``shortest`` values is short."""
        long_enough = np.tile(self.spans.lengths >= max(2, shortest), len(self.series))
        starts, stops = map(self._places, self._geometry.without_margins(self.spans))
        rows = np.flatnonzero(long_enough)
        status = np.where(long_enough, Status.OK, Status.SHORT).astype(np.uint8)
        status[rows[_are_flat(self._values.reshape(-1), starts[rows], stops[rows])]] = Status.FLAT
        status[self._touch_invalid() & long_enough] = Status.INVALID
        quality, coverage = self._quality(backend)
        if self.series[0].recipe.quality == "drop":
            status[(status == Status.OK) & (quality != Quality.GOOD)] = Status.POOR
        began = np.array([one.record.start_time for one in self.series], dtype=np.float64)
        clock = (began[:, None] + self.spans.start_s).reshape(-1) % 86_400 / 3600
        return Verdicts(status, quality, coverage, clock)

    def filtered(self, backend: Backend) -> tuple[DeviceArray, Indices, Indices]:
        """The analysed values on the back end, and each window's start and length in them."""
        stage = len(self._geometry.filters)
        lengths = np.tile(self.spans.lengths, len(self.series))
        return self._after(stage, backend).values, self._places(self.spans.starts, stage), lengths

    def beats(self, rows: Indices) -> BeatContext | None:
        """The beats behind the windows at ``rows``, if they are windows of intervals."""
        return None

    @abstractmethod
    def _quality(self, backend: Backend) -> tuple[NDArray[np.uint8], Floats]:
        """Each window's quality and coverage."""

    def _touch_invalid(self) -> NDArray[np.bool_]:
        return np.zeros(len(self), bool)

    def _after(self, stage: int, backend: Backend) -> Ragged:
        """The values after so many filters. The latest are kept, for the next stage to use."""
        if not stage:
            return Ragged.of_rows(backend.upload(self._values))
        if self._latest is None or self._latest[0] != stage:
            (offset, _), (start, stop) = self._ranges[stage - 1 : stage + 1]
            last = self._geometry.filters[stage - 1]
            if isinstance(last, BandFilter):
                values = last.apply(self._values, offset, start, stop, backend)
            else:
                before = self._after(stage - 1, backend)
                values = backend.filter(before, last.part(start, stop, offset))
            self._latest = stage, values
        return self._latest[1]

    def _places(self, indices: Indices, stage: int = 0) -> Indices:
        """Where these indices of each series lie in the flat values after so many filters."""
        start, stop = self._ranges[stage]
        rows = np.arange(len(self.series))[:, None] * (stop - start)
        return (rows + (indices - start)).reshape(-1)


class _IntervalBlock(Block):
    def __init__(self, intervals: Intervals, spans: Spans) -> None:
        super().__init__([intervals], spans)
        self._intervals = intervals
        self._values = intervals.values[None, slice(*self._ranges[0])]

    def beats(self, rows: Indices) -> BeatContext:
        return self._intervals.timeline.cut(self.spans.starts[rows], self.spans.lengths[rows])

    def _quality(self, backend: Backend) -> tuple[NDArray[np.uint8], Floats]:
        return self._intervals.quality(self.spans)


class _SignalBlock(Block):
    def __init__(self, signals: Sequence[Signal], spans: Spans) -> None:
        super().__init__(signals, spans)
        self._signals = signals
        self._values, self._invalid = read_signals(signals, *self._ranges[0])

    def _touch_invalid(self) -> NDArray[np.bool_]:
        if not len(self._invalid):
            return super()._touch_invalid()
        return self._count_invalid(*self._signals[0].geometry.smeared(self.spans)) > 0

    def _count_invalid(self, starts: Indices, stops: Indices) -> Indices:
        first, last = (np.searchsorted(self._invalid, self._places(at)) for at in (starts, stops))
        return last - first

    def _quality(self, backend: Backend) -> tuple[NDArray[np.uint8], Floats]:
        first, count = self._signals[0], len(self.spans)
        starts, stops = self._geometry.without_margins(self.spans)
        lengths = np.tile(stops - starts, len(self._signals))
        converters = np.array([one.lead.converter for one in self._signals]).repeat(count, axis=0)
        windows = EcgWindows(self._values.reshape(-1), self._places(starts), lengths, *converters.T)
        filtered = None
        if first.geometry.band:
            cleaned = backend.download(self._after(1, backend).values)
            filtered = cleaned, self._places(starts, 1)
        quality, coverage = judge_ecg(windows, _sums_on(backend), filtered, first.recipe.heart_rate)

        for row, signal in enumerate(self._signals):
            if signal.record.noise:
                periods = noisy_periods(signal.record, signal.lead.channel.name)
                fs, own = signal.geometry.fs, quality[row * count : (row + 1) * count]
                marked = periods.share_of(starts / fs, stops / fs) >= NOTABLE_SHARE
                own[marked & (own == Quality.GOOD)] = Quality.MARKED
        if len(self._invalid):
            missing = self._count_invalid(starts, stops) / lengths
            quality[missing > 0], coverage[missing > 0] = Quality.SPARSE, 1 - missing[missing > 0]
        return quality, coverage


def runs_of(spans: Spans, limit: int) -> Iterator[slice]:
    """Split windows into runs that neither span nor hold much over ``limit`` values."""
    if not len(spans):
        return
    cost = np.cumsum(np.maximum(spans.lengths, np.diff(spans.starts, prepend=spans.starts[0])))
    borders = (np.flatnonzero(np.diff(np.maximum(cost - 1, 0) // limit)) + 1).tolist()
    yield from map(slice, [0, *borders], [*borders, len(spans)])


def _sums_on(backend: Backend) -> SegmentSums:
    """Quality is judged on the host, where the samples are read, beside a GPU too."""
    if backend.name == "numpy":
        return segments.segment_sums
    from gpusym.series.quality import kernel

    return kernel.segment_sums


def _are_flat(values: NDArray[Any], starts: Indices, stops: Indices) -> NDArray[np.bool_]:
    # A few probes clear nearly every window, which spares a pass over all the values.
    steps = (stops - starts)[:, None] * np.arange(_FLATNESS_PROBES) // _FLATNESS_PROBES
    probes = values[starts[:, None] + steps]
    flat: NDArray[np.bool_] = (probes == probes[:, :1]).all(axis=1)
    for row in np.flatnonzero(flat):
        flat[row] = (values[starts[row] : stops[row]] == probes[row, 0]).all()
    return flat
