"""All pairs at scale: `gpusym distances` as a whole process, on every core.

The windows are 5000 samples of the normal sinus rhythm excerpts, overlapped as far as it takes to
give that many. For other sizes: ``python -m benchmarks.all_pairs DATA --dense N --search N``.
"""

import argparse
import tempfile
from collections.abc import Iterator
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


def rows(data: Path, dense: int = 30_000, search: int = 200_000) -> Iterator[Row]:
    for count, neighbors in ((dense, None), (search, NEIGHBORS)):
        with tempfile.TemporaryDirectory() as folder:
            results = _windows(data / "nsrdb-excerpt", Path(folder), count)
            yield from _measure(results, neighbors)
            if neighbors is None:
                yield from _measure(results, None, condensed=True)


def _windows(database: Path, out: Path, at_least: int) -> gpusym.Results:
    room = [wfdb.rdheader(str(path)[:-4]).sig_len - WINDOW for path in database.glob("*.hea")]
    step = max(1, sum(room) // at_least)
    return gpusym.run(database, out, features="words", window=WINDOW, step=step, report=False)


def _measure(
    results: gpusym.Results, neighbors: int | None, *, condensed: bool = False
) -> Iterator[Row]:
    options = ["--neighbors", str(neighbors)] if neighbors else ["--condensed"] * condensed
    command = ["-m", "gpusym", "distances", results.location, *options]
    run_python(*command)  # Between records, which is quick, so that the kernels are compiled.
    run = run_python(*command, "--level", "window", memory=True)
    found, count = gpusym.open_distances(results), len(results.table)
    error = _greatest_error(found, results.vectors("words")[:])
    if not error <= AGREEMENT:
        raise AssertionError(f"{found} differ from the reference by {error}")

    kept = "condensed matrix" if condensed else "dense matrix"
    work = f"{f'{neighbors} neighbours' if neighbors else kept} of {count:,} windows"
    stored = sum(path.stat().st_size for path in found.location.path.rglob("*") if path.is_file())
    detail = (
        f"one run; {duration(run.seconds / (count * (count - 1) / 2))} a pair; "
        f"{figure(stored / 1e6)} MB stored; "
        f"{SAMPLED_ROWS} random rows are within {error:.0e} of the NumPy back end's"
    )
    yield Row(f"{work}, time", run.seconds, " s", detail)
    detail = "resident in all its processes together"
    yield Row(f"{work}, peak memory", run.megabytes, " MB", detail, at_most=MOST_MEGABYTES)


def _greatest_error(found: gpusym.Distances, words: np.ndarray) -> float:
    """How far sampled rows are from the reference; NaN if they differ in what is undefined.

    Near ties may be ordered differently, so neighbours are judged by distance: they must be as
    near as the reference's nearest, and truly at the distances stored with them.
    """
    sampled = np.sort(np.random.default_rng(0).choice(len(words), SAMPLED_ROWS, replace=False))
    parts = np.array_split(words, -(-len(words) // 4096))
    reference = np.hstack(
        [gpusym.pairwise_distances(words[sampled], part, backend="numpy") for part in parts]
    )
    if found.matrix is not None:
        ours, theirs = found.matrix.oindex[sampled], reference
    elif found.condensed is not None:
        # The pairs of a row with all the later ones stand together.
        starts = sampled * (2 * len(words) - sampled - 1) // 2
        later = [line[row + 1 :] for row, line in zip(sampled, reference, strict=True)]
        spans = [np.s_[at : at + len(line)] for at, line in zip(starts, later, strict=True)]
        ours, theirs = np.hstack([found.condensed[span] for span in spans]), np.hstack(later)
    else:
        reference[np.arange(SAMPLED_ROWS), sampled] = np.nan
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
