"""The default ECG run, beside that of an earlier release.

Set ``GPUSYM_EARLIER_PYTHON`` to the Python of an environment that has that release. The records
are a quarter of the large corpus: 183 hours, joined from excerpts.
"""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from benchmarks import holters
from benchmarks.harness import Row, Timing

_ROUNDS = 3


def rows(data: Path) -> Iterator[Row]:
    if not (earlier := os.environ.get("GPUSYM_EARLIER_PYTHON")):
        return
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        sources = holters.write_like_nsrdb_and_chfdb(data, scratch, 0.25)
        sides = {"now": sys.executable, "before": earlier}
        rounds = [
            [_run(python, sources, scratch / side) for side, python in sides.items()]
            for _ in range(_ROUNDS + 1)
        ]
        ours, theirs = (pd.read_parquet(scratch / side / "features.parquet") for side in sides)
    pd.testing.assert_frame_equal(ours[list(theirs)], theirs, check_exact=True)
    now, before = (Timing(seconds) for seconds in zip(*rounds[1:], strict=True))
    work, detail = "Time over the earlier release's", f"{now} and {before}; the same bits"
    yield Row(work, now.median / before.median, "×", detail, at_most=1)


def _run(python: str, sources: list[Path], out: Path) -> float:
    shutil.rmtree(out, ignore_errors=True)
    # Isolated, the other Python can't find this checkout in place of its own gpusym.
    start = [python, "-m"] if python == sys.executable else [python, "-I", "-m"]
    command = [*start, "gpusym", "run", *sources, "-o", out, "--backend", "numba", "--no-report"]
    began = time.perf_counter()
    subprocess.run(command, check=True, capture_output=True)
    return time.perf_counter() - began
