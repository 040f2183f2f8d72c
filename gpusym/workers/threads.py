"""Local workers: Dask's threaded scheduler.

The kernels, the decoders and the compressor all release the GIL, so threads use every core with
one copy of the compiled code, no start-up time, and no socket. Where Python's own share of the
work holds them back, they pass their tasks on to processes.

Importing Dask and the libraries of later stages takes as long as storing a day of ECG. So the first
tasks have a head start, and run while this thread imports.
"""

import itertools
import os
import sys
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor, as_completed
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from importlib import import_module
from typing import Any, Self

from gpusym.backends import choose_backend, choose_cpu, get_backend, may_have_gpu, release_memory
from gpusym.storage import Location
from gpusym.storage.fence import fenced
from gpusym.storage.retry import retrying
from gpusym.workers.dispatch import LONGEST_QUEUE, Dispatcher
from gpusym.workers.interface import Outcome, Resources, Task, Workers, this_thread
from gpusym.workers.processes import IdleWatch, Processes

_GRAPH_TASKS = 2048
_SWITCH_SECONDS = 1e-4
_switching = threading.RLock()


def usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@contextmanager
def _yielding_soon() -> Iterator[None]:
    """A task takes the GIL hundreds of times, and would wait 5 ms for an import to yield it."""
    with _switching:
        usual = sys.getswitchinterval()
        sys.setswitchinterval(_SWITCH_SECONDS)
        try:
            yield
        finally:
            sys.setswitchinterval(usual)


def _without_cards_elsewhere(work: Callable[[Task], Outcome], task: Task) -> Outcome:
    """In another process, keep to the CPU: a dispatcher with no tasks ahead starts no card."""
    if not hasattr(this_thread, "dispatcher"):
        this_thread.dispatcher, this_thread.leave_core = Dispatcher(0, 0, cards_only=False), None
    return work(task)


class Threads(Workers):
    """One task a core. Beside a GPU there are more threads, as some of them wait for a card."""

    def __init__(self, resources: Resources) -> None:
        self._most_cards = resources.workers
        self._cards_only = resources.backend == "cuda"
        # Under auto, CUDA is not started until a stage proves long enough to need it.
        self._may_share = resources.backend == "auto" and may_have_gpu()
        self._choice = choose_cpu() if self._may_share else choose_backend(resources.backend)
        self.backend = "auto" if self._may_share else self._choice.name
        if self.backend == "numba":
            get_backend("numba")  # Threads that enter a package by different modules may deadlock.
        self.threads = (not self._cards_only and resources.workers) or usable_cores()
        waiting = self.threads + LONGEST_QUEUE if self._has_cards else 0
        self._pool = ThreadPoolExecutor(self.threads + waiting, "gpusym", self._settle)
        self._numbers = itertools.count()
        self._cores = threading.Semaphore(self.threads)
        self._is_stopping = False
        self._processes = Processes(self.threads)
        self._may_leave = False
        self._chores: list[Callable[[], object]] = []

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._is_stopping = True
        self._pool.shutdown(cancel_futures=True)
        self._processes.stop()
        release_memory()

    def describe(self) -> str:
        cores = f"{self.threads} worker{'s' * (self.threads > 1)}"
        if self._may_share:
            return f"{self._choice.name} on {cores}, and any GPU that would speed the work up"
        if self._cards_only:
            count = min(self._choice.gpus, self._most_cards or self._choice.gpus)
            return f"cuda on {count} GPU{'s' * (count > 1)}, fed by {cores} ({self._choice.reason})"
        return f"{self.backend} on {cores} ({self._choice.reason})"

    def require_storage(self, folder: Location, readable: Sequence[Location] = ()) -> None:
        """Threads see what this process sees."""

    def allow_processes(self) -> None:
        self._may_leave = not self._cards_only and 1 < self.threads <= usable_cores()

    def meanwhile(self, chore: Callable[[], object]) -> None:
        self._chores.append(chore)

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
            is_held_back = self._may_leave and watch.after_task()
            if is_held_back and not (dispatcher and dispatcher.outruns(self.threads)):
                self._processes.start()

        dispatcher: Dispatcher | None = None
        with ExitStack() as ending:
            if self._has_cards:
                dispatcher = Dispatcher(len(listed), self._most_cards, cards_only=self._cards_only)
                ending.callback(dispatcher.close)
                ending.callback(self._processes.stop)  # The next stage may suit a card.
                work = partial(_without_cards_elsewhere, work)
            on_a_core = partial(self._on_a_core, fenced(work), dispatcher)
            for first in range(0, len(listed), _GRAPH_TASKS):
                self._run_graph(on_a_core, listed[first : first + _GRAPH_TASKS], watched)
        return []

    @property
    def _has_cards(self) -> bool:
        return self._may_share or self._cards_only

    def _on_a_core(
        self, work: Callable[[Task], Outcome], dispatcher: Dispatcher | None, task: Task
    ) -> Outcome:
        with ExitStack() as core:
            core.enter_context(self._cores)
            if self._is_stopping:
                raise CancelledError
            this_thread.dispatcher, this_thread.leave_core = dispatcher, core.close
            return self._processes.call(work, task)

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

        def report(number: int) -> None:
            done(tasks[number], outcomes.pop(number))

        def ended(key: str, number: int, *state: Any) -> None:
            while begun and begun[0].done():
                report(begun.pop(0).result())
            report(number)

        try:
            begun = self._head_start(attempt, len(tasks))
            if rest := range(len(begun), len(tasks)):
                from dask.threaded import get

                # Of independent tasks, Dask starts the one with the greatest key first.
                graph = {f"{len(tasks) - n:08}": (partial(attempt, n),) for n in rest}
                callbacks = [(None, None, None, ended, None)]
                get(graph, list(graph), pool=self._pool, callbacks=callbacks, chunksize=1)
            for future in as_completed(begun):
                report(future.result())
        except BaseException:
            # Running tasks still write, so they must end before the caller lets go of its lock.
            self.__exit__()
            raise

    def _head_start(self, attempt: Callable[[int], int], count: int) -> list[Future[int]]:
        """Do chores and import Dask while tasks run. Give the first tasks, which have begun."""
        if "dask.threaded" not in sys.modules:
            self.meanwhile(partial(import_module, "dask.threaded"))
        if not self._chores:
            return []
        queued = [self._pool.submit(attempt, number) for number in range(count)]
        with _yielding_soon():
            while self._chores and not all(task.done() for task in queued):
                with suppress(Exception):
                    self._chores.pop(0)()
        while queued and queued[-1].cancel():
            queued.pop()
        return queued

    def _settle(self) -> None:
        this_thread.number, this_thread.most_cards = next(self._numbers), self._most_cards
