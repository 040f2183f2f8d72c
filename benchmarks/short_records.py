"""Many ten-second, 12-lead records at 500 Hz, from WFDB files to the table.

Each lead is cut from the MIT-BIH arrhythmia ECGs and resampled. The records lie a thousand to a
folder, as PTB-XL's do. Beyond the first 2,000, their signal files are links to those, which saves
the disk but none of gpusym's work. Runs leave out the HTML report.
"""

import os
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from scipy.signal import resample_poly

import gpusym
from benchmarks import recordings
from benchmarks.harness import Row, measure, one_core
from benchmarks.processes import Finished
from benchmarks.whole_runs import fresh_run, in_turns
from gpusym.features import default_features

LEADS = ("I", "II", "III", "aVR", "aVL", "aVF", "V1", "V2", "V3", "V4", "V5", "V6")
SAMPLES = 5000
RECORDS = 2000


def rows(data: Path) -> Iterator[Row]:
    values = cut_records(data, RECORDS)
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        source = write_records(values, scratch / "short", range(RECORDS))
        yield from _against_extract(values, source, scratch / "out")


def cut_records(data: Path, count: int) -> NDArray[np.int16]:
    """Records × leads × samples, in microvolts."""
    windows = recordings.ecg_windows(data, count * len(LEADS), SAMPLES * 18 // 25)
    records = windows.reshape(count, len(LEADS), -1)
    return np.stack(
        [
            np.rint(resample_poly(5.0 * (leads - 1024), 25, 18, 1, padtype="edge")).astype("<i2")
            for leads in records
        ]
    )


def write_records(
    values: NDArray[np.int16], source: Path, numbers: range, *, linking: bool = True
) -> Path:
    """Write the records that have these numbers. Those beyond ``values`` repeat them."""
    sums = (values.sum(axis=2, dtype=np.int64) % 2**16).tolist()
    for number in numbers:
        file, own = _signal_file(source, number), number % len(values)
        file.parent.mkdir(parents=True, exist_ok=True)
        if number == own or not linking:
            values[own].T.tofile(file)
        else:
            os.link(_signal_file(source, own), file)
        lines = [
            f"{file.name} 16 1000.0(0)/mV 16 0 {first} {checksum} 0 {lead}\n"
            for lead, first, checksum in zip(LEADS, values[own, :, 0], sums[own], strict=True)
        ]
        opening = f"{file.stem} {len(LEADS)} 500 {SAMPLES}\n"
        file.with_suffix(".hea").write_text("".join([opening, *lines]))
    return source


def _signal_file(source: Path, number: int) -> Path:
    return source / f"{number // 1000:03}000" / f"{number:06}.dat"


def _against_extract(values: NDArray[np.int16], source: Path, out: Path) -> Iterator[Row]:
    windows, features = values.reshape(-1, SAMPLES), default_features("ecg")
    cores = sorted(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else []
    expected: dict[str, NDArray[np.float64]] = {}
    with one_core():
        theirs = measure(
            lambda: expected.update(gpusym.extract(windows, features, backend="numba")), rounds=3
        )

    def run_on(some: list[int]) -> Finished:
        return fresh_run([source], out, "--channel", "all", cores=some, memory=False)

    one, two = in_turns(lambda: run_on(cores[-1:]), lambda: run_on(cores[-2:]), rounds=3)
    results = gpusym.open_results(out)
    for name in results.scalars:
        np.testing.assert_array_equal(results.table[name], expected[name])
    work = f"{RECORDS:,} records, all leads"
    detail = f"the whole process {one}; `extract` {theirs}"
    yield Row(
        f"{work}, over `extract`, one core", one.median / theirs.median, "×", detail, None, 1.2
    )
    if len(cores) > 1:
        detail = f"one core {one}; two {two}"
        ratio = two.median / theirs.median
        yield Row(f"{work}, on two cores, over `extract` on one", ratio, "×", detail, None, 1.2)
        yield Row(f"{work}, two cores over one", one.median / two.median, "×", detail, at_least=1.7)
    stored = sum(path.stat().st_size for path in (out / "corpus.zarr").rglob("*") if path.is_file())
    detail = f"the corpus takes {stored / values.nbytes:.0%} of the signal files' room"
    yield Row(f"{work}, files and folders", len(list(out.rglob("*"))), "", detail, at_most=300)
