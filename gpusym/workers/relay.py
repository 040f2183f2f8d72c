"""Bring what a task logs in another process to the user's screen and to run.log."""

import logging
import threading
from collections.abc import Callable
from typing import Generic, NamedTuple

from gpusym.workers.interface import Outcome, Task

_package_log = logging.getLogger("gpusym")


class Reply(NamedTuple, Generic[Outcome]):
    """A task's outcome, and the level and text of its notes."""

    outcome: Outcome
    notes: list[tuple[int, str]]


class _Listener(logging.Handler):
    """Keeps the warnings of one thread, since a worker may run other tasks in others."""

    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self.notes: list[tuple[int, str]] = []
        self._thread = threading.get_ident()

    def emit(self, record: logging.LogRecord) -> None:
        if record.thread == self._thread:
            self.notes.append((record.levelno, record.getMessage()))


def with_notes(work: Callable[[Task], Outcome], task: Task) -> Reply[Outcome]:
    """In the other process: do the task, and listen to what it says."""
    listener = _Listener()
    _package_log.addHandler(listener)
    try:
        return Reply(work(task), listener.notes)
    finally:
        _package_log.removeHandler(listener)


class Relay:
    """In the user's process: says each note once, however many workers make it."""

    def __init__(self) -> None:
        self._said: set[tuple[int, str]] = set()

    def outcome_of(self, reply: Reply[Outcome]) -> Outcome:
        for note in reply.notes:
            if note not in self._said:
                self._said.add(note)
                _package_log.log(note[0], "%s", note[1])
        return reply.outcome
