"""All pairs at scale: `gpusym distances` as a whole process, on every core.

The windows are 5000 samples of the normal sinus rhythm excerpts, overlapped as far as it takes to
give that many. A window's nearest are then those that it overlaps, so each search is also timed
without any of its own record's. Set ``GPUSYM_EARLIER_PYTHON`` to compare with an earlier release.
For other sizes: ``python -m benchmarks.all_pairs DATA --dense N --search N``.
"""

import argparse
import os
import shutil
import subprocess
import tempfile
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import wfdb

import gpusym
from benchmarks.harness import Row, duration, figure
from benchmarks.processes import run_python

WINDOW = 5000
NEIGHBORS = 10
SAMPLED_ROWS = 12
AGREEMENT = 1e-6
MOST_MEGABYTES = 2000
SPEED_UP = 4
FEWER = 4


def rows(data: Path, dense: int = 30_000, search: int = 200_000) -> Iterator[Row]:
    database = data / "nsrdb-excerpt"
    with tempfile.TemporaryDirectory() as folder:
        results = _windows(database, Path(folder), dense)
        yield from _measure(results, "dense matrix")
        yield from _measure(results, "condensed matrix", "--condensed")
    with tempfile.TemporaryDirectory() as folder:
        results = _windows(database, Path(folder, "all"), search)
        earlier = _earlier_searches(database, Path(folder), len(results.table))
        for metric in ("rank", "ibs"):
            for whose, options in (("", ()), (" in other records", ("--exclude-same", "record"))):
                kept = f"{NEIGHBORS} `{metric}` neighbours{whose}"
                took, memory = _measure(results, kept, *_searching(metric), *options)
                yield from (took, memory)
                if metric in earlier:
                    seconds, detail = earlier[metric]
                    work = f"{kept}, speed over the earlier release's"
                    yield Row(work, seconds / took.value, "×", detail, at_least=SPEED_UP)


def _searching(metric: str) -> list[str]:
    return ["--neighbors", str(NEIGHBORS), "--metric", metric]


