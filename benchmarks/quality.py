"""What judging quality and filtering add to the default ECG run.

Records are joined from the nsrdb excerpts and from vfdb, and are in the corpus already. Times are
the processor's, on one core.
"""

import shutil
import tempfile
import time
from collections.abc import Iterator
from contextlib import nullcontext
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np

import gpusym
from benchmarks import holters
from benchmarks.harness import ROUNDS, Row, Timing, one_core
from benchmarks.processes import run_python

_SHARE = 1 / 24


def rows(data: Path) -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as name, one_core():
        scratch = Path(name)
        corpus = scratch / "corpus.zarr"
        sources = holters.write_like_nsrdb_and_chfdb(data, scratch, _SHARE)
        run_python("-m", "gpusym", "ingest", *sources, "-o", corpus)
        sides: dict[str, dict[str, Any]] = {
            "unjudged": {"judged": False},
            "default": {},
            "filtered": {"bandpass": (0.5, 40), "notch": 50},
        }
        seconds: dict[str, list[float]] = {side: [] for side in sides}
        for _ in range(ROUNDS + 1):
            for side, settings in sides.items():
                seconds[side].append(_run(corpus, scratch / "out", **settings))
    unjudged, default, filtered = (Timing(tuple(own[1:])) for own in seconds.values())
    added = 100 * (default.median / unjudged.median - 1)
    yield Row("Quality adds", added, "%", f"{default}; without it {unjudged}", at_most=10)
    work = "With `--bandpass 0.5 40 --notch 50`, which also makes the values floats"
    yield Row(work, filtered.median / default.median, "×", f"{filtered}; unfiltered {default}")


def _run(corpus: Path, out: Path, judged: bool = True, **settings: Any) -> float:
    shutil.rmtree(out, ignore_errors=True)
    with nullcontext() if judged else mock.patch("gpusym.series.blocks.judge_ecg", _all_good):
        began = time.process_time()
        gpusym.run(corpus, out, backend="numba", workers=1, report=False, **settings)
        return time.process_time() - began


def _all_good(windows: Any, *rest: Any) -> tuple[np.ndarray, np.ndarray]:
    return np.zeros(len(windows.starts), np.uint8), np.ones(len(windows.starts))
