"""Cut one series of any array library into windows, without copying it."""

import math
import sys
from dataclasses import dataclass
from numbers import Real
from typing import Any, Self

import numpy as np

from gpusym.backends.cuda import is_device_array
from gpusym.errors import UsageError
from gpusym.features import Output
from gpusym.features.limits import LARGEST_RESULT, LONGEST_WINDOW


@dataclass(frozen=True)
class Cut:
    """Windows of ``window`` values, one every ``step`` from the start. A short tail is dropped."""

    window: int
    step: int

    @classmethod
    def of(cls, window: object, step: object) -> Self:
        if window is None:
            raise UsageError("step moves windows, so it needs their length as window=")
        length = _count("window", window)
        return cls(length, length if step is None else _count("step", step))

    def apply(self, x: Any, outputs: tuple[Output, ...]) -> Any:
        """A view of ``x`` with one window in each row, for each of which there are ``outputs``."""
        if x.ndim != 1:
            raise UsageError(
                f"window cuts one series, and x has shape {x.shape}; pass each in turn"
            )
        if math.isnan(x.shape[0]):
            raise UsageError("x has an unknown length; call x.compute_chunk_sizes() first")
        if x.shape[0] < self.window:
            raise UsageError(
                f"x has {x.shape[0]:,} values, too few for a window of {self.window:,}"
            )
        rows = (x.shape[0] - self.window) // self.step + 1
        if not (isinstance(x, np.ndarray) or is_device_array(x)):
            return self._lazily(x)
        if (size := rows * sum(output.width or 1 for output in outputs)) > LARGEST_RESULT:
            raise UsageError(
                f"{rows:,} windows would give {size:,} values, and the limit is "
                f"{LARGEST_RESULT:,}; use a longer step, or pass a Dask array"
            )
        library = sys.modules["cupy"] if is_device_array(x) else np
        strides = x.strides[0] * self.step, x.strides[0]
        return library.lib.stride_tricks.as_strided(x, (rows, self.window), strides)

    def _lazily(self, x: Any) -> Any:
        from dask.array.overlap import sliding_window_view

        # Dask would size its chunks as if the view were a copy with a window at every value.
        return sliding_window_view(x, self.window, automatic_rechunk=False)[:: self.step]


def _count(name: str, value: object) -> int:
    is_number = isinstance(value, Real) and not isinstance(value, bool)
    if not (is_number and 1 <= value <= LONGEST_WINDOW and value % 1 == 0):  # type: ignore[operator]
        raise UsageError(
            f"{name} must be a number of values, whole and from 1 to {LONGEST_WINDOW:,}, not "
            f"{value!r:.40}. An array has no clock: multiply seconds by its sampling rate"
        )
    return int(value)  # type: ignore[call-overload]
