"""Local workers: Dask's threaded scheduler.

The kernels, the decoders and the compressor all release the GIL, so threads use every core with
one copy of the compiled code, no start-up time, and no socket. Where Python's own share of the
work holds them back, they pass their tasks on to processes.
"""

import itertools
import os
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any, Self

import dask.threaded

from gpusym.backends import choose_backend
from gpusym.storage import Location
from gpusym.storage.fence import fenced
from gpusym.storage.retry import retrying
from gpusym.workers.interface import Outcome, Resources, Task, Workers, this_thread
from gpusym.workers.processes import IdleWatch, Processes

_GRAPH_TASKS = 2048
_THREADS_PER_GPU = 4


def usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


class Threads(Workers):
    """One thread a core; or one worker a GPU, whose threads take turns to read and to compute."""

    def __init__(self, resources: Resources) -> None:
        self._choice = choose_backend(resources.backend)
        self.backend = self._choice.name
        self._gpus = min(self._choice.gpus, resources.workers or self._choice.gpus)
        if self._gpus:
            self.threads = self._gpus * max(2, min(_THREADS_PER_GPU, usable_cores() // self._gpus))
        else:
            self.threads = resources.workers or usable_cores()
        self._started = itertools.count()
        self._pool = ThreadPoolExecutor(self.threads, "gpusym", self._take_gpu)
        self._processes = Processes(self.threads)
        self._may_leave = False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._pool.shutdown(cancel_futures=True)
        self._processes.stop()

    def describe(self) -> str:
        count, unit = (self._gpus, "GPU") if self._gpus else (self.threads, "worker")
        return f"{self.backend} on {count} {unit}{'s' * (count > 1)} ({self._choice.reason})"

    def require_storage(self, folder: Location, readable: Sequence[Location] = ()) -> None:
        """Threads see what this process sees."""

    def allow_processes(self) -> None:
        self._may_leave = not self._gpus and 1 < self.threads <= usable_cores()

    def run(
        self,
        work: Callable[[Task], Outcome],
        tasks: Iterable[Task],
        done: Callable[[Task, Outcome], None],
    ) -> list[Task]:
        listed = list(tasks)
        watch = IdleWatch(self.threads, len(listed))

        def watched(task: Task, outcome: Outcome) -> None:
            done(task, outcome)
            if self._may_leave and watch.after_task():
                self._processes.start()

        for first in range(0, len(listed), _GRAPH_TASKS):
            some = listed[first : first + _GRAPH_TASKS]
            self._run_graph(partial(self._processes.call, fenced(work)), some, watched)
        return []

    def _run_graph(
        self,
        work: Callable[[Task], Outcome],
        tasks: list[Task],
        done: Callable[[Task, Outcome], None],
    ) -> None:
        # Dask keeps what a task returns until the graph ends, so outcomes go round it.
        outcomes: dict[int, Outcome] = {}

        def attempt(number: int) -> int:
            outcomes[number] = retrying(partial(work, tasks[number]))
            return number

        def ended(key: str, number: int, *state: Any) -> None:
            done(tasks[number], outcomes.pop(number))

        # Of independent tasks, Dask starts the one with the greatest key first.
        graph = {f"{len(tasks) - n:08}": (partial(attempt, n),) for n in range(len(tasks))}
        callbacks = [(None, None, None, ended, None)]
        try:
            dask.threaded.get(graph, list(graph), pool=self._pool, callbacks=callbacks, chunksize=1)
        except BaseException:
            # Running tasks still write, so they must end before the caller lets go of its lock.
            self.__exit__()
            raise

    def _take_gpu(self) -> None:
        this_thread.gpu = next(self._started) % self._gpus if self._gpus else None