def _step(database: Path, at_least: int) -> int:
    room = [wfdb.rdheader(str(path)[:-4]).sig_len - WINDOW for path in database.glob("*.hea")]
    return max(1, sum(room) // at_least)


def _windows(database: Path, out: Path, at_least: int) -> gpusym.Results:
    step = _step(database, at_least)
    return gpusym.run(database, out, features="words", window=WINDOW, step=step, report=False)


def _earlier_searches(database: Path, folder: Path, count: int) -> dict[str, tuple[float, str]]:
    """The release's time for ``count`` windows, scaled from fewer, and how it was found.

    It computes every pair, so it would take as long to pass over a window's own record.
    """
    if not (python := os.environ.get("GPUSYM_EARLIER_PYTHON")):
        return {}

    def timed(*arguments: object) -> float:
        began = time.perf_counter()
        command = [python, "-I", "-m", "gpusym", *map(str, arguments)]
        subprocess.run(command, check=True, capture_output=True)
        return time.perf_counter() - began

    out, tiny, found = folder / "fewer", folder / "tiny", {}
    for results, windows in ((out, count // FEWER), (tiny, 100)):
        cutting = "--window", WINDOW, "--step", _step(database, windows)
        timed("run", database, "-o", results, "-f", "words", *cutting, "--no-report")
    for metric in ("rank", "ibs"):
        options = "--level", "window", *_searching(metric)
        timed("distances", tiny, *options)  # To compile.
        shutil.rmtree(tiny / "distances.zarr")
        start_up, seconds = (timed("distances", results, *options) for results in (tiny, out))
        theirs = _stored_neighbors(gpusym.open_distances(out))
        fewer = theirs.shape[1]
        shutil.rmtree(out / "distances.zarr")
        ours = gpusym.compute_distances(out, level="window", metric=metric, neighbors=NEIGHBORS)
        np.testing.assert_array_equal(_stored_neighbors(ours), theirs)
        shutil.rmtree(out / "distances.zarr")
        scaled = start_up + (seconds - start_up) * (count / fewer) ** 2
        detail = (
            f"its {duration(scaled)} is scaled by pairs from {duration(seconds)} for "
            f"{fewer:,} windows, but for {duration(start_up)} of start-up; "
            "on those, the same neighbours and bits"
        )
        found[metric] = scaled, detail
    return found


def _stored_neighbors(found: gpusym.Distances) -> np.ndarray:
    return np.stack([found.neighbors[:], found.neighbor_distances[:]])


def _measure(results: gpusym.Results, kept: str, *options: str) -> tuple[Row, Row]:
    command = ["-m", "gpusym", "distances", results.location, "--level", "window", *options]
    run_python(*command, "--where", "start == 0")  # A few windows, to compile the kernels.
    run = run_python(*command, memory=True)
    found, count = gpusym.open_distances(results), len(results.table)
    kin = results.table.record.factorize()[0] if "--exclude-same" in options else np.arange(count)
    error = _greatest_error(found, results.vectors("words")[:], kin)
    if not error <= AGREEMENT:
        raise AssertionError(f"{found} differ from the reference by {error}")

    work = f"{kept} of {count:,} windows"
    stored = sum(path.stat().st_size for path in found.location.path.rglob("*") if path.is_file())
    detail = (
        f"one run; {duration(run.seconds / (count * (count - 1) / 2))} a pair; "
        f"{figure(stored / 1e6)} MB stored; "
        f"{SAMPLED_ROWS} random rows are within {error:.0e} of the NumPy back end's"
    )
    resident = "resident in all its processes together"
    return (
        Row(f"{work}, time", run.seconds, " s", detail),
        Row(f"{work}, peak memory", run.megabytes, " MB", resident, at_most=MOST_MEGABYTES),
    )


def _greatest_error(found: gpusym.Distances, words: np.ndarray, kin: np.ndarray) -> float:
    """How far sampled rows are from the reference; NaN if they differ in what is undefined.

    Near ties may be ordered differently, so neighbours are judged by distance: they must be as
    near as the reference's nearest, and truly at the distances stored with them.
    """
    sampled = np.sort(np.random.default_rng(0).choice(len(words), SAMPLED_ROWS, replace=False))
    parts = np.array_split(words, -(-len(words) // 4096))
    from_sampled = partial(gpusym.pairwise_distances, words[sampled], metric=found.metric)
    reference = np.hstack([from_sampled(part, backend="numpy") for part in parts])
    if found.matrix is not None:
        ours, theirs = found.matrix.oindex[sampled], reference
    elif found.condensed is not None:
        # The pairs of a row with all the later ones stand together.
        starts = sampled * (2 * len(words) - sampled - 1) // 2
        later = [line[row + 1 :] for row, line in zip(sampled, reference, strict=True)]
        spans = [np.s_[at : at + len(line)] for at, line in zip(starts, later, strict=True)]
        ours, theirs = np.hstack([found.condensed[span] for span in spans]), np.hstack(later)
    else:
        reference[kin[sampled, None] == kin] = np.nan
        places, stored = found.neighbors.oindex[sampled], found.neighbor_distances.oindex[sampled]
        actual = np.where(places < 0, np.nan, np.take_along_axis(reference, places, axis=1))
        ours = np.stack([stored, stored])
        theirs = np.stack([np.sort(reference)[:, :NEIGHBORS], actual])
    return float(np.where(np.isnan(ours) & np.isnan(theirs), 0, np.abs(ours - theirs)).max())


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.all_pairs", description=__doc__)
    parser.add_argument("data", type=Path, help="the folder that holds nsrdb-excerpt")
    for name, what in (("dense", "the dense matrix"), ("search", "the search for neighbours")):
        parser.add_argument(
            f"--{name}", type=int, metavar="N", default=argparse.SUPPRESS, help=f"windows in {what}"
        )
    for row in rows(**vars(parser.parse_args())):
        print(f"{row.work}: {figure(row.value)}{row.unit} ({row.detail}) {row.verdict}", flush=True)


if __name__ == "__main__":
    main()
