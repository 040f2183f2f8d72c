"""Writing the report.

The run is of 60 day-long records of intervals, in three groups, with the preset ``hrv``.
"""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import gpusym
from benchmarks.harness import Row, measure
from benchmarks.processes import run_python

_RECORDS = 60


def rows(data: Path) -> Iterator[Row]:
    holters = [file for name in ("nsrdb", "chfdb") for file in sorted((data / name).glob("*.hea"))]
    others = sorted((data / "chf2db-rr").glob("chf*.txt"))
    with tempfile.TemporaryDirectory() as out:
        results = gpusym.run([*holters, *others][:_RECORDS], out, preset="hrv", report=False)
        size = f"{len(results.info['records'])} records, {len(results.scalars)} features"
        written = measure(lambda: gpusym.write_report(out))
        yield Row(f"`write_report`, {size}", written.median, " s", str(written), at_most=2)
        command = measure(lambda: run_python("-m", "gpusym", "report", out))
        work = "`gpusym report`, with Python's start and its imports"
        yield Row(work, command.median, " s", str(command), at_most=2)
