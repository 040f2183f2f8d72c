"""Other Python processes that compile: to use another core, or in case compiling crashes.

All that they hand back is what they leave in the cache, so a failure of theirs costs only time.
"""

import os
import subprocess
import sys
import threading
from collections.abc import Iterator
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from pathlib import Path

from gpusym.backends import waiting
from gpusym.backends.numba.compiler import cache

_MOST_SECONDS = 60
# Ctrl-C is for the parent to handle, whose tasks would otherwise take over the compiling.
_PREAMBLE = "import gc, signal; gc.disable(); signal.signal(signal.SIGINT, signal.SIG_IGN)\n"

_ahead: dict[str, Future[int]] = {}


@contextmanager
def compiling_ahead(name: str, module: str, script: str) -> Iterator[None]:
    """Have ``script`` compile kernels of ``module`` meanwhile.

    Nothing is started if a block of this ``name`` has ever ended well, or if there is no cache.
    """
    name = f"ahead-{name}"
    is_of_use = not cache.read(name) and cache.write(name, b"")
    child = _start(script) if is_of_use else None
    if child is None:
        yield
        return
    ended = _ahead[module] = Future()
    threading.Thread(target=lambda: ended.set_result(_status(child)), daemon=True).start()
    try:
        yield
        cache.write(name, b"done")
    finally:
        _ahead.pop(module, None)
        child.kill()
        child.wait()


def wait_for(module: str) -> None:
    """Let a process that is compiling kernels of ``module`` finish."""
    if ended := _ahead.get(module):
        waiting.result_of(ended)


def crashes(script: str) -> bool:
    """Whether ``script`` ends badly. If no process can be started, it is taken not to."""
    child = _start(script)
    return child is not None and _status(child) != 0


def _start(script: str) -> subprocess.Popen[bytes] | None:
    # Where Python is embedded or frozen, the executable is some other program.
    if Path(sys.executable or "").name.lower().startswith("python"):
        environment = os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))}
        nothing = subprocess.DEVNULL
        with suppress(OSError):
            command = [sys.executable, "-P", "-c", _PREAMBLE + script]
            return subprocess.Popen(
                command, stdin=nothing, stdout=nothing, stderr=nothing, env=environment
            )
    return None


def _status(child: subprocess.Popen[bytes]) -> int:
    stop = threading.Timer(_MOST_SECONDS, child.kill)
    stop.daemon = True
    stop.start()
    try:
        return child.wait()
    finally:
        stop.cancel()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_ahead.clear)
