"""Five-minute windows of intervals, whose lengths vary, beside windows of 375 intervals.

The records are the whole beat annotations of nsrdb and chfdb, already in a corpus.
"""

import os
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import gpusym
from benchmarks.harness import Row, Timing
from benchmarks.processes import run_python
from benchmarks.whole_runs import fresh_run, in_turns

DATABASES = ("nsrdb", "chfdb")
_ROUNDS = 7


def rows(data: Path) -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as name:
        out = Path(name, "out")
        yield from _against_equal_windows(interval_corpus(data, Path(name)), out)
        yield from _preset([data / database for database in DATABASES], out)


def interval_corpus(data: Path, scratch: Path) -> Path:
    corpus = scratch / "intervals.zarr"
    run_python("-m", "gpusym", "ingest", *(data / name for name in DATABASES), "-o", corpus)
    return corpus


def _against_equal_windows(corpus: Path, out: Path) -> Iterator[Row]:
    cores = sorted(os.sched_getaffinity(0))
    kinds = [("375", 2), ("5min", 2), ("5min", 1)]
    whole: dict[tuple[str, int], list[float]] = {kind: [] for kind in kinds}
    stage: dict[tuple[str, int], list[float]] = {kind: [] for kind in kinds}
    for window, count in kinds * (_ROUNDS + 1):
        run = fresh_run([corpus], out, "--window", window, cores=cores[:count], memory=False)
        whole[window, count].append(run.seconds)
        stage[window, count].append(gpusym.open_results(out).info["timings"]["features"])

    for what, seconds in (("whole process", whole), ("feature stage", stage)):
        equal, timed, alone = (Timing(tuple(seconds[kind][1:])) for kind in kinds)
        work, detail = f"`--window 5min` over `--window 375`, {what}", f"{timed} and {equal}"
        yield Row(work, timed.median / equal.median, "×", detail, at_most=1.3)
        work, detail = f"`--window 5min`, two cores over one, {what}", f"one {alone}; two {timed}"
        yield Row(work, alone.median / timed.median, "×", detail, at_least=1.7)


def _preset(sources: list[Path], out: Path) -> Iterator[Row]:
    run = partial(fresh_run, sources, out, "--preset", "hrv", memory=False)
    bare, reported = in_turns(run, partial(run, "--report"), rounds=3)
    results = gpusym.open_results(out)
    detail = (
        f"{reported}; without the report {bare}; {results.info['rows']:,} windows, "
        f"{len(results.scalars)} columns"
    )
    yield Row("`--preset hrv` on both databases, files to report", reported.median, " s", detail)
