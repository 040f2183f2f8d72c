"""Compiling, in a new user's first run.

Each figure is the time of a whole process that finds no compiled kernels, less that of the same
command once it does. Both are on two cores, with every setting at its default. The record is a day
long, is joined from the nsrdb excerpts, and has no annotations, so its beats must be detected.
"""

import os
import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path
from unittest.mock import patch

from benchmarks import holters
from benchmarks.harness import Row, Timing
from benchmarks.processes import run_python

_DAY = 24 * 3600
_ROUNDS = 3


def rows(data: Path) -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        source = holters.write_records(data / "nsrdb-excerpt", scratch / "day", 1, _DAY)
        _run(source, scratch, "--backend", "numpy", "--feature", "shannon")  # Fills other caches.
        yield _compiling("Compiling in a first run, ECG", source, scratch, at_most=4)
        yield _compiling("The same, `--preset hrv`", source, scratch, "--preset", "hrv")


def _compiling(
    work: str, source: Path, scratch: Path, *options: str, at_most: float | None = None
) -> Row:
    pairs = []
    for _ in range(_ROUNDS):
        with tempfile.TemporaryDirectory() as empty, patch.dict(os.environ, NUMBA_CACHE_DIR=empty):
            pairs.append([_run(source, scratch, *options) for _ in range(2)])
    first, later = (Timing(own) for own in zip(*pairs, strict=True))
    detail = f"the first run {first}; a later one {later}"
    return Row(work, first.median - later.median, " s", detail, at_most=at_most)


def _run(source: Path, scratch: Path, *options: str) -> float:
    shutil.rmtree(out := scratch / "out", ignore_errors=True)
    cores = sorted(os.sched_getaffinity(0))[:2] if hasattr(os, "sched_getaffinity") else []
    return run_python("-m", "gpusym", "run", source, "-o", out, *options, cores=cores).seconds
