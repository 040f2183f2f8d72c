"""A short, whole analysis of synthetic ECG on the CPU and on the GPUs, for ``gpusym doctor``."""

import logging
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import NamedTuple, TypeVar

import numpy as np

from gpusym.analysis.distances import compute_distances
from gpusym.backends.selfcheck import synthetic_ecg
from gpusym.backends.throughput import WINDOW
from gpusym.pipeline import run
from gpusym.results import Results

WINDOWS_A_CORE, MOST_WINDOWS = 2048, 32_768
_RECORDS, _NEIGHBORS = 4, 10

_Given = TypeVar("_Given")


class Heat(NamedTuple):
    """Some work, its seconds on all the cores and on the GPUs, and whether the two agree."""

    work: str
    cpu_seconds: float
    gpu_seconds: float
    agrees: bool


def race(cpu: str, cores: int) -> list[Heat]:
    """Time the default features and the nearest neighbours on the back end ``cpu``, and on CUDA."""
    with tempfile.TemporaryDirectory(prefix="gpusym-doctor-") as name, _only_warnings():
        # The first time, on a window a record, compiles the kernels.
        _race(cpu, Path(name, "few"), 1)
        return _race(cpu, Path(name, "many"), min(WINDOWS_A_CORE * cores, MOST_WINDOWS) // _RECORDS)


def _race(cpu: str, folder: Path, windows_a_record: int) -> list[Heat]:
    records, windows = _write_records(folder, windows_a_record), _RECORDS * windows_a_record
    analyse = partial(run, records, window=WINDOW, corpus=folder / "corpus", report=False)
    analyse(folder / "ingested", features="ctm", backend=cpu)

    seconds, (ours, theirs) = _on_both(cpu, lambda name: analyse(folder / name, backend=name))
    features = Heat(f"Features of {windows:,} windows", *seconds, _are_same(ours, theirs))

    nearest = partial(compute_distances, level="window", neighbors=min(_NEIGHBORS, windows - 1))
    seconds, found = _on_both(cpu, lambda name: nearest(folder / name, backend=name))
    first, second = (np.asarray(one.neighbor_distances) for one in found)
    agrees = np.allclose(first, second, rtol=0, atol=2e-6, equal_nan=True)
    return [features, Heat(f"{_NEIGHBORS} neighbours of each", *seconds, agrees)]


def _write_records(folder: Path, windows: int) -> Path:
    records = folder / "synthetic"
    records.mkdir(parents=True)
    samples = synthetic_ecg(windows, WINDOW).astype("<i2").reshape(-1)
    for name in range(_RECORDS):
        np.roll(samples, 1009 * name).tofile(records / f"{name}.dat")
        header = f"{name} 1 250 {samples.size}\n{name}.dat 16 200\n"
        (records / f"{name}.hea").write_text(header, encoding="ascii")
    return records


def _on_both(cpu: str, work: Callable[[str], _Given]) -> tuple[tuple[float, float], list[_Given]]:
    began = time.perf_counter()
    first, between = work(cpu), time.perf_counter()
    second = work("cuda")
    return (between - began, time.perf_counter() - between), [first, second]


def _are_same(ours: Results, theirs: Results) -> bool:
    return ours.table.equals(theirs.table) and all(
        np.array_equal(ours.vectors(name)[:], theirs.vectors(name)[:], equal_nan=True)
        for name in ours.vector_names
    )


@contextmanager
def _only_warnings() -> Iterator[None]:
    """A run's account of itself would bury the page, and name the user's folders."""
    before = logging.root.manager.disable
    logging.disable(logging.INFO)
    try:
        yield
    finally:
        logging.disable(before)
