"""Fill rows with the features of their windows, gathering many records' windows into one batch."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from copy import copy
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gpusym.backends import Backend, Ragged, report_shortage
from gpusym.engine.parts import Rows, own
from gpusym.features import FeatureSet, Output, evaluate
from gpusym.features.beats import BeatContext
from gpusym.features.outliers import OUTLYING
from gpusym.series import Block, Series, Spans, Status
from gpusym.series.blocks import runs_of
from gpusym.series.geometry import Indices
from gpusym.storage.digests import digest_of

# Below this, Python's share of the time begins to show. With their counts, the windows just fill
# two of a core's batches.
_FEWEST_BLOCK_VALUES = 7 << 18
_CARD_BLOCK_VALUES = 1 << 22  # A card is given few large blocks, as each costs some launches.
_SAMPLE_VALUES = 1 << 19
_VERDICTS = {"status": np.uint8, "quality": np.uint8, "coverage": np.float64, "clock": np.float64}


class Selection(NamedTuple):
    """Some windows of a series. ``name`` tells the series from all others, whatever is analysed.

    Selections that hold the very same ``spans`` have one geometry, and are read together.
    """

    name: tuple[str, ...]
    series: Series
    spans: Spans


class _Read(NamedTuple):
    """A block that has been read, the selections that it is of, and its windows' rows."""

    block: Block
    members: list[Selection]
    rows: Indices


@dataclass(frozen=True, eq=False)
class _Cut:
    """Windows that wait for their batch to fill, and the rows that they stand for."""

    windows: Ragged
    rows: Indices
    scales: NDArray[np.float64]
    identities: NDArray[np.uint64] | None
    beats: BeatContext | None


@dataclass(frozen=True)
class Measure:
    """What to compute on each window, and what comes of it."""

    features: FeatureSet
    outputs: tuple[Output, ...]
    seed: int

    def rows(
        self, selections: Sequence[Selection], backend: Backend, read: Iterable[_Read] | None = None
    ) -> Rows:
        """The verdicts and the features of the selections' windows, one after another.

        Their blocks are read as they are needed, unless they have been ``read`` already.
        """
        limit = max(backend.batch_values(), _FEWEST_BLOCK_VALUES)
        while True:
            try:
                return self._rows(selections, read or _blocks(selections, limit), backend, limit)
            except MemoryError:
                longest = max(int(one.spans.lengths.max(initial=1)) for one in selections)
                if limit < longest:
                    raise
                report_shortage()
                limit, read = limit // 2, None

    def _rows(
        self, selections: Sequence[Selection], blocks: Iterable[_Read], backend: Backend, limit: int
    ) -> Rows:
        total = sum(len(selection.spans) for selection in selections)
        columns = {output.name: output.blank(total) for output in self.outputs}
        columns |= {own(name): np.zeros(total, dtype) for name, dtype in _VERDICTS.items()}
        columns[OUTLYING] = np.zeros(total, bool)
        waiting: list[_Cut] = []
        held = 0
        for block, members, rows in blocks:
            verdicts = block.judge(self.features.shortest, backend)
            for name in _VERDICTS:
                columns[own(name)][rows] = getattr(verdicts, name)
            if len(usable := np.flatnonzero(verdicts.status == Status.OK)):
                waiting.append(self._cut(block, members, rows, usable, backend))
                held += waiting[-1].windows.size
            if 2 * held >= limit:
                self._fill(columns, waiting, backend)
                waiting, held = [], 0
        if waiting:
            self._fill(columns, waiting, backend)
        return columns

    def _cut(
        self,
        block: Block,
        members: Sequence[Selection],
        rows: Indices,
        usable: Indices,
        backend: Backend,
    ) -> _Cut:
        values, starts, lengths = block.filtered(backend)
        return _Cut(
            windows=backend.cut(values, starts[usable], lengths[usable]),
            rows=rows[usable],
            scales=np.array([one.series.scale for one in members])[usable // len(block.spans)],
            identities=_identities(members, block.spans)[usable] if self._may_draw else None,
            beats=block.beats(usable) if self.features.needs_beats else None,
        )

    @property
    def _may_draw(self) -> bool:
        """Whether a feature may use random numbers, as any that a user wrote may."""
        used = (feature for request in self.features.requests for feature in request.features())
        return any(feature.random or feature.source for feature in used)

    def _fill(self, columns: Rows, cuts: list[_Cut], backend: Backend) -> None:
        identities = [cut.identities for cut in cuts if cut.identities is not None]
        beats = [cut.beats for cut in cuts if cut.beats is not None]
        values = evaluate(
            self.features,
            backend,
            backend.join([cut.windows for cut in cuts]),
            scales=np.concatenate([cut.scales for cut in cuts]),
            seed=self.seed,
            identities=np.concatenate(identities) if identities else None,
            beats=BeatContext.join(beats) if beats else None,
            watch=True,
        )
        rows = np.concatenate([cut.rows for cut in cuts])
        for name, column in values.items():
            columns[name][rows] = column


class WindowBatch:
    """The windows of a task, as work that any back end can be given."""

    def __init__(self, measure: Measure, selections: Sequence[Selection]) -> None:
        self._measure, self._selections = measure, selections
        self._read: list[_Read] = []

    @cached_property
    def size(self) -> int:
        return 1 + sum(int(one.spans.lengths.sum()) for one in self._selections)

    def read_ahead(self) -> None:
        self._read = list(_blocks(self._selections, _CARD_BLOCK_VALUES))

    def sample(self) -> "WindowBatch":
        chosen, room = [], _SAMPLE_VALUES
        for selection in (one for one in self._selections if len(one.spans)):
            spans = selection.spans[next(runs_of(selection.spans, room))]
            chosen.append(selection._replace(spans=spans))
            if (room := room - int(spans.lengths.sum())) < _SAMPLE_VALUES // 2:
                break
        sample = WindowBatch(self._measure, chosen)
        sample.read_ahead()
        return sample

    def compute(self, backend: Backend) -> Rows:
        # A block remembers what it has put on a back end, so each use has a copy.
        read = (one._replace(block=copy(one.block)) for one in self._read) if self._read else None
        return self._measure.rows(self._selections, backend, read)


def _blocks(selections: Sequence[Selection], limit: int) -> Iterator[_Read]:
    """Read long selections in pieces and short ones together, about ``limit`` values at a time."""
    tops = np.cumsum([0, *(len(selection.spans) for selection in selections)])
    alike: dict[Spans, list[int]] = defaultdict(list)
    for number, selection in enumerate(selections):
        if len(selection.spans):
            alike[selection.spans].append(number)
    for spans, numbers in alike.items():
        start, stop = selections[numbers[0]].series.geometry.source_range(spans)
        together = max(1, limit // max(stop - start, int(spans.lengths.sum()), 1))
        for first in range(0, len(numbers), together):
            some = numbers[first : first + together]
            members = [selections[number] for number in some]
            for run in runs_of(spans, limit):
                rows = tops[some, None] + np.arange(run.start, run.stop)
                block = Block.read([one.series for one in members], spans[run])
                yield _Read(block, members, rows.reshape(-1))


def _identities(members: Sequence[Selection], spans: Spans) -> NDArray[np.uint64]:
    """What each window's random numbers are seeded by."""
    names = np.array([int(digest_of(one.name)[:16], 16) for one in members], np.uint64)
    return (names[:, None] ^ spans.starts.astype(np.uint64)).reshape(-1)
