"""Read some windows of series that share a geometry, judge them, and filter and cut them.

A block is read with the margins that its filters need, so its windows have the same bits as if
each whole record had been filtered at once.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpusym.backends import Backend, DeviceArray
from gpusym.features.beats import BeatContext
from gpusym.series.geometry import Geometry, Indices, Spans
from gpusym.series.interface import Series
from gpusym.series.intervals import Intervals
from gpusym.series.signals import Signal, source_values
from gpusym.series.verdicts import Quality, Status, Verdicts

_FLATNESS_PROBES = 16


@dataclass(frozen=True, eq=False)
class Block:
    """The same ``spans`` of each of some ``series``, and the source values that they draw on.

    ``values`` has a row for each series and begins at ``offset``. ``invalid`` holds places in it,
    counted through the rows. The block's windows are numbered likewise: all those of the first
    series, then those of the second.
    """

    series: Sequence[Series]
    spans: Spans
    offset: int
    values: NDArray[Any]
    invalid: Indices

    @classmethod
    def read(cls, series: Sequence[Series], spans: Spans) -> "Block":
        """Read the series one by one."""
        start, stop = series[0].geometry.source_range(spans)
        rows, places = zip(*(one.read(start, stop) for one in series), strict=True)
        invalid = [own + (row * (stop - start) - start) for row, own in enumerate(places)]
        values = rows[0][None] if len(rows) == 1 else np.stack(rows)
        return cls(series, spans, start, values, np.concatenate(invalid))

    @classmethod
    def of_stored(cls, signals: Sequence[Signal], spans: Spans, stored: NDArray[Any]) -> "Block":
        """Take over samples that were read in bulk: the geometry's ``source_range``, a row each."""
        start, _ = signals[0].geometry.source_range(spans)
        return cls(signals, spans, start, *source_values(signals, stored, start))

    @property
    def geometry(self) -> Geometry:
        return self.series[0].geometry

    def __len__(self) -> int:
        return len(self.series) * len(self.spans)

    def judge(self, shortest: int, backend: Backend) -> Verdicts:
        """Judge each window by its source values. One of under ``shortest`` values is short."""
        spans = self.spans
        long_enough = np.tile(spans.lengths >= max(2, shortest), len(self.series))
        status = np.where(long_enough, Status.OK, Status.SHORT).astype(np.uint8)
        starts, stops = map(self._places, self.geometry.without_margins(spans))
        rows = np.flatnonzero(long_enough)
        status[rows[_are_flat(self.values.reshape(-1), starts[rows], stops[rows])]] = Status.FLAT
        if len(self.invalid):
            # A filter smears an invalid sample over every value that it reaches.
            first, last = map(
                self._places, self.geometry.with_margins(spans.starts, spans.stops)[0]
            )
            touched = np.searchsorted(self.invalid, first) < np.searchsorted(self.invalid, last)
            status[touched & long_enough] = Status.INVALID
        quality = np.full(len(self), Quality.GOOD, np.uint8)
        began = np.array([one.start_of_day for one in self.series])
        clock = (began[:, None] + spans.start_s).reshape(-1) / 3600 % 24
        return Verdicts(status, quality, np.ones(len(self)), clock)

    def filtered(self, backend: Backend) -> tuple[DeviceArray, Indices, Indices]:
        """The analysed values on the back end, and each window's start and length in them."""
        spans, geometry = self.spans, self.geometry
        ranges = geometry.with_margins(spans.starts[:1], spans.stops.max(keepdims=True))[1:]
        values, start = backend.upload(self.values), self.offset
        for fir, (starts, stops) in zip(geometry.filters, ranges, strict=True):
            values = backend.filter(values, fir.part(int(starts[0]), int(stops[0]), start))
            start = int(starts[0])
        rows = np.arange(len(self.series))[:, None] * values.shape[1]
        lengths = np.tile(spans.lengths, len(self.series))
        return values, (rows + (spans.starts - start)).reshape(-1), lengths

    def beats(self, rows: Indices) -> BeatContext | None:
        """The beats behind the windows at ``rows``, if they are windows of intervals."""
        series, spans = self.series[0], self.spans
        if not isinstance(series, Intervals):
            return None
        return series.timeline.cut(spans.starts[rows], spans.lengths[rows])

    def _places(self, indices: Indices) -> Indices:
        """Where these indices of the source lie in each row of the values, read as flat."""
        rows = np.arange(len(self.series))[:, None] * self.values.shape[1]
        return (rows + (indices - self.offset)).reshape(-1)


def runs_of(spans: Spans, limit: int) -> Iterator[slice]:
    """Split windows into runs that neither span nor hold much over ``limit`` values."""
    if not len(spans):
        return
    cost = np.cumsum(np.maximum(spans.lengths, np.diff(spans.starts, prepend=spans.starts[0])))
    borders = (np.flatnonzero(np.diff(np.maximum(cost - 1, 0) // limit)) + 1).tolist()
    yield from map(slice, [0, *borders], [*borders, len(spans)])


def _are_flat(values: NDArray[Any], starts: Indices, stops: Indices) -> NDArray[np.bool_]:
    # A few probes clear nearly every window, which spares a pass over all the values.
    steps = (stops - starts)[:, None] * np.arange(_FLATNESS_PROBES) // _FLATNESS_PROBES
    probes = values[starts[:, None] + steps]
    flat: NDArray[np.bool_] = (probes == probes[:, :1]).all(axis=1)
    for row in np.flatnonzero(flat):
        flat[row] = (values[starts[row] : stops[row]] == probes[row, 0]).all()
    return flat
