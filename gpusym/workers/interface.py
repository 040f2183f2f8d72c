"""What a stage needs from its workers, wherever they are."""

import threading
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

from gpusym.backends import BACKEND_NAMES, Backend, choose_backend, get_backend
from gpusym.errors import UsageError, unknown_name
from gpusym.storage import Location
from gpusym.workers.dispatch import Placed, Result, Workload, on_one_backend

Task = TypeVar("Task")
Outcome = TypeVar("Outcome")

MOST_WORKERS = 4096

this_thread = threading.local()


@dataclass(frozen=True)
class Resources:
    """Where work runs. None of it changes a result."""

    backend: str = "auto"
    workers: int | None = None
    scheduler: str | None = None
    client: Any = None

    def __post_init__(self) -> None:
        if self.backend not in BACKEND_NAMES:
            raise unknown_name("back end", self.backend, BACKEND_NAMES)
        is_count = isinstance(self.workers, int) and 1 <= self.workers <= MOST_WORKERS
        if self.workers is not None and not is_count:
            raise UsageError(
                f"--workers must be a whole number from 1 to {MOST_WORKERS:,}, not {self.workers!r}"
            )
        if sum(way is not None for way in (self.workers, self.scheduler, self.client)) > 1:
            raise UsageError("give only one of --workers, --scheduler and client=")


def task_backend(name: str) -> Backend:
    """Inside a task: this worker's own choice of back end, on this thread's GPU if it has one."""
    cards = min(choose_backend(name).gpus, getattr(this_thread, "most_cards", None) or MOST_WORKERS)
    turn = getattr(this_thread, "number", None)
    return get_backend(name, turn % cards if cards and turn is not None else None)


def compute_anywhere(workload: Workload[Result], name: str) -> Placed[Result]:
    """Inside a task: compute on a card or on this core, whichever serves the stage best."""
    if dispatcher := getattr(this_thread, "dispatcher", None):
        return dispatcher.compute(workload, this_thread.leave_core)
    return on_one_backend(workload, task_backend(name))


class Workers(ABC):
    """Runs independent tasks, a bounded number at a time, trying again after passing I/O errors."""

    backend: str
    """The name for tasks to pass to :func:`task_backend`."""

    threads: int
    """How many tasks run at once."""

    @abstractmethod
    def describe(self) -> str:
        """Say which back ends will run, why, and on how many workers."""

    @abstractmethod
    def require_storage(self, folder: Location, readable: Sequence[Location] = ()) -> None:
        """Fail unless every worker sees the very ``folder`` that we write, and ``readable``."""

    def allow_processes(self) -> None:  # noqa: B027
        """Promise that tasks need nothing that only this process has, such as a user's function."""

    def meanwhile(self, chore: Callable[[], object]) -> None:  # noqa: B027
        """Offer this thread something to prepare while the first tasks of a stage run.

        It may be left undone, and its errors are dropped: what needs it will meet them again.
        """

    @abstractmethod
    def run(
        self,
        work: Callable[[Task], Outcome],
        tasks: Iterable[Task],
        done: Callable[[Task, Outcome], None],
    ) -> list[Task]:
        """Call ``work`` on each task, and ``done`` in this thread as each one ends.

        ``work`` must be picklable and safe to repeat; an exception from it stops the stage. Gives
        back the tasks that kept killing their worker, even when run alone.
        """
