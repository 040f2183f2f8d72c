"""Read a stretch of a series, judge its windows, and filter and cut them on the back end.

Each stretch is read with all the source values that its filters reach, so its windows have the
same bits as if the whole record had been filtered at once.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpusym.backends import Backend, DeviceArray
from gpusym.series.interface import Indices, Series, Windows
from gpusym.series.verdicts import Status

__all__ = ["Status", "Stretch", "blocks"]

_FLATNESS_PROBES = 16


@dataclass(frozen=True, eq=False)
class Stretch:
    """The source values from ``offset`` on that some windows draw on."""

    series: Series
    offset: int
    values: NDArray[Any]
    invalid: Indices

    @classmethod
    def read(cls, series: Series, windows: Windows) -> "Stretch":
        start, stop = _reaches(series, *_span(windows))[0]
        return cls(series, int(start[0]), *series.read(int(start[0]), int(stop[0])))

    def judge(self, windows: Windows) -> NDArray[np.uint8]:
        """The status of each window, from its source values."""
        starts, stops = windows.starts, windows.starts + windows.lengths
        status = np.where(self._flat(starts, stops), Status.FLAT, Status.OK).astype(np.uint8)
        if len(self.invalid):
            # A filter smears an invalid sample over every value that it reaches.
            first, last = _reaches(self.series, starts, stops)[0]
            touched = np.searchsorted(self.invalid, first) < np.searchsorted(self.invalid, last)
            status[touched] = Status.INVALID
        return status

    def cut(self, windows: Windows, backend: Backend) -> Iterator[tuple[Indices, DeviceArray]]:
        """For each length among the windows: which rows have it, and those windows."""
        (start, stop), *later = (
            (int(start[0]), int(stop[0])) for start, stop in _reaches(self.series, *_span(windows))
        )
        values = backend.upload(self.values[None, start - self.offset : stop - self.offset])
        for fir, (output_start, output_stop) in zip(
            self.series.geometry.filters, later, strict=True
        ):
            values = backend.filter(values, fir.part(output_start, output_stop, start))
            start = output_start
        for length in sorted(set(windows.lengths.tolist())):
            rows = np.flatnonzero(windows.lengths == length)
            yield rows, backend.cut(values, windows.starts[rows] - start, length)

    def _flat(self, starts: Indices, stops: Indices) -> NDArray[np.bool_]:
        up, down = self.series.geometry.ratio.as_integer_ratio()
        first = starts * down // up - self.offset
        stop = np.minimum(-(-stops * down // up) - self.offset, len(self.values))
        # A few probes clear nearly every window, which spares a pass over all the values.
        steps = (stop - first)[:, None] * np.arange(_FLATNESS_PROBES) // _FLATNESS_PROBES
        probes = self.values[first[:, None] + steps]
        flat = (probes == probes[:, :1]).all(axis=1)
        for row in np.flatnonzero(flat):
            flat[row] = (self.values[first[row] : stop[row]] == probes[row, 0]).all()
        return flat


def blocks(windows: Windows, rows: Indices, limit: int) -> Iterator[Indices]:
    """Split ``rows`` into runs that neither span nor hold much over ``limit`` values."""
    if not len(rows):
        return
    starts, lengths = windows.starts[rows], windows.lengths[rows]
    cost = np.cumsum(np.maximum(lengths, np.diff(starts, prepend=starts[0])))
    yield from np.split(rows, np.flatnonzero(np.diff((cost - 1) // limit)) + 1)


def _span(windows: Windows) -> tuple[Indices, Indices]:
    return windows.starts[:1], (windows.starts + windows.lengths).max(keepdims=True)


def _reaches(series: Series, starts: Indices, stops: Indices) -> list[tuple[Indices, Indices]]:
    """The ranges that analysed ranges take up in the source, and after each filter in turn."""
    return series.geometry.with_margins(starts, stops)
