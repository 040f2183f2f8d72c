"""Peak memory of the quadratic measures on 100,000 beats, beyond start-up."""

import multiprocessing
import resource
import sys
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import psutil
from numpy.typing import NDArray

import gpusym
from benchmarks.harness import Row


def rows(data: Path) -> Iterator[Row]:
    from benchmarks import recordings

    ticks = recordings.intervals(data, 100_000)
    for feature in ("apen", "sampen", "corr_dim"):
        gpusym.extract(ticks[:100], [feature], backend="numba")  # Compiling is start-up too.
        with ProcessPoolExecutor(1, multiprocessing.get_context("forkserver")) as fresh:
            before, peak = fresh.submit(_resident_megabytes, ticks, feature).result()
        detail = f"a fresh process held {before:.0f} MB before and {peak:.0f} MB at most"
        yield Row(f"{feature}, 100,000 beats", peak - before, " MB", detail, at_most=300)


def _resident_megabytes(beats: NDArray[Any], feature: str) -> tuple[float, float]:
    gpusym.extract(beats[:100], [feature], backend="numba")
    before = psutil.Process().memory_info().rss
    gpusym.extract(beats, [feature], backend="numba")
    unit = 1 if sys.platform == "darwin" else 1024
    return before / 1e6, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6
