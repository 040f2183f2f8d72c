"""Workers of an existing ``distributed`` cluster. Each chooses its own back end."""

import itertools
import logging
import uuid
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from typing import Any

from distributed import Client, KilledWorker, as_completed

from gpusym import _version
from gpusym.backends import choose_backend
from gpusym.errors import GpusymError
from gpusym.storage import Location
from gpusym.storage.fence import fenced
from gpusym.storage.location import UNFINISHED_SUFFIX
from gpusym.storage.retry import retrying
from gpusym.workers.interface import Outcome, Resources, Task, Workers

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
        if not client.nthreads():
            _log.info("waiting for the cluster's first worker")
            client.wait_for_workers(1)
        yield Cluster(client, resources.backend, stack)


class Cluster(Workers):
    """Workers are checked before work starts; one that joins later, with each task it takes."""

    def __init__(self, client: Client, backend: str, cleanup: ExitStack) -> None:
        self._client = client
        self._cleanup = cleanup
        self._markers: list[Location] = []
        self.backend = backend
        self.threads = sum(client.nthreads().values())
        self._ask_all(_require_version, _version.__version__)
        self._backends = Counter(self._ask_all(_chosen_backend, backend))

    def describe(self) -> str:
        kinds = (f"{name} on {count}" for name, count in sorted(self._backends.items()))
        return f"{' and '.join(kinds)} of the cluster's workers"

    def require_storage(self, folder: Location, readable: Sequence[Location] = ()) -> None:
        # A fresh file tells a shared folder from one of the same name on the worker's own disk.
        marker = folder / f".{uuid.uuid4().hex}{UNFINISHED_SUFFIX}"
        marker.write(b"")
        self._cleanup.callback(marker.remove)
        self._markers.append(marker)
        self._ask_all(_require_sight, [marker, *readable])

    def run(
        self,
        work: Callable[[Task], Outcome],
        tasks: Iterable[Task],
        done: Callable[[Task, Outcome], None],
    ) -> list[Task]:
        attempt = partial(_attempt, fenced(work), _version.__version__, self._markers)
        suspects = self._run(attempt, iter(tasks), done)
        # The scheduler blames every task that was on a dying worker, so try each one alone.
        return [task for task in suspects if self._run(attempt, iter([task]), done)]

    def _run(
        self,
        attempt: Callable[[Task], Outcome],
        waiting: Iterator[Task],
        done: Callable[[Task, Outcome], None],
    ) -> list[Task]:
        in_flight: dict[Any, Task] = {}
        ending = as_completed(loop=self._client.loop)
        killers: list[Task] = []
        try:
            while True:
                self.threads = max(1, sum(self._client.nthreads().values()))
                for task in itertools.islice(waiting, max(0, 2 * self.threads - len(in_flight))):
                    # Bound, so that Dask does not search the task for futures and keys.
                    call = partial(attempt, task)
                    future = self._client.submit(call, key=f"gpusym-{uuid.uuid4().hex}")
                    in_flight[future] = task
                    ending.add(future)
                if not in_flight:
                    return killers
                future = next(ending)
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

    def _ask_all(self, question: Callable[[Any], Any], argument: Any) -> list[Any]:
        answers = self._client.run(question, argument, on_error="return")
        faults = [
            f"worker {address}: {answer}"
            for address, answer in sorted(answers.items())
            if isinstance(answer, BaseException)
        ]
        if faults:
            raise GpusymError("\n".join(["the cluster is not ready for this run", *faults]))
        return list(answers.values())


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
