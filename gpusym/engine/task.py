"""One task, as a worker runs it: read its pieces of the corpus, and write their rows as a part."""

import time
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from gpusym.backends import Backend, get_backend
from gpusym.corpus import StoredRecord
from gpusym.engine.batches import Measure, Selection
from gpusym.engine.parts import Entry, Part, Rows, write_part
from gpusym.engine.plan import Piece, Task
from gpusym.errors import BackendError, DamagedDataError, RecordError
from gpusym.recipe.model import Recipe
from gpusym.series import open_series
from gpusym.series.stretches import Status
from gpusym.storage import Location
from gpusym.storage.retry import retrying
from gpusym.workers import task_backend
from gpusym.workers.faults import cause_of


class MismatchError(BackendError):
    """A GPU gave other values than the CPU."""


@dataclass(frozen=True)
class Fault:
    """Why a piece failed, and whether ingesting its record again would cure it."""

    piece: Piece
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
    """What all the tasks of a run share. A GPU's work on ``rechecked`` pieces is sampled."""

    recipe: Recipe
    measure: Measure
    backend: str
    folder: Location
    rechecked: frozenset[tuple[str, int]] = frozenset()

    def __call__(self, task: Task) -> Outcome:
        began = time.perf_counter()
        parts, faults = self._attempt(task, task_backend(self.backend))
        return Outcome(tuple(parts), tuple(faults), time.perf_counter() - began)

    def _attempt(self, task: Task, backend: Backend) -> tuple[list[Part], list[Fault]]:
        try:
            entries, rows = retrying(partial(self._compute, task, backend))
        except Exception as error:
            cause = cause_of(error)
            if len(task) == 1:
                return [], [Fault(task[0], cause, isinstance(error, DamagedDataError))]
        else:
            part = write_part(self.folder, entries, rows, backend.name, backend.describe_device())
            return [part], []
        # Halve the task until the fault is one record's alone.
        parts, faults = self._attempt(task[: len(task) // 2], backend)
        more_parts, more_faults = self._attempt(task[len(task) // 2 :], backend)
        return parts + more_parts, faults + more_faults

    def _compute(self, task: Task, backend: Backend) -> tuple[list[Entry], Rows]:
        selections = [select(piece, self.recipe) for piece in task]
        rows = self.measure.rows(selections, backend)
        entries, offset = [], 0
        for piece, selection in zip(task, selections, strict=True):
            track, count = piece.track, len(selection.windows)
            _require_unchanged(track.record)
            if backend.name == "cuda" and (track.key, piece.first) in self.rechecked:
                own = {name: values[offset : offset + count] for name, values in rows.items()}
                self._recheck(selection, own, backend)
            said = selection.series.beats_origin, selection.series.warning
            entries.append(Entry(track.key, piece.first, piece.stop, offset, count, *said))
            offset += count
        windows = [selection.windows for selection in selections]
        return entries, {
            "start": np.concatenate([some.starts for some in windows]),
            "length": np.concatenate([some.lengths for some in windows]),
            "start_s": np.concatenate([some.start_s for some in windows]),
            "label": np.concatenate([some.labels for some in windows]),
            **rows,
        }

    def _recheck(self, selection: Selection, rows: Rows, backend: Backend) -> None:
        usable = np.flatnonzero(rows["status"] == Status.OK)
        sample = np.unique(usable[[0, -1]]) if len(usable) else usable
        few = replace(selection, windows=selection.windows[sample])
        for name, expected in self.measure.rows([few], get_backend("numba")).items():
            if not np.array_equal(rows[name][sample], expected, equal_nan=True):
                raise MismatchError(
                    f"{backend.describe_device()} and the CPU disagree on {name} for "
                    f"{'/'.join(selection.name)}, so what the GPU computed has been discarded. "
                    "Run `gpusym doctor`, and use --backend numba until it passes"
                )


def select(piece: Piece, recipe: Recipe) -> Selection:
    """Open a piece's series, and find the windows that its slots stand for."""
    track = piece.track
    series = open_series(track.record, track.channel, recipe)
    first, stop = (series.count * slot // track.slots for slot in (piece.first, piece.stop))
    return Selection((*track.record.key, track.name), series, series.windows(first, stop))


def _require_unchanged(record: StoredRecord) -> None:
    """Another run that shares the corpus may have replaced the record while we read it."""
    now = StoredRecord.load(record.location)
    if now is None or now.fingerprint != record.fingerprint:
        raise RecordError(f"{record.location} changed while it was being read; run again")
