"""Whole processes, from WFDB files to the table.

Day-long records are joined from the nsrdb excerpts. Runs leave out the HTML report, which the peer
does not make either, and find their kernels compiled and their files in the page cache.
"""

import shutil
import tempfile
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks import holters
from benchmarks.harness import Row, Timing, duration
from benchmarks.processes import Finished, run_python

DAY = 24 * 3600
_TARGETS = {1: 250, 18: 500}  # Times the peer's speed, by the days of ECG.
_PEER_EVERY = 72  # Of the 4320 windows of a day.


def rows(data: Path) -> Iterator[Row]:
    yield _start_up()
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        for days in _TARGETS:
            source = holters.write_records(data / "nsrdb-excerpt", scratch / f"{days}", days, DAY)
            for rate in (128, 250):
                yield _against_the_pool(source, days, rate, scratch)
        with_report = fresh_run([scratch / "1"], scratch / "out", "--channel", "all", "--report")
        detail = f"{duration(with_report.seconds)}, with the report"
        work = "Peak memory, both leads of a 24-hour record"
        yield Row(work, with_report.megabytes, " MB", detail, at_most=1000)
        for database in ("nsrdb-excerpt", "mitdb", "vfdb", "cudb"):
            yield _corpus_size(data / database, scratch / f"{database}.zarr")


def fresh_run(
    sources: Sequence[Path],
    out: Path,
    *options: object,
    module: str = "gpusym",
    cores: Sequence[int] = (),
    memory: bool = True,
) -> Finished:
    shutil.rmtree(out, ignore_errors=True)
    arguments = ["run", *sources, "-o", out, "--backend", "numba", "--no-report", *options]
    return run_python("-m", module, *arguments, cores=cores, memory=memory)


def in_turns(*commands: Callable[[], Finished], rounds: int, warm_up: int = 1) -> list[Timing]:
    """Time commands alternately, after some rounds to warm up."""
    seconds = [[command().seconds for command in commands] for _ in range(warm_up + rounds)]
    return [Timing(own) for own in zip(*seconds[warm_up:], strict=True)]


def _start_up() -> Row:
    ours, numpy = in_turns(
        lambda: run_python("-m", "gpusym", "--help"),
        lambda: run_python("-c", "import numpy"),
        rounds=15,
    )
    detail = f"gpusym {ours}; NumPy {numpy}"
    return Row(
        "`gpusym --help` over `import numpy`", ours.median / numpy.median, "×", detail, None, 2
    )


def _against_the_pool(source: Path, days: int, rate: int, scratch: Path) -> Row:
    """The peer starts up, reads and resamples in full; only its windows are a sample."""
    out, table = scratch / "out", scratch / "peer.parquet"
    run = partial(fresh_run, [source], out, "--resample", rate, memory=False)
    # The runs on one day come first, and compile the kernels.
    (ours,) = in_turns(run, rounds=7) if days == 1 else in_turns(run, rounds=3, warm_up=0)
    every = _PEER_EVERY * min(days, 6)
    peer = run_python("-m", "benchmarks.peer_pool", source, rate, every, table)
    theirs = peer.seconds + float(peer.output) * (every - 1)

    expected, found = pd.read_parquet(table), pd.read_parquet(out / "features.parquet")[::every]
    np.testing.assert_allclose(found[expected.columns], expected, rtol=1e-9)
    how = "at 128 Hz" if rate == 128 else f"resampled to {rate} Hz"
    detail = f"gpusym {ours}; the pool {duration(theirs)}, from {len(expected)} windows"
    work = f"Files to table, {24 * days} h {how}"
    return Row(work, theirs / ours.median, "×", detail, at_least=_TARGETS[days])


def _corpus_size(source: Path, corpus: Path) -> Row:
    run_python("-m", "gpusym", "ingest", source, "-o", corpus)
    stored = sum(path.stat().st_size for path in corpus.rglob("*") if path.is_file())
    packed = sum(path.stat().st_size for path in source.glob("*.dat"))
    detail = f"{stored / 1e6:.1f} MB with beats and metadata; {packed / 1e6:.1f} MB of signal files"
    work = f"Corpus over format 212, {source.name}"
    return Row(work, 100 * stored / packed, "%", detail, at_most=55)
