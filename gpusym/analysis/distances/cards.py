"""When distances go to a GPU, and the care that is taken there.

Back ends may differ by 1e-6, which is enough to part two equal histograms or to reorder near ties.
So one kind of back end computes all of a store, and ``auto`` chooses it by the size of the work,
never by a clock.
"""

import threading
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpusym.analysis.distances.tiles import Block
from gpusym.backends import Backend, choose_backend, choose_cpu, get_backend, may_have_gpu
from gpusym.backends.interface import Metric
from gpusym.errors import BackendError
from gpusym.workers import Resources, task_backend

WORTH_A_CARD_TERMS = 1 << 35
"""Pairs times words. With fewer, the cores are done about as soon as CUDA has started."""

_RECHECKED = 4
_AGREEMENT = 2e-6
_alone = threading.Lock()


class CardMemoryError(MemoryError):
    """A task ran out of memory while a GPU computed for it."""


def resources_for(asked: Resources, terms: float) -> Resources:
    """Settle ``auto`` on a machine that may have a GPU. A cluster's workers choose their own."""
    is_local = asked.scheduler is None and asked.client is None
    if asked.backend != "auto" or not is_local or not may_have_gpu():
        return asked
    choice = choose_cpu() if terms < WORTH_A_CARD_TERMS else choose_backend("auto")
    return replace(asked, backend=choice.name)


@contextmanager
def backend_of_task(name: str, is_frugal: bool) -> Iterator[Backend]:
    """This task's back end. Frugal tasks take turns, so that each has all of a card's memory."""
    is_card = choose_backend(name).name == "cuda"
    try:
        with _alone if is_card and is_frugal else nullcontext():
            yield task_backend(name)
    except MemoryError as error:
        if is_card:
            raise CardMemoryError(str(error)) from None
        raise


def recheck(
    backend: Backend, metric: Metric, block: Block, rows: NDArray[Any], columns: NDArray[Any]
) -> None:
    """Hold a few of a GPU's distances to the reference, so that a faulty card stops the run."""
    rows, columns = rows[block.rows], columns[block.columns]
    rng = np.random.default_rng([block.rows.start, block.columns.start, int(rows[0].argmax())])
    row, across = int(rng.integers(len(rows))), rng.integers(len(columns), size=_RECHECKED)
    found = backend.download(block.distances[row : row + 1])[0, across]
    reference = get_backend("numpy")
    pair = (reference.profiles(side, metric) for side in (rows[row : row + 1], columns[across]))
    expected = reference.distances(*pair)[0]
    if not np.allclose(found, expected, rtol=0, atol=_AGREEMENT, equal_nan=True):
        raise BackendError(
            f"{backend.describe_device()} gave the distances {found} where the CPU gives "
            f"{expected}; run `gpusym doctor`, or use --backend numba"
        )
