"""The back end itself: each primitive, run on one device's stream once that device is trusted."""

import logging
import threading
from collections.abc import Callable, Sequence
from functools import cache
from types import ModuleType
from typing import Any, Concatenate, ParamSpec, TypeVar

import numpy as np

from gpusym.backends.cuda import (
    clouds,
    device,
    distances,
    fluctuations,
    neighbourhoods,
    recurrences,
    sections,
    series,
    symbols,
    words,
)
from gpusym.backends.cuda.driver import explained, load_cupy
from gpusym.backends.host import window_dtype
from gpusym.backends.interface import Backend, DeviceArray
from gpusym.backends.ragged import Ragged
from gpusym.backends.selfcheck import require_agreement
from gpusym.errors import BackendError

_log = logging.getLogger(__name__)

_BATCHES_A_CARD = 4
"""So that some are copied, or have their formulas applied, while another's kernels run."""
_BYTES_A_VALUE = 160
"""Room for a float64 window, its filtered copies and symbols, and matching at four tolerances."""
_LARGEST_BATCH = 1 << 24
"""Enough to fill any card many times over. More would only swell the host's buffers."""

_P = ParamSpec("_P")
_R = TypeVar("_R")


def _queued(primitive: Callable[_P, _R]) -> Callable[Concatenate["CudaBackend", _P], _R]:
    def method(self: "CudaBackend", /, *args: _P.args, **kwargs: _P.kwargs) -> _R:
        with self.queue.entered():
            return primitive(*args, **kwargs)

    return method


class CudaBackend(Backend):
    """Queues kernels on one stream. A primitive waits only if it gives something to the host."""

    name = "cuda"

    def __init__(self, queue: device.Queue) -> None:
        self.queue = queue

    def describe_device(self) -> str:
        with explained():
            return device.describe(self.queue.gpu)

    def batch_values(self) -> int:
        return max(1, min(self.spare_values() // _BATCHES_A_CARD, _LARGEST_BATCH))

    def spare_values(self) -> int:
        with self.queue.entered():
            return device.free_bytes() // _BYTES_A_VALUE

    def upload(self, values: Any) -> DeviceArray:
        if isinstance(values, load_cupy().ndarray):
            fits = np.can_cast(values.dtype, np.int32)
            return self.queue.adopt(values, np.int32 if fits else np.float64)
        values = np.asarray(values)
        dtype = window_dtype(values)
        # Most ECG is 16-bit. Widening it on the device halves what crosses the bus.
        narrow = values.dtype in (np.int16, np.float32)
        with self.queue.entered():
            return device.converted(device.send(values, values.dtype if narrow else dtype), dtype)

    def join(self, batches: Sequence[Ragged]) -> Ragged:
        if len(batches) == 1:
            return batches[0]
        dtype = np.result_type(*{batch.dtype for batch in batches})
        with self.queue.entered():
            values = device.stacked([device.converted(batch.values, dtype) for batch in batches])
        return Ragged.of(values, np.concatenate([batch.lengths for batch in batches]))

    download = _queued(device.fetch)
    cut = _queued(series.cut)
    permute = _queued(series.permute)
    reverse = _queued(series.reverse)
    filter = _queued(series.apply_filter)
    filter_both_ways = _queued(sections.filter_both_ways)
    extrema = _queued(series.extrema)
    moments = _queued(series.moments)
    order_statistics = _queued(series.order_statistics)
    symbolize_uniform = _queued(symbols.symbolize_uniform)
    symbolize_steps = _queued(symbols.symbolize_steps)
    symbolize_bands = _queued(symbols.symbolize_bands)
    symbolize_ordinal = _queued(symbols.symbolize_ordinal)
    count_words = _queued(words.count_words)
    count_runs = _queued(words.count_runs)
    count_phrases = _queued(words.count_phrases)
    count_matches = _queued(neighbourhoods.count_matches)
    count_pairs = _queued(neighbourhoods.count_pairs)
    count_central = _queued(neighbourhoods.count_central)
    count_recurrences = _queued(recurrences.count_recurrences)
    count_distances = _queued(clouds.count_distances)
    sum_similarities = _queued(clouds.sum_similarities)
    sum_fluctuations = _queued(fluctuations.sum_fluctuations)
    rank = _queued(distances.rank)
    profiles = _queued(distances.profiles)
    nearest = _queued(distances.nearest)
    distances = _queued(distances.distances)


def probe() -> None:
    """Compile and run one small kernel on the current device, and look at what it gives."""
    backend = unchecked(device.current_gpu())
    window = backend.cut(backend.upload(np.arange(4, dtype=np.int32)), np.array([2, 1]), 2)
    if backend.download(window.values).tolist() != [2, 3, 1, 2]:
        raise BackendError("a trial kernel gave the wrong result; run `gpusym doctor`")


def unchecked(gpu: int) -> CudaBackend:
    """This thread's back end on a device that has not had to pass the self-check."""
    with explained():
        return CudaBackend(device.Queue.own(gpu))


def on_own_stream(gpu: int | None) -> CudaBackend:
    gpu = device.current_gpu() if gpu is None else gpu
    _require_trust(gpu)
    return unchecked(gpu)


def on_current_stream(gpu: int) -> CudaBackend:
    _require_trust(gpu)
    return CudaBackend(device.Queue.current(gpu))


_checking = threading.Lock()


def _require_trust(gpu: int) -> None:
    with _checking:
        _check_once(load_cupy(), gpu)


@cache
def _check_once(cupy: ModuleType, gpu: int) -> None:
    _log.info("Checking GPU %d against the reference (a first run compiles the kernels)", gpu)
    require_agreement(unchecked(gpu))
