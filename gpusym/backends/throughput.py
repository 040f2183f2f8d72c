"""How fast a back end runs each primitive of the self-check."""

import math
import time
from functools import cache, partial

from gpusym.backends.interface import Backend
from gpusym.backends.ragged import Ragged
from gpusym.backends.selfcheck import PRIMITIVES, Sample, synthetic_ecg

WINDOW = 5000
_BATCH_ROWS = (2, 8, 32, 128, 512, 2048)
_LONG_ENOUGH = 0.02
"""Seconds. A batch that takes this long has outgrown the cost of starting it."""


def throughputs(backend: Backend) -> dict[str, float]:
    """Each primitive's best rate over growing batches of synthetic ECG windows.

    Rates are windows a second, or for distances and neighbours pairs a second. They include
    bringing counts to the host.
    """
    sample = cache(partial(_sample, backend))
    rates = dict.fromkeys(PRIMITIVES, 0.0)
    for name in PRIMITIVES:
        for rows in _BATCH_ROWS:
            try:
                seconds = min(_seconds(name, sample(rows)) for _ in range(2))
            except MemoryError:
                break
            work = math.comb(rows, 2) if counts_pairs(name) else rows
            rates[name] = max(rates[name], work / seconds)
            if seconds > _LONG_ENOUGH:
                break
    return rates


def counts_pairs(primitive: str) -> bool:
    """Whether this primitive's rate is in pairs of windows."""
    return primitive.startswith(("distances", "nearest"))


def _sample(backend: Backend, rows: int) -> Sample:
    return Sample.of(backend, Ragged.of_rows(synthetic_ecg(rows, WINDOW)))


def _seconds(name: str, sample: Sample) -> float:
    began = time.perf_counter()
    PRIMITIVES[name](sample.backend, sample)
    # Kernels run behind the host's back until something is asked of the device.
    sample.backend.download(sample.counts[:1])
    return time.perf_counter() - began
