"""Run tasks through Dask: on threads of this process, or on the user's cluster."""

from collections.abc import Iterator
from contextlib import contextmanager

from gpusym.workers.interface import Resources, Workers, compute_anywhere, task_backend
from gpusym.workers.threads import Threads

__all__ = ["Resources", "Workers", "compute_anywhere", "open_workers", "task_backend"]


@contextmanager
def open_workers(resources: Resources) -> Iterator[Workers]:
    """Start or reach the workers. When the block ends, no task of ours is waiting to run."""
    if resources.scheduler is None and resources.client is None:
        with Threads(resources) as threads:
            yield threads
    else:
        from gpusym.workers.cluster import connect

        with connect(resources) as cluster:
            yield cluster
