"""One task, as a worker runs it: read its pieces of the corpus, and write their rows as a part."""

import time
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, partial

import numpy as np
from numpy.typing import NDArray

from gpusym.backends import Backend, choose_cpu, get_backend
from gpusym.corpus import CorpusReader
from gpusym.engine.batches import Measure, Selection, WindowBatch
from gpusym.engine.parts import Entry, Part, Rows, own, write_part
from gpusym.engine.plan import Piece, Task
from gpusym.errors import BackendError, DamagedDataError
from gpusym.features.outliers import OUTLYING
from gpusym.recipe.model import Recipe
from gpusym.series import Geometry, Spans, Status, open_series
from gpusym.storage import Location
from gpusym.storage.retry import retrying
from gpusym.workers import compute_anywhere
from gpusym.workers.faults import cause_of


class MismatchError(BackendError):
    """A GPU gave other values than the CPU."""


@dataclass(frozen=True)
class Fault:
    """Why a piece of ``record`` failed, and whether ingesting that again would cure it."""

    record: tuple[str, str]
    cause: str
    damaged: bool = False


@dataclass(frozen=True)
class Outcome:
    """What a task wrote, what it could not, and how long it took."""

    parts: tuple[Part, ...]
    faults: tuple[Fault, ...]
    seconds: float


@dataclass(frozen=True)
class Job:
    """What all the tasks of a run share.

    A GPU's work on ``rechecked`` pieces is sampled. ``afresh``, no stored detection is trusted.
    """

    recipe: Recipe
    measure: Measure
    backend: str
    folder: Location
    rechecked: frozenset[tuple[str, int]] = frozenset()
    afresh: bool = False

    def __call__(self, task: Task) -> Outcome:
        began = time.perf_counter()
        parts, faults = self._attempt(task)
        return Outcome(tuple(parts), tuple(faults), time.perf_counter() - began)

    def _attempt(self, task: Task) -> tuple[list[Part], list[Fault]]:
        try:
            entries, rows, backend = retrying(partial(self._compute, task))
        except Exception as error:
            cause = cause_of(error)
            if len(task) == 1:
                damaged = isinstance(error, DamagedDataError)
                return [], [Fault(task[0].plan.record.key, cause, damaged)]
        else:
            part = write_part(self.folder, entries, rows, backend.name, backend.describe_device())
            return [part], []
        # Halve the task until the fault is one record's alone.
        parts, faults = self._attempt(task[: len(task) // 2])
        more_parts, more_faults = self._attempt(task[len(task) // 2 :])
        return parts + more_parts, faults + more_faults

    def _compute(self, task: Task) -> tuple[list[Entry], Rows, Backend]:
        with CorpusReader(afresh=self.afresh) as reader:
            opener = _Opener(self.recipe, reader)
            by_piece = [dict(opener.selections(piece)) for piece in task]
            selections = [selection for some in by_piece for selection in some.values()]
            batch = WindowBatch(self.measure, selections)
            rows, backend, is_first = compute_anywhere(batch, self.backend)
        entries = list(_entries(task, by_piece, rows[OUTLYING]))
        for entry, some in zip(entries, by_piece, strict=True):
            if backend.name == "cuda" and (is_first or (entry.key, entry.first) in self.rechecked):
                is_first = not self._recheck(next(iter(some.values())), rows, entry.offset, backend)
        del rows[OUTLYING]
        spans = [selection.spans for selection in selections]
        numbers = np.array([number for some in by_piece for number in some], np.int32)
        columns = {
            own("series"): np.repeat(numbers, [len(some) for some in spans]),
            own("start"): np.concatenate([some.starts for some in spans]),
            own("length"): np.concatenate([some.lengths for some in spans]),
            own("start_s"): np.concatenate([some.start_s for some in spans]),
            own("label"): np.concatenate([some.labels for some in spans]),
        }
        return entries, columns | rows, backend

    def _recheck(self, selection: Selection, rows: Rows, top: int, backend: Backend) -> bool:
        """Compute a few windows again on the CPU. False means that none of them has features."""
        usable = np.flatnonzero(rows[own("status")][top : top + len(selection.spans)] == Status.OK)
        sample = np.unique(usable[[0, -1]]) if len(usable) else usable
        few = selection._replace(spans=selection.spans[sample])
        for name, expected in self.measure.rows([few], get_backend(choose_cpu().name)).items():
            if not np.array_equal(rows[name][top + sample], expected, equal_nan=True):
                raise MismatchError(
                    f"{backend.describe_device()} and the CPU disagree on {name} for "
                    f"{'/'.join(selection.name)}, so what the GPU computed has been discarded. "
                    "Run `gpusym doctor`, and use --backend numba until it passes"
                )
        return bool(len(sample))


class _Opener:
    """Opens the series of a task. Those of one geometry share the spans of their windows."""

    def __init__(self, recipe: Recipe, reader: CorpusReader) -> None:
        self._recipe, self._reader = recipe, reader
        self._spans = cache(_spans_of)

    def selections(self, piece: Piece) -> Iterator[tuple[int, Selection]]:
        """The windows that a piece's slots stand for, by the number of their series."""
        record, outline, _, episodes = piece.plan
        for number, first, stop in outline.within(piece.first, piece.stop):
            planned = outline.series[number]
            series = open_series(record, planned.channel, self._recipe, episodes, self._reader)
            spans = self._spans(series.geometry, first, stop, planned.slots)
            yield number, Selection((*record.key, planned.name), series, spans)


def _spans_of(geometry: Geometry, first: int, stop: int, slots: int) -> Spans:
    return geometry.spans(geometry.count * first // slots, geometry.count * stop // slots)


def _entries(
    task: Task, by_piece: list[dict[int, Selection]], outlying: NDArray[np.bool_]
) -> Iterator[Entry]:
    offset, before = 0, [0, *np.cumsum(outlying).tolist()]
    for piece, selections in zip(task, by_piece, strict=True):
        count = sum(len(selection.spans) for selection in selections.values())
        series = [selection.series for selection in selections.values()]
        warnings = tuple(text for one in series for text in one.warnings)
        facts = (
            before[offset + count] - before[offset],
            series[0].beats_origin,
            series[0].tick,
            warnings,
        )
        yield Entry(piece.plan.key, piece.first, piece.stop, offset, count, *facts)
        offset += count
