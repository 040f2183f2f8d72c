"""The host's share of a run on a GPU, measured against a card that does no work.

No GPU is timed here. The figures are processor time and counts, from :mod:`benchmarks.idle_card`.
To compare with another release, set ``GPUSYM_EARLIER_PYTHON`` to the Python that has it.
"""

import json
import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from benchmarks import holters
from benchmarks.harness import Row, figure
from benchmarks.timed_windows import interval_corpus

RECORDS, MATRIX_RECORDS, HOURS = 8, 2, 24
_RATE = 250
_CHECKOUT = Path(__file__).resolve().parents[1]
_TITLES = {
    "ecg": "the default ECG run",
    "hrv": "`--preset hrv`",
    "matrix": "a dense matrix",
    "neighbours": "10 neighbours",
}
_TARGETS = {"ecg": 1 / 3, "neighbours": 1 / 10}
_IDLE_CARD = (sys.executable, "-m", "benchmarks.idle_card")
_OFF_THE_CLOCK = ("_off_the_clock (", "importlib", "numba/core")


class _Inputs(NamedTuple):
    """A corpus or results to warm up on, and those to measure."""

    warm_up: Path
    measured: Path


def rows(data: Path) -> Iterator[Row]:
    earlier = os.environ.get("GPUSYM_EARLIER_PYTHON")
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        sizes = {"few": (1, 1), "some": (MATRIX_RECORDS, HOURS), "all": (RECORDS, HOURS)}
        for size, (count, hours) in sizes.items():
            holters.write_records(data / "vfdb", scratch / size, count, 3600 * hours)
        ours = _prepare([sys.executable], scratch, "ours", list(sizes))
        ours["hrv"] = _Inputs(data / "mitdb", interval_corpus(data, scratch))
        theirs = _prepare([earlier, "-I"], scratch, "theirs", ["few", "all"]) if earlier else {}
        for job, title in _TITLES.items():
            cost = _cost([*_IDLE_CARD, "cuda"], job, ours[job])
            yield _row(job, cost)
            alone = _cost([*_IDLE_CARD, "numba"], job, ours[job])
            yield _row(job, alone)
            yield Row(f"Holding the GIL, {title}", _gil_share(job, ours[job], scratch), "%")
            if earlier and job in _TARGETS:
                script = Path(__file__).with_name("idle_card.py")
                before = _cost([earlier, "-I", script, "cuda"], job, theirs[job])
                work, then = f"Host time over the earlier release's, {title}", _row(job, before)
                detail = f"it took {figure(then.value)}{then.unit}; {then.detail}"
                ratio = cost["seconds"] / before["seconds"]
                yield Row(work, ratio, "×", detail, at_most=round(_TARGETS[job], 3))


def _prepare(python: list[str], scratch: Path, side: str, sizes: list[str]) -> dict[str, _Inputs]:
    """Each release ingests and analyses the records for itself."""
    corpora = {size: scratch / f"{side}-{size}.zarr" for size in ("few", "some", "all")}
    results = {size: scratch / f"{side}-{size}" for size in corpora}
    for size in sizes:
        places = ["-o", results[size], "--corpus", corpora[size]]
        options = ["-f", "words", "--backend", "numba", "--no-report"]
        _call([*python, "-m", "gpusym", "run", scratch / size, *places, *options])
    return {
        "ecg": _Inputs(corpora["few"], corpora["all"]),
        "matrix": _Inputs(results["few"], results["some"]),
        "neighbours": _Inputs(results["few"], results["all"]),
    }


def _row(job: str, cost: dict[str, float]) -> Row:
    windows = cost["windows"]
    is_run = job in ("ecg", "hrv")
    units, each = (windows, "window") if is_run else (windows * (windows - 1) / 2, "pair")
    scale, unit = (1e6, " µs") if is_run else (1e9, " ns")
    spent = scale * cost["seconds"] / units
    if "launches" not in cost:
        return Row(f"Processor time a {each} with no card, {_TITLES[job]}", spent, unit)
    detail = (
        f"{cost['serial'] / cost['seconds']:.0%} of it in the main thread; {windows:,} windows; "
        f"{cost['launches']:,} launches; {cost['waits']:,} waits; "
        f"{figure(cost['up'] / units)} bytes up and {figure(cost['down'] / units)} down a {each}"
    )
    return Row(f"Host time a {each}, {_TITLES[job]}", spent, unit, detail)


def _cost(command: Sequence[object], job: str, inputs: _Inputs) -> dict[str, float]:
    _forget_distances(inputs)
    cost: dict[str, float] = json.loads(_call([*command, job, *inputs]).splitlines()[-1])
    return cost


def _gil_share(job: str, inputs: _Inputs, scratch: Path) -> float:
    """Sample the workers twice: all that runs, and only what holds the GIL."""
    stacks, samples = scratch / "stacks.txt", []
    spy = [Path(sys.executable).with_name("py-spy"), "record", "--nonblocking", "--format", "raw"]
    for only in ((), ("--gil",)):
        _forget_distances(inputs)
        command = [*spy, "--rate", _RATE, "--output", stacks, *only, "--"]
        # py-spy's own status is unreliable once its child has gone, so the output is the check.
        said = _call([*command, *_IDLE_CARD, "cuda", job, *inputs], check=False)
        assert '"seconds"' in said, "the run under py-spy failed"
        lines = (line.rpartition(" ") for line in stacks.read_text().splitlines())
        samples.append(sum(int(count) for stack, _, count in lines if _is_hosts(stack)))
    return 100 * samples[1] / samples[0]


def _is_hosts(stack: str) -> bool:
    return "_worker (" in stack and not any(frame in stack for frame in _OFF_THE_CLOCK)


def _forget_distances(inputs: _Inputs) -> None:
    for results in inputs:
        shutil.rmtree(results / "distances.zarr", ignore_errors=True)


def _call(command: Sequence[object], *, check: bool = True) -> str:
    done = subprocess.run(
        list(map(str, command)), capture_output=True, text=True, cwd=_CHECKOUT, check=False
    )
    if check and done.returncode:
        raise RuntimeError(done.stderr)
    return done.stdout
