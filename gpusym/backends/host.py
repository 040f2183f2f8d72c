"""Moving data for the back ends whose device is the host."""

import platform
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from gpusym.backends.interface import Backend
from gpusym.backends.ragged import Indices, Ragged, places_of


def window_dtype(values: NDArray[Any]) -> type[np.int32] | type[np.float64]:
    """int32 for integers that fit it, else float64."""
    if np.can_cast(values.dtype, np.int32):
        return np.int32
    if values.dtype.kind in "iu" and values.size:
        limits = np.iinfo(np.int32)
        if limits.min <= values.min() and values.max() <= limits.max:
            return np.int32
    return np.float64


class HostBackend(Backend):
    """The primitives that only copy memory, which NumPy already does at full speed."""

    def describe_device(self) -> str:
        cpuinfo = Path("/proc/cpuinfo")
        lines = cpuinfo.read_text().splitlines() if cpuinfo.exists() else []
        models = (line.partition(":")[2].strip() for line in lines if line.startswith("model name"))
        return next(models, platform.processor() or platform.machine())

    def upload(self, values: Any) -> NDArray[Any]:
        values = np.asarray(values)
        return np.ascontiguousarray(values, dtype=window_dtype(values))

    def download(self, array: NDArray[Any]) -> NDArray[Any]:
        return array

    def cut(self, values: NDArray[Any], starts: Indices, lengths: Indices | int) -> Ragged:
        series, lengths = values.reshape(-1), np.broadcast_to(lengths, starts.shape)
        if (np.diff(starts) == lengths[:-1]).all():
            return Ragged.of(series[starts[0] : starts[-1] + lengths[-1]], lengths)
        if (lengths == lengths[0]).all():
            return Ragged.of_rows(sliding_window_view(series, lengths[0])[starts])
        return Ragged.of(series[places_of(starts, lengths)], lengths)

    def join(self, batches: Sequence[Ragged]) -> Ragged:
        if len(batches) == 1:
            return batches[0]
        values = np.concatenate([batch.values for batch in batches])
        return Ragged.of(values, np.concatenate([batch.lengths for batch in batches]))

    def permute(self, windows: NDArray[Any], order: NDArray[np.int32]) -> NDArray[Any]:
        return np.ascontiguousarray(np.take_along_axis(windows, order, axis=1))
