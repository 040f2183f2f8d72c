"""The share of the tasks' time that holds the GIL, and the scaling that follows from it.

py-spy samples a run on one worker twice: all that runs, and only what holds the GIL. The speed-ups
on 16 and 64 cores are projections by Amdahl's law, not measurements. They take the main thread's
time as serial, and know nothing of disks or memory bandwidth.
"""

import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path

from benchmarks import holters, short_records
from benchmarks.harness import Row, duration
from benchmarks.timed_windows import interval_corpus
from benchmarks.whole_runs import fresh_run

_RATE = 250
_CORES = (16, 64)


def rows(data: Path) -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        count = short_records.RECORDS
        values = short_records.cut_records(data, count)
        short = short_records.write_records(values, scratch / "short", range(count))
        jobs = {
            "732 h of ECG": (holters.write_like_nsrdb_and_chfdb(data, scratch / "holters"), ()),
            f"{count:,} short records": ([short], ("--channel", "all")),
            "five-minute windows": ([interval_corpus(data, scratch)], ("--window", "5min")),
        }
        for job, (sources, options) in jobs.items():
            yield _share(job, sources, options, scratch)


def _share(job: str, sources: Sequence[Path], options: Sequence[str], scratch: Path) -> Row:
    fresh_run(sources, scratch / "out", *options, memory=False)  # Compiles the kernels.
    serial, tasks = _sample(sources, options, scratch)
    _, held = _sample(sources, options, scratch, "--gil")
    projected = "; ".join(
        f"on {cores} cores {(serial + tasks) / (serial + max(tasks / cores, held)):.1f}× with "
        f"threads, {(serial + tasks) / (serial + tasks / cores):.1f}× with processes"
        for cores in _CORES
    )
    detail = f"tasks {duration(tasks)}, serial {duration(serial)}. Projected: {projected}"
    return Row(f"Holding the GIL, {job}", 100 * held / tasks, "%", detail)


def _sample(
    sources: Sequence[Path], options: Sequence[str], scratch: Path, *only: str
) -> tuple[float, float]:
    """Seconds outside tasks, which include every import, and seconds in them."""
    out, stacks = scratch / "out", scratch / "stacks.txt"
    shutil.rmtree(out)
    spy = [Path(sys.executable).with_name("py-spy"), "record", "--nonblocking", "--format", "raw"]
    run = ["run", *sources, "-o", out, "--backend", "numba", "--workers", "1", "--no-report"]
    command = [*spy, "--rate", str(_RATE), "--output", stacks, *only, "--", sys.executable]
    # py-spy's own status is unreliable once its child has gone, so the results are the check.
    subprocess.run([*command, "-m", "gpusym", *run, *options], capture_output=True, check=False)
    assert (out / "features.parquet").exists(), "the run under py-spy failed"
    samples = [0, 0]
    for line in stacks.read_text().splitlines():
        stack, _, count = line.rpartition(" ")
        samples["attempt (" in stack and "importlib" not in stack] += int(count)
    return samples[0] / _RATE, samples[1] / _RATE
