"""`--backend auto` beside the CPU alone, with simulated cards that are fast, slow or out of memory.

No GPU is timed here. A simulated card takes one batch at a time, sleeps for a set multiple of a
core's time, and gives back the rows that the CPU found for that batch in an earlier run. So this
measures how the work is shared out and put together; the tests run the kernels themselves.
"""

import itertools
import tempfile
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np

import gpusym
from benchmarks import holters
from benchmarks.harness import Row, Timing
from benchmarks.processes import run_python
from gpusym.backends import Choice, get_backend
from gpusym.engine.batches import WindowBatch
from gpusym.engine.parts import Rows
from gpusym.workers import dispatch, threads

RECORDS, HOURS, ROUNDS = 8, 24, 5
_PATIENCE = 0.3
"""Seconds. The runs are short, and would otherwise end without having tried a card."""


@dataclass
class _Card:
    """It takes ``slowness`` times as long as a core, and has memory for so many ``batches``."""

    slowness: float
    batches: float = np.inf
    name: str = "cuda"
    turn: threading.Lock = field(default_factory=threading.Lock)

    def describe_device(self) -> str:
        return "a simulated card"

    def spare_values(self) -> float:
        return np.inf


_NODES: dict[str, Sequence[tuple[float, ...]]] = {
    "a card 20 times as fast as a core": [(0.05,)],
    "a card a fifth as fast as a core": [(5,)],
    "a card that runs out of memory": [(0.05, 4)],
    "four cards: two fast, one slow, one out of memory": [(0.05,), (0.05,), (5,), (0.05, 0)],
}


class _Simulation:
    """Remembers what the CPU found for each batch, and how long it took."""

    def __init__(self) -> None:
        self._compute = WindowBatch.compute
        self._found: dict[object, Rows] = {}
        self._pace = dispatch.Pace()
        self.shares = {"cuda": 0, "numba": 0}

    def compute(self, batch: WindowBatch, backend: Any) -> Rows:
        key = tuple((one.name, one.spans.starts.tobytes()) for one in batch._selections)
        if not isinstance(backend, _Card):
            began = time.thread_time()
            rows = self._compute(batch, backend)
            self._pace.add(time.thread_time() - began, batch.size)
            self._found.setdefault(key, dict(rows))
        else:
            with backend.turn:
                if (left := backend.batches) <= 0:
                    raise MemoryError
                backend.batches = left - 1
                time.sleep(backend.slowness * self._pace.of(batch.size))
            rows = dict(self._found.get(key, {}))  # Only the dispatcher's sample is unknown.
        self.shares[backend.name] += batch.size if rows else 0
        return rows

    def run(self, corpus: Path, out: Path, cards: list[_Card]) -> tuple[float, gpusym.Results]:
        def backend(name: str, gpu: int | None = None) -> object:
            return get_backend(name) if gpu is None else cards[gpu]

        replaced = [
            (WindowBatch, "compute", lambda batch, backend: self.compute(batch, backend)),
            (threads, "may_have_gpu", lambda: True),
            (dispatch, "choose_backend", lambda _: Choice("cuda", "simulated", len(cards))),
            (dispatch, "get_backend", backend),
            (dispatch, "WORTH_A_CARD_SECONDS", _PATIENCE),
            (threads.Threads, "allow_processes", lambda _: None),
        ]
        self.shares = dict.fromkeys(self.shares, 0)
        with ExitStack() as undo:
            for replacement in replaced:
                undo.enter_context(patch.object(*replacement))
            began = time.perf_counter()
            results = gpusym.run(corpus, out, backend="auto" if cards else "numba", report=False)
            return time.perf_counter() - began, results


def rows(data: Path) -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as name:
        scratch, simulation = Path(name), _Simulation()
        records = holters.write_records(data / "vfdb", scratch / "records", RECORDS, HOURS * 3600)
        run_python("-m", "gpusym", "ingest", records, "-o", corpus := scratch / "corpus.zarr")
        folders = (scratch / f"out{number}" for number in itertools.count())
        _, expected = simulation.run(corpus, next(folders), [])
        seconds: dict[str, list[float]] = {node: [] for node in ("", *_NODES)}
        shares = {}
        for node in [*seconds] * ROUNDS:
            cards = [_Card(*facts) for facts in _NODES.get(node, ())]  # type: ignore[arg-type]
            took, results = simulation.run(corpus, next(folders), cards)
            _require_same(results, expected)
            seconds[node].append(took)
            shares[node] = simulation.shares["cuda"] / sum(simulation.shares.values())
    alone = Timing(tuple(seconds[""]))
    for node in _NODES:
        shared = Timing(tuple(seconds[node]))
        detail = f"{shared}; the CPU alone {alone}. Cards took {shares[node]:.0%}; the same bits"
        ratio = shared.median / alone.median
        yield Row(f"Time over the CPU's alone, with {node}", ratio, "×", detail, at_most=1.1)


def _require_same(results: gpusym.Results, expected: gpusym.Results) -> None:
    assert results.table.equals(expected.table), "the table differs from the CPU's"
    for name in expected.vector_names:
        np.testing.assert_array_equal(results.vectors(name)[:], expected.vectors(name)[:])
