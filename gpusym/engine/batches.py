"""Fill rows with the features of their windows, gathering small stretches into full batches."""

from collections import defaultdict
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpusym.backends import Backend, DeviceArray
from gpusym.features import FeatureSet, Output, evaluate
from gpusym.series.interface import Indices, Series, Windows
from gpusym.series.stretches import Status, Stretch, blocks
from gpusym.storage.digests import digest_of

_FEWEST_BLOCK_VALUES = 1 << 19  # Below this, Python's share of the time begins to show.


@dataclass(frozen=True, eq=False)
class Selection:
    """Some windows of a series. ``name`` tells the series from all others, whatever is analysed."""

    name: tuple[str, ...]
    series: Series
    windows: Windows

    def identities(self, rows: Indices) -> NDArray[np.uint64]:
        """What each window's random numbers are seeded by."""
        return self.windows.starts[rows].astype(np.uint64) ^ np.uint64(
            int(digest_of(self.name)[:16], 16)
        )


@dataclass(frozen=True, eq=False)
class _Cut:
    windows: DeviceArray
    rows: Indices
    scale: float
    identities: NDArray[np.uint64]


@dataclass(frozen=True)
class Measure:
    """What to compute on each window, and what comes of it."""

    features: FeatureSet
    outputs: tuple[Output, ...]
    seed: int

    def rows(self, selections: list[Selection], backend: Backend) -> dict[str, NDArray[Any]]:
        """The status and features of the selections' windows, one after another."""
        limit = max(backend.batch_values(), _FEWEST_BLOCK_VALUES)
        while True:
            try:
                return self._rows(selections, backend, limit)
            except MemoryError:
                longest = max(int(one.windows.lengths.max(initial=1)) for one in selections)
                if limit < longest:
                    raise
                limit //= 2

    def _rows(
        self, selections: list[Selection], backend: Backend, limit: int
    ) -> dict[str, NDArray[Any]]:
        total = sum(len(selection.windows) for selection in selections)
        columns = {output.name: output.blank(total) for output in self.outputs}
        status = columns["status"] = np.full(total, Status.SHORT, dtype=np.uint8)
        waiting: list[_Cut] = []
        offset = held = 0
        for selection in selections:
            series, windows = selection.series, selection.windows
            long_enough = np.flatnonzero(windows.lengths >= max(2, self.features.shortest))
            for block in blocks(windows, long_enough, limit):
                stretch = Stretch.read(series, windows[block])
                status[offset + block] = stretch.judge(windows[block])
                usable = block[status[offset + block] == Status.OK]
                for among, cut in stretch.cut(windows[usable], backend) if len(usable) else ():
                    rows = usable[among]
                    waiting.append(
                        _Cut(cut, offset + rows, series.scale, selection.identities(rows))
                    )
                    held += cut.shape[0] * cut.shape[1]
                if 2 * held >= limit:
                    self._fill(columns, waiting, backend)
                    waiting, held = [], 0
            offset += len(windows)
        self._fill(columns, waiting, backend)
        return columns

    def _fill(self, columns: dict[str, NDArray[Any]], cuts: list[_Cut], backend: Backend) -> None:
        batches = defaultdict(list)
        for cut in cuts:
            batches[cut.windows.shape[1], cut.windows.dtype].append(cut)
        for batch in batches.values():
            values = evaluate(
                self.features,
                backend,
                backend.join([cut.windows for cut in batch]),
                scales=np.concatenate([np.full(len(cut.rows), cut.scale) for cut in batch]),
                seed=self.seed,
                identities=np.concatenate([cut.identities for cut in batch]),
            )
            rows = np.concatenate([cut.rows for cut in batch])
            for name, column in values.items():
                columns[name][rows] = column
