"""Beat detection against SleepECG, on samples in memory.

SleepECG takes one lead, so the rows for two leads give it half the work.
"""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
from sleepecg import detect_heartbeats

from benchmarks.beat_accuracy import Annotated, database, ours
from benchmarks.harness import Peer, Row, measure, race

VECTORISED = True


def rows(data: Path) -> Iterator[Row]:
    arrhythmias = database(data, "mitdb")
    holter = _joined(database(data, "nsrdb-excerpt"))
    works = {"mitdb, 360 Hz": arrhythmias, "21 h joined from nsrdb, 128 Hz": [holter]}
    for name, records in works.items():
        yield from _race(f"{name}, one lead", [record.lead(0) for record in records], 3)
        yield from _race(f"{name}, two leads", records, 3)
    first = arrhythmias[0].lead(0)
    strips = [replace(first, samples=part) for part in np.split(first.samples[:, :360_000], 100, 1)]
    yield from _race("Ten-second records, 360 Hz, one lead", strips, None)
    yield _scaling([_joined(arrhythmias)] * 4)


def _race(work: str, records: list[Annotated], target: float | None) -> Iterator[Row]:
    leads = [(record.first_lead(), record.fs) for record in records]
    peer = Peer(
        "SleepECG", lambda: [detect_heartbeats(*lead) for lead in leads], target, same_values=False
    )
    yield from race(work, {"numba": lambda: list(map(ours, records))}, [peer], items=len(records))


def _scaling(records: list[Annotated]) -> Row:
    def detect(threads: int) -> None:
        with ThreadPoolExecutor(threads) as pool:
            list(pool.map(ours, records))

    one, two = (measure(partial(detect, threads)) for threads in (1, 2))
    detail = f"one thread {one}; two threads {two}"
    return Row("Two threads against one", one.median / two.median, "×", detail, at_least=1.6)


def _joined(records: list[Annotated]) -> Annotated:
    return replace(records[0], samples=np.hstack([record.samples for record in records]))
