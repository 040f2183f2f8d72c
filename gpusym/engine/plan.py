"""Divide a run into tasks of about equal work: long records are split and short ones grouped."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from gpusym.corpus import StoredRecord
from gpusym.features import FeatureSet, Output
from gpusym.readers.recording import Rhythms
from gpusym.recipe.model import Recipe
from gpusym.results import Failure

TASK_VALUES = 1 << 23
"""The most values in a task, unless one window has more. An interruption loses about that much."""

_FEWEST_TASK_VALUES = 1 << 17
_TASKS_PER_THREAD = 6
_VALUES_PER_RECORD = 1 << 11  # What opening a record costs, in values that could be analysed.


class SeriesPlan(NamedTuple):
    """One series of a record, which gives consecutive rows of the table.

    It is divided by ``slots``. For samples, a slot is a window. How many windows intervals give is
    known only once the beats are read, so there a slot is an equal share of them.
    """

    channel: int | None
    name: str
    fs: float
    slots: int
    values_per_slot: int
    window_length: int | None


class Outline:
    """A record's series, with their slots numbered through. Records that are alike share one."""

    def __init__(self, series: tuple[SeriesPlan, ...]) -> None:
        self.series = series
        self.slots = sum(one.slots for one in series)
        self.values = sum(one.slots * one.values_per_slot for one in series)

    def within(self, first: int, stop: int) -> Iterator[tuple[int, int, int]]:
        """The number of each series that has some of slots ``first:stop``, and which of its own."""
        for number, one in enumerate(self.series):
            if max(first, 0) < min(stop, one.slots):
                yield number, max(first, 0), min(stop, one.slots)
            first, stop = first - one.slots, stop - one.slots


class RecordPlan(NamedTuple):
    """What is to be computed of one record. ``key`` is the same exactly when its rows will be."""

    record: StoredRecord
    outline: Outline
    key: str
    episodes: Rhythms | None = None


class Piece(NamedTuple):
    """Slots ``first:stop`` of a record."""

    plan: RecordPlan
    first: int
    stop: int

    @property
    def cost(self) -> int:
        outline = self.plan.outline
        if self.stop - self.first == outline.slots:
            return _VALUES_PER_RECORD + outline.values
        shares = outline.within(self.first, self.stop)
        return _VALUES_PER_RECORD + sum(
            (stop - first) * outline.series[number].values_per_slot
            for number, first, stop in shares
        )


Task = tuple[Piece, ...]


@dataclass(frozen=True)
class Plan:
    """The records in the table's order; those that failed; and those that hold something else."""

    recipe: Recipe
    features: FeatureSet
    records: tuple[RecordPlan, ...]
    failures: tuple[Failure, ...]
    passed_over: tuple[Failure, ...]

    @cached_property
    def series(self) -> list[SeriesPlan]:
        """The different series that have windows."""
        outlines = {plan.outline for plan in self.records}
        return [one for outline in outlines for one in outline.series if one.slots]

    @cached_property
    def outputs(self) -> tuple[Output, ...]:
        lengths = {one.window_length for one in self.series}
        return self.features.outputs(lengths.pop() if len(lengths) == 1 else None)

    def tasks(self, pieces: Sequence[Piece], threads: int) -> list[Task]:
        """Cut and pack ``pieces``, finely enough that all threads finish at about the same time."""
        kept_per_row = sum(output.width or 1 for output in self.outputs)

        def size_of(piece: Piece) -> int:
            return piece.cost + (piece.stop - piece.first) * kept_per_row

        share = sum(map(size_of, pieces)) // (_TASKS_PER_THREAD * threads)
        limit = min(TASK_VALUES, max(_FEWEST_TASK_VALUES, share))
        tasks: list[list[Piece]] = []
        room = 0
        for whole in pieces:
            for piece in _split(whole, limit, kept_per_row) if size_of(whole) > limit else [whole]:
                if (size := size_of(piece)) > room:
                    tasks.append([])
                    room = limit
                tasks[-1].append(piece)
                room -= size
        return [tuple(task) for task in tasks]


def _split(piece: Piece, limit: int, kept_per_row: int) -> Iterator[Piece]:
    """Cut a piece at the borders of its series, and each of those evenly."""
    outline, top = piece.plan.outline, piece.first
    for number, first, stop in outline.within(piece.first, piece.stop):
        slots, per_slot = stop - first, outline.series[number].values_per_slot + kept_per_row
        count = min(slots, math.ceil(slots * per_slot / limit))
        for part in range(count):
            yield Piece(piece.plan, top + slots * part // count, top + slots * (part + 1) // count)
        top += slots
