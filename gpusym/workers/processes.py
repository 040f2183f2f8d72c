"""Local processes, which take over the tasks of threads that can't keep their cores busy.

A task's Python code holds the GIL. With a share g of it, threads can't be more than 1/g times as
fast as one, however many cores there are. Processes have no such limit, but each takes a second
and some memory to start. So a stage begins on threads and watches the processor time that they
use. The processes start while the threads go on, and take the tasks once they are ready.

They come from loky, since ``multiprocessing`` would run a user's unguarded script again in each.
"""

import logging
import os
import signal
import threading
import time
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, Future
from contextlib import suppress
from importlib import import_module
from typing import Any

from gpusym.workers.interface import Outcome, Task
from gpusym.workers.relay import Relay, with_notes

BUSY_ENOUGH = 0.8
"""The share of their cores that threads must use to be left alone."""
WORTHWHILE_SECONDS = 3.0
"""How much processes must promise to save."""
SPELL_SECONDS = 0.5
"""The shortest time over which the threads are judged."""

_PROCESS_BYTES = 400e6
_log = logging.getLogger(__name__)


class IdleWatch:
    """Tells when threads leave so much of ``cores`` idle that processes would pay.

    It takes two idle spells in a row, since one alone may be spent on compiling kernels.
    """

    def __init__(self, cores: int, tasks: int) -> None:
        self._cores, self._left = cores, tasks
        self._idle: float | None = None
        self._begin_spell()

    def after_task(self) -> bool:
        self._left -= 1
        self._ended += 1
        seconds = time.perf_counter() - self._began
        if self._ended < self._cores or seconds < SPELL_SECONDS:
            return False
        busy = (time.process_time() - self._used) / (seconds * self._cores)
        # Cores that other programs keep busy have nothing to give.
        idle_before, self._idle = self._idle, _idle_seconds() if busy < BUSY_ENOUGH else None
        spare = 0.0 if idle_before is None or self._idle is None else self._idle - idle_before
        saving = min((1 - busy) * seconds, spare / self._cores) * self._left / self._ended
        self._begin_spell()
        return saving > WORTHWHILE_SECONDS

    def _begin_spell(self) -> None:
        self._began, self._used, self._ended = time.perf_counter(), time.process_time(), 0


class Processes:
    """Runs a thread's task in a process. Until they are up, or if they fail, it runs it here."""

    def __init__(self, count: int) -> None:
        self._count = count
        self._pool: Any = None
        self._ready: Future[int] | None = None
        self._failed = False
        self._relay = Relay()

    def start(self) -> None:
        if self._pool or self._failed:
            return
        import loky
        import psutil

        if psutil.virtual_memory().available < 2 * self._count * _PROCESS_BYTES:
            self._give_up("there is too little memory")
            return
        _log.info("threads leave cores idle, so %s processes take over", self._count)
        try:
            self._pool = loky.ProcessPoolExecutor(
                self._count, initializer=_settle, initargs=(os.getpid(),)
            )
            self._ready = self._pool.submit(os.getpid)
        except (OSError, NotImplementedError, AssertionError) as error:
            self._give_up(error)  # Some containers have no semaphores, and a daemon no children.

    def call(self, work: Callable[[Task], Outcome], task: Task) -> Outcome:
        if self._ready and self._ready.done() and not self._failed:
            try:
                return self._relay.outcome_of(self._pool.submit(with_notes, work, task).result())
            except BrokenExecutor as error:
                self._give_up(type(error).__name__)
        return work(task)

    def stop(self) -> None:
        if self._pool:
            self._pool.shutdown()
            self._pool = self._ready = None

    def _give_up(self, cause: object) -> None:
        if not self._failed:
            self._failed = True
            _log.info("going on with threads, as processes can't be used: %s", cause)


def _idle_seconds() -> float:
    """The time that all the machine's cores together have spent idle."""
    import psutil

    return psutil.cpu_times().idle


def _settle(parent: int) -> None:
    """Ctrl-C is for the parent to handle. If that is killed, its lock goes, and so must we."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_follow, args=(parent,), daemon=True).start()
    import_module("gpusym.pipeline")


def _follow(parent: int) -> None:
    import psutil

    with suppress(psutil.NoSuchProcess):
        watched = psutil.Process(parent)
        while watched.is_running() and watched.status() != psutil.STATUS_ZOMBIE:
            time.sleep(0.1)
    os._exit(1)
