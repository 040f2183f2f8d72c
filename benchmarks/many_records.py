"""200,000 of the short records, beside 20,000. It takes about ten minutes."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from benchmarks.harness import Row, Timing, duration, measure
from benchmarks.processes import run_python
from benchmarks.short_records import RECORDS, cut_records, write_records
from benchmarks.whole_runs import fresh_run

MANY = (20_000, 200_000)
_ADDED = 10


def rows(data: Path) -> Iterator[Row]:
    values = cut_records(data, RECORDS)
    with tempfile.TemporaryDirectory() as name:
        source = write_records(values, Path(name, "short"), range(RECORDS))
        yield from _at_scale(values, source, Path(name, "out"))


def _at_scale(values: NDArray[np.int16], source: Path, out: Path) -> Iterator[Row]:
    """The larger run stores about 14 GB in the temporary folder."""
    runs, written = [], RECORDS
    for count in MANY:
        write_records(values, source, range(written, count))
        runs.append(fresh_run([source], out, "--channel", "all"))
        written = count
    few, many = runs
    detail = f"{duration(many.seconds)} and {duration(few.seconds)}, all leads"
    work = f"{MANY[1]:,} records"
    yield Row(f"{work} over {MANY[0]:,}", many.seconds / few.seconds, "×", detail, at_most=11)
    detail = f"{few.megabytes:,.0f} MB for {MANY[0]:,}"
    yield Row(f"{work}, peak memory", many.megabytes, " MB", detail, at_most=1500)

    # A new link would change the stamp of the file that it leads to.
    write_records(values, source, range(written, written + _ADDED), linking=False)
    options = ["--channel", "all", "--backend", "numba", "--no-report"]
    added = run_python("-m", "gpusym", "run", source, "-o", out, *options)
    listing = _listing(source)
    detail = (
        f"{duration(added.seconds)}, or {added.seconds / many.seconds:.1%} of the first run; "
        f"listing the files with their sizes and times {listing}"
    )
    yield Row(f"{work}, adding ten, over listing", added.seconds / listing.median, "×", detail)


def _listing(source: Path) -> Timing:
    return measure(lambda: [file.stat() for file in source.glob("*/*")], rounds=1)
