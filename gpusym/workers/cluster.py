"""Workers of an existing ``distributed`` cluster. Each chooses its own back end."""

import itertools
import logging
import queue
import time
import uuid
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from typing import Any

from distributed import Client, KilledWorker

from gpusym import _version
from gpusym.backends import choose_backend
from gpusym.errors import GpusymError, StorageError
from gpusym.storage import Location
from gpusym.storage.fence import fenced
from gpusym.storage.location import MARKER_PREFIX, UNFINISHED_SUFFIX, draft_name
from gpusym.storage.retry import retrying
from gpusym.workers.interface import Outcome, Resources, Task, Workers
from gpusym.workers.relay import Relay, Reply, with_notes

REMINDER_SECONDS = 60.0
_POLL_SECONDS = 1.0
# An adaptive cluster grows with the work that it can see.
_BACKLOG = 64

_log = logging.getLogger(__name__)


@contextmanager
def connect(resources: Resources) -> Iterator["Cluster"]:
    with ExitStack() as stack:
        client = resources.client
        if client is None:
            try:
                client = stack.enter_context(Client(resources.scheduler, set_as_default=False))
            except (OSError, ValueError) as error:
                raise GpusymError(
                    f"can't reach a Dask scheduler at {resources.scheduler}: {error}"
                ) from error
        yield Cluster(client, resources.backend, stack)


class Cluster(Workers):
    """Workers are checked before work starts; one that joins later, with each task it takes."""

    def __init__(self, client: Client, backend: str, cleanup: ExitStack) -> None:
        self._client = client
        self._cleanup = cleanup
        self._markers: list[Location] = []
        self._relay = Relay()
        self.backend = backend
        self._without_workers: float | None = None
        self._reminders = 0
        self._ask_all(_require_version, _version.__version__)
        self._backends = Counter(self._ask_all(_chosen_backend, backend))

    def describe(self) -> str:
        kinds = (f"{name} on {count}" for name, count in sorted(self._backends.items()))
        return f"{' and '.join(kinds)} of the cluster's workers"

    def require_storage(self, folder: Location, readable: Sequence[Location] = ()) -> None:
        # A fresh file tells a shared folder from one of the same name on the worker's own disk.
        # It is no draft, which the next writer to lock a shared corpus would sweep away.
        marker = folder / (MARKER_PREFIX + draft_name())
        marker.write(b"")
        self._cleanup.callback(_discard, marker)
        self._markers.append(marker)
        self._ask_all(_require_sight, [marker, *readable])

    def run(
        self,
        work: Callable[[Task], Outcome],
        tasks: Iterable[Task],
        done: Callable[[Task, Outcome], None],
    ) -> list[Task]:
        heard = partial(with_notes, fenced(work))
        attempt = partial(_attempt, heard, _version.__version__, self._markers)

        def ended(task: Task, reply: Reply[Outcome]) -> None:
            done(task, self._relay.outcome_of(reply))

        suspects = self._run(attempt, iter(tasks), ended)
        # The scheduler blames every task that was on a dying worker, so try each one alone.
        return [task for task in suspects if self._run(attempt, iter([task]), ended)]

    def _run(
        self,
        attempt: Callable[[Task], Outcome],
        waiting: Iterator[Task],
        done: Callable[[Task, Outcome], None],
    ) -> list[Task]:
        in_flight: dict[Any, Task] = {}
        ended: queue.SimpleQueue[Any] = queue.SimpleQueue()
        killers: list[Task] = []
        try:
            while True:
                self._count_workers()
                room = 2 * self.threads + _BACKLOG - len(in_flight)
                for task in itertools.islice(waiting, max(0, room)):
                    # Bound, so that Dask does not search the task for futures and keys.
                    call = partial(attempt, task)
                    future = self._client.submit(call, key=f"gpusym-{uuid.uuid4().hex}")
                    in_flight[future] = task
                    future.add_done_callback(ended.put)
                if not in_flight:
                    return killers
                try:
                    future = ended.get(timeout=_POLL_SECONDS)
                except queue.Empty:
                    continue
                task = in_flight.pop(future)
                try:
                    outcome = future.result()
                except KilledWorker:
                    killers.append(task)
                else:
                    done(task, outcome)
                future.release()
        finally:
            if in_flight:
                with suppress(Exception):
                    self._client.cancel(list(in_flight))

    def _await_worker(self) -> None:
        """An adaptive cluster starts a worker only for a task, and keeps one for a result."""
        if self._count_workers():
            return
        summons = self._client.submit(int, key=f"gpusym-{uuid.uuid4().hex}")
        self._cleanup.callback(summons.release)
        while not self._count_workers():
            time.sleep(_POLL_SECONDS / 5)

    def _count_workers(self) -> int:
        """Note how many threads there are, and say so now and then while there is no worker."""
        workers = self._client.nthreads()
        self.threads = max(1, sum(workers.values()))
        if workers:
            self._without_workers, self._reminders = None, 0
            return len(workers)
        self._without_workers = self._without_workers or time.monotonic()
        waited = time.monotonic() - self._without_workers
        if waited >= self._reminders * REMINDER_SECONDS:
            # A warning, so that a Python program shows it too.
            _log.warning(
                "waiting for a worker: the cluster at %s has %s. If it does not start its own, "
                "scale it up, or look at its job queue",
                self._client.scheduler_info().get("address"),
                f"had none for {waited:.0f} s" if self._reminders else "none",
            )
            self._reminders += 1
        return 0

    def _ask_all(self, question: Callable[[Any], Any], argument: Any) -> list[Any]:
        answers: dict[str, Any] = {}
        while not answers:
            self._await_worker()
            answers = self._client.run(question, argument, on_error="return")
        faults = [
            f"worker {address}: {answer}"
            for address, answer in sorted(answers.items())
            if isinstance(answer, BaseException)
        ]
        if faults:
            raise GpusymError("\n".join(["the cluster is not ready for this run", *faults]))
        return list(answers.values())


def _discard(marker: Location) -> None:
    with suppress(StorageError):  # The next run sweeps it up.
        marker.remove()


def _attempt(
    work: Callable[[Task], Outcome], version: str, markers: list[Location], task: Task
) -> Outcome:
    _require_version(version)
    retrying(partial(_require_sight, markers))
    return retrying(partial(work, task))


def _require_version(version: str) -> None:
    if _version.__version__ != version:
        raise GpusymError(
            f"a worker has gpusym {_version.__version__} but the run has {version}; "
            "install the same version everywhere"
        )


def _require_sight(locations: list[Location]) -> None:
    for location in locations:
        if not location.exists():
            shown = location.parent if location.name.endswith(UNFINISHED_SUFFIX) else location
            raise GpusymError(
                f"a worker can't see {shown}; use a shared file system or an object store"
            )


def _chosen_backend(name: str) -> str:
    return choose_backend(name).name
