"""A real ``dask scheduler`` and ``dask worker`` processes, on loopback."""

import os
import subprocess
import sys
from contextlib import ExitStack, contextmanager

from distributed import Client

_ENVIRONMENT = {
    "DASK_DISTRIBUTED__SCHEDULER__ALLOWED_FAILURES": "0",
    "DASK_DISTRIBUTED__ADMIN__TICK__LIMIT": "1h",
}
_QUIET = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


@contextmanager
def dask_process(*arguments, env=None):
    command = [sys.executable, "-m", "dask", *map(str, arguments), *_QUIET]
    environment = {**(env or os.environ), **_ENVIRONMENT}
    process = subprocess.Popen(
        command, env=environment, stderr=subprocess.DEVNULL, start_new_session=True
    )
    try:
        yield process
    finally:
        os.killpg(process.pid, 9)
        process.wait()


@contextmanager
def cluster(folder, environments):
    """One worker of one thread for each environment, restarted by its nanny if it dies."""
    file = folder / "scheduler.json"
    with ExitStack() as stack:
        stack.enter_context(dask_process("scheduler", "--port", 0, "--scheduler-file", file))
        for env in environments:
            options = ["--scheduler-file", file, "--nthreads", 1, "--local-directory", folder]
            stack.enter_context(dask_process("worker", *options, env=env))
        client = Client(scheduler_file=str(file), timeout=120, set_as_default=False)
        stack.enter_context(client)
        client.wait_for_workers(len(environments), timeout=120)
        yield client
