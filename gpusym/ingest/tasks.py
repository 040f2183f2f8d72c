"""The tasks of an ingest: groups of records, of which each fails alone."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import groupby
from typing import TypeVar

from gpusym.corpus.catalogue import ask_each
from gpusym.errors import RecordError
from gpusym.readers.evidence import NoEvidenceError
from gpusym.readers.source import RecordSource
from gpusym.storage.retry import retrying
from gpusym.workers import Workers
from gpusym.workers.faults import KILLS_WORKERS, cause_of

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")


@dataclass(frozen=True)
class Setback:
    """Why a record was not stored.

    ``is_of_source`` says that its files can't be read. If they are sound, and merely hold no
    recording, it is no fault.
    """

    cause: str
    is_of_source: bool = False
    is_fault: bool = True

    @classmethod
    def of(cls, error: Exception) -> "Setback":
        is_of_source = isinstance(error, RecordError | FileNotFoundError)
        return cls(cause_of(error), is_of_source, not isinstance(error, NoEvidenceError))


def attempt(action: Callable[[Item], Outcome], item: Item) -> Outcome | Setback:
    try:
        return retrying(partial(action, item))
    except Exception as error:
        return Setback.of(error)


def attempt_each(
    action: Callable[[Item], Outcome], group: Sequence[Item]
) -> list[Outcome | Setback]:
    return [attempt(action, item) for item in group]


def groups_of(weighed: Iterable[tuple[Item, int]], limit: int) -> Iterator[tuple[Item, ...]]:
    """Consecutive items, as many at a time as first weigh ``limit``.

    >>> list(groups_of(zip("abcd", [1, 2, 5, 1]), 3))
    [('a', 'b'), ('c',), ('d',)]
    """
    group: list[Item] = []
    filled = 0
    for item, weight in weighed:
        group.append(item)
        filled += weight
        if filled >= limit:
            yield tuple(group)
            group, filled = [], 0
    if group:
        yield tuple(group)


def run_groups(
    workers: Workers,
    work: Callable[[tuple[Item, ...]], Sequence[Outcome | Setback]],
    groups: Iterable[tuple[Item, ...]],
    done: Callable[[Item, Outcome | Setback], None],
) -> None:
    """Call ``done`` for each item. A group that kills its worker is halved until one item does."""

    def ended(group: tuple[Item, ...], outcomes: Sequence[Outcome | Setback]) -> None:
        for item, outcome in zip(group, outcomes, strict=True):
            done(item, outcome)

    waiting = list(groups)
    while waiting:
        lost, waiting = workers.run(work, waiting, ended), []
        for group in lost:
            if middle := len(group) // 2:
                waiting += group[:middle], group[middle:]
            else:
                ended(group, [Setback(KILLS_WORKERS)])


def ask_sources(
    ask: Callable[[RecordSource], Outcome], sources: Iterable[RecordSource]
) -> Iterator[Outcome | Setback]:
    """Look at the sizes or times of each source's files, which is too little work for a task."""
    for is_local, alike in groupby(sources, lambda source: source.reads_in_place):
        yield from ask_each(partial(attempt, ask), list(alike), is_local=is_local)
