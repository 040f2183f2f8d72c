"""Scaling, on a corpus the size of nsrdb and chfdb together.

Its 33 two-lead records, 732 hours in all, are joined from the nsrdb excerpts and from vfdb.
"""

import os
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from benchmarks import holters
from benchmarks.harness import Row, Timing
from benchmarks.processes import run_python
from benchmarks.whole_runs import fresh_run, in_turns

_READ_WITH_ZARR = """
import sys, time, zarr
leads = [a for name, a in zarr.open_group(sys.argv[1], mode="r").members(max_depth=None)
         if name.endswith("signal_0")]
began = time.perf_counter()
for lead in leads:
    lead[:]
print(time.perf_counter() - began)
"""
_READ_DIRECTLY = """
import sys, time
from concurrent.futures import ThreadPoolExecutor
from gpusym.corpus import Corpus
from gpusym.workers.threads import usable_cores
from gpusym.storage import Location
leads = [record.signal(0) for record in Corpus(Location.of(sys.argv[1])).contents().records]
began = time.perf_counter()
with ThreadPoolExecutor(usable_cores()) as pool:
    list(pool.map(lambda lead: [lead.read_chunk(i).size for i in lead.chunk_indices()], leads))
print(time.perf_counter() - began)
"""


def rows(data: Path) -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        out = scratch / "out"
        tenth = holters.write_like_nsrdb_and_chfdb(data, scratch / "tenth", 0.1)
        whole = holters.write_like_nsrdb_and_chfdb(data, scratch / "whole")
        fresh_run(tenth, out, "--resample", 250)  # Compiles the kernels.
        yield from _memory(tenth, whole, out)
        yield from _cheap_features(out / "corpus.zarr", scratch / "cheap")
        yield from _times(tenth, whole, out)


def _memory(tenth: list[Path], whole: list[Path], out: Path) -> Iterator[Row]:
    small, large = (fresh_run(sources, out, "--report").megabytes for sources in (tenth, whole))
    yield Row("Peak memory, default features and the report", large, " MB", at_most=2000)
    detail = f"732 h {large:.0f} MB; a tenth of each record {small:.0f} MB"
    yield Row("Peak memory over a tenth's", large / small, "×", detail, at_most=1.25)


def _times(tenth: list[Path], whole: list[Path], out: Path) -> Iterator[Row]:
    """Runs take turns, so that a change in the machine's speed falls on all.

    Those on one core are long, and are made in the middle round alone.
    """
    cores = sorted(os.sched_getaffinity(0))
    clocked = partial(fresh_run, module="benchmarks.clocked", memory=False)
    rates = {"at the records' own rates": (), "resampled to 250 Hz": ("--resample", 250)}
    kinds = {"tenth": partial(clocked, tenth, out, cores=cores[:2])} | {
        (how, count): partial(clocked, whole, out, *options, cores=cores[:count])
        for how, options in rates.items()
        for count in (1, 2)
    }
    quick = [kind for kind in kinds if kind not in [(how, 1) for how in rates]]
    rounds = [{kind: kinds[kind]() for kind in some} for some in (quick, kinds, quick)]
    took = {
        kind: Timing(tuple(runs[kind].seconds for runs in rounds if kind in runs)) for kind in kinds
    }

    small, large = took["tenth"], took[next(iter(rates)), 2]
    detail = f"732 h {large}; a tenth {small}"
    yield Row("Time over a tenth's", large.median / small.median, "×", detail, at_most=11)
    for how in rates:
        one, two = took[how, 1], took[how, 2]
        kernels = Timing(tuple(float(runs[how, 2].output.split()[-1]) / 2 for runs in rounds))
        work, detail = f"Run over its kernels, {how}", f"run {two}; kernels {kernels} a core"
        yield Row(work, two.median / kernels.median, "×", detail, at_most=1.3)
        work, detail = f"Two cores over one, {how}", f"one {one}; two {two}"
        yield Row(work, one.median / two.median, "×", detail, at_least=1.8)


def _cheap_features(corpus: Path, out: Path) -> Iterator[Row]:
    """The run is a whole process; the readers are timed without their start-up."""
    cheap = ["-f", "words", "-f", "modified_shannon"]
    (ours,) = in_turns(lambda: fresh_run([corpus], out, *cheap, memory=False), rounds=3)
    for name, program in (("zarr", _READ_WITH_ZARR), ("our own reader", _READ_DIRECTLY)):
        read = Timing(tuple(float(run_python("-c", program, corpus).output) for _ in range(3)))
        work = f"Cheap features, over reading that lead with {name}"
        yield Row(work, ours.median / read.median, "×", f"run {ours}; reading {read}", at_most=3)
