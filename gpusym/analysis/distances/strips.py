"""Compute one triangle in SciPy's condensed order: row 0 from column 1 on, then row 1, and so on.

A chunk of that array runs along rows of the matrix, and would take a piece from many tiles. So a
task here is a *strip*: a run of whole chunks, which is a few rows against all the later ones. As
with tiles, no other task writes those chunks, and a strip is done when they pass their checksums.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from gpusym.analysis.distances import layout
from gpusym.analysis.distances.cards import backend_of_task, recheck
from gpusym.analysis.distances.groups import NO_GROUP, Tally
from gpusym.analysis.distances.histograms import profiles_of
from gpusym.analysis.distances.plan import Chunk, TilePlan, is_intact
from gpusym.analysis.distances.tiles import Block, spans
from gpusym.backends import Backend
from gpusym.backends.interface import Profiles
from gpusym.storage.arrays import RowReader, StoredArray

STRIP_VALUES = 1 << 25
KEPT_COUNTS = 1 << 26
"""Every strip needs the last histograms, so this much of them is kept prepared for a device."""


@dataclass(frozen=True)
class Strip:
    """Some ``places`` of the condensed array, and where its group sums go if they are wanted."""

    places: slice
    tally: Chunk | None

    @property
    def pairs(self) -> float:
        return self.places.stop - self.places.start


def strips_of(plan: TilePlan, with_sums: bool) -> list[Strip]:
    """Strips about an eighth of a block high, as far as memory allows, and higher at the end."""
    (pairs,), (chunk,) = plan.condensed.shape, plan.condensed.chunks
    wanted = min(plan.shape[0] * plan.settings.block // 8, STRIP_VALUES)
    runs = spans(pairs, chunk * max(1, wanted // chunk))
    sums = (4, *plan.group_counts)
    folder = plan.store / layout.WORK / "tallies"
    tallies = StoredArray(folder, (len(runs), 1, *sums), (1, 1, *sums), "float64")
    return [
        Strip(places, (tallies, (number, 0, 0, 0, 0)) if with_sums else None)
        for number, places in enumerate(runs)
    ]


def row_starts(count: int) -> NDArray[np.int64]:
    """Where each row's pairs begin in the condensed array.

    >>> row_starts(4)
    array([0, 3, 5, 6])
    """
    rows = np.arange(count, dtype=np.int64)
    return rows * (2 * count - rows - 1) // 2


@dataclass(frozen=True)
class StripWork:
    """Computes strips. ``codes`` are the rows' groups, if sums are wanted."""

    plan: TilePlan
    rows: StoredArray
    codes: NDArray[np.int32] | None
    backend: str
    is_frugal: bool = False
    _kept: dict[tuple[object, int], Profiles] = field(default_factory=dict)

    def __call__(self, strip: Strip) -> bool:
        """Write the strip's chunks, and say whether there was any need to."""
        array, begin = self.plan.condensed, strip.places.start
        parts = spans(strip.places.stop - begin, array.chunks[0])
        chunks = [(array, ((begin + part.start) // array.chunks[0],)) for part in parts]
        if all(map(is_intact, [*chunks, *filter(None, [strip.tally])])):
            return False
        with backend_of_task(self.backend, self.is_frugal) as backend:
            values, tally = self._compute(backend, strip.places)
        for chunk, part in zip(chunks, parts, strict=True):
            self.plan.write(chunk, values[part])
        if strip.tally:
            self.plan.write(strip.tally, tally.sums[None, None])
        return True

    def _compute(self, backend: Backend, places: slice) -> tuple[NDArray[np.float32], Tally]:
        starts = row_starts(self.plan.shape[0]) - places.start
        values = np.empty(places.stop - places.start, np.float32)
        tally = Tally(*self.plan.group_counts)
        first, stop = starts.searchsorted(0, "right") - 1, starts.searchsorted(len(values))
        # A row that began in an earlier strip was summed there, whole.
        codes = None if self.codes is None else np.where(starts < 0, NO_GROUP, self.codes)
        size = self.plan.settings.block
        for top in range(first, stop, size):
            for block in self._blocks(backend, slice(top, min(top + size, int(stop)))):
                _copy_pairs(block, starts, values)
                if codes is not None:
                    down, across = codes[block.rows], codes[block.columns]
                    tally.add(block.distances, down, across, diagonal=block.diagonal)
        return values, tally

    def _blocks(self, backend: Backend, rows: slice) -> Iterator[Block]:
        """On the host: some rows among themselves, and then against all the later ones."""
        metric, reader = self.plan.settings.metric, RowReader(self.rows)
        counts = reader.read(rows.start, rows.stop)
        ours = profiles_of(backend, counts, metric)
        square = backend.distances(ours)
        if backend.name == "cuda":
            whole = slice(0, len(counts))
            recheck(backend, metric, Block(whole, whole, square, diagonal=True), counts, counts)
        yield Block(rows, rows, backend.download(square), diagonal=True)
        for columns in spans(self.plan.shape[0], self.plan.settings.block):
            if columns.stop > rows.stop:
                tile = backend.distances(ours, self._profiles(backend, reader, columns))
                later = slice(max(columns.start, rows.stop), columns.stop)
                distances = backend.download(tile)[:, later.start - columns.start :]
                yield Block(rows, later, distances, diagonal=False)

    def _profiles(self, backend: Backend, reader: RowReader, span: slice) -> Profiles:
        key = (backend.queue.gpu if hasattr(backend, "queue") else backend.name, span.start)
        if key in self._kept:
            return self._kept[key]
        found = profiles_of(backend, reader.read(span.start, span.stop), self.plan.settings.metric)
        count, words = self.rows.shape
        if not self.is_frugal and (count - span.start) * words <= KEPT_COUNTS:
            self._kept[key] = found
        return found


def _copy_pairs(block: Block, starts: NDArray[np.int64], values: NDArray[np.float32]) -> None:
    """Copy what lies above the diagonal and within ``values``, where rows begin at ``starts``."""
    rows = np.arange(block.rows.start, block.rows.stop)
    lefts = starts[block.rows] + block.columns.start - rows - 1
    begins = np.maximum(np.maximum(lefts, starts[block.rows]), 0)
    ends = np.minimum(lefts + block.distances.shape[1], len(values))
    bounds = np.c_[lefts, begins, ends].tolist()
    for line, (left, begin, end) in zip(block.distances, bounds, strict=True):
        if begin < end:
            values[begin:end] = line[begin - left : end - left]
