"""Moving data for the back ends whose device is the host."""

import platform
from abc import abstractmethod
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpusym.backends.interface import Backend
from gpusym.backends.ragged import Indices, Ragged, rows_to_cut

_NATIVE = frozenset(map(np.dtype, (np.int32, np.float64)))


def window_dtype(values: NDArray[Any]) -> type[np.int32] | type[np.float64]:
    """int32 for integers that fit it, else float64."""
    if np.can_cast(values.dtype, np.int32):
        return np.int32
    if values.dtype.kind in "iu" and values.size:
        limits = np.iinfo(np.int32)
        if limits.min <= values.min() and values.max() <= limits.max:
            return np.int32
    return np.float64


@cache
def _processor() -> str:
    cpuinfo = Path("/proc/cpuinfo")
    lines = cpuinfo.read_text().splitlines() if cpuinfo.exists() else []
    models = (line.partition(":")[2].strip() for line in lines if line.startswith("model name"))
    return next(models, None) or platform.processor() or platform.machine()


class HostBackend(Backend):
    """The primitives that only copy memory, which NumPy already does at full speed."""

    def describe_device(self) -> str:
        return _processor()

    def upload(self, values: Any) -> NDArray[Any]:
        values = np.asarray(values)
        if values.dtype in _NATIVE:
            return np.ascontiguousarray(values)
        return np.ascontiguousarray(values, dtype=window_dtype(values))

    def download(self, array: NDArray[Any]) -> NDArray[Any]:
        return array

    def cut(self, values: NDArray[Any], starts: Indices, lengths: Indices | int) -> Ragged:
        series, rows = values.reshape(-1), rows_to_cut(values.size, starts, lengths)
        if (starts - rows.offsets[:-1] == starts[0]).all():
            return rows.like(series[starts[0] : starts[0] + rows.size])
        return rows.like(self.gather(series, starts, rows))

    @abstractmethod
    def gather(self, series: NDArray[Any], starts: Indices, rows: Ragged) -> NDArray[Any]:
        """Copy the values for ``rows``, each from its start in the series."""

    def join(self, batches: Sequence[Ragged]) -> Ragged:
        if len(batches) == 1:
            return batches[0]
        values = np.concatenate([batch.values for batch in batches])
        return Ragged.of(values, np.concatenate([batch.lengths for batch in batches]))
