"""Run a whole command, for its time and the peak memory of all its processes together."""

import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import psutil

_CHECKOUT = Path(__file__).resolve().parents[1]
_SAMPLE_SECONDS = 0.05


@dataclass(frozen=True)
class Finished:
    """Seconds from start to exit, the greatest resident megabytes seen, and standard output."""

    seconds: float
    megabytes: float
    output: str


def run_python(*arguments: object, cores: Sequence[int] = (), memory: bool = False) -> Finished:
    """Run Python with these arguments, on ``cores`` alone if given. Watching memory takes time."""
    command = [sys.executable, *map(str, arguments)]
    ended, sizes = threading.Event(), [0]
    with tempfile.TemporaryFile("w+") as output, tempfile.TemporaryFile("w+") as errors:
        began = time.perf_counter()
        started = subprocess.Popen(command, stdout=output, stderr=errors, cwd=_CHECKOUT)
        child = psutil.Process(started.pid)
        if cores:
            child.cpu_affinity(list(cores))
        watcher = threading.Thread(target=_watch, args=(child, ended, sizes))
        if memory:
            watcher.start()
        status = started.wait()
        seconds = time.perf_counter() - began
        ended.set()
        output.seek(0)
        errors.seek(0)
        if status:
            print(errors.read(), file=sys.stderr)
            raise subprocess.CalledProcessError(status, command)
        return Finished(seconds, max(sizes) / 1e6, output.read())


def _watch(child: psutil.Process, ended: threading.Event, sizes: list[int]) -> None:
    while not ended.wait(_SAMPLE_SECONDS):
        with suppress(psutil.NoSuchProcess):
            family = [child, *child.children(recursive=True)]
            sizes.append(sum(process.memory_info().rss for process in family))
