"""An ECG lead as the detector reads it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

_LARGEST = 1 << 50
"""The square of anything much larger would overflow a float32."""


@dataclass(frozen=True)
class Lead:
    """``read(start, stop)`` gives whole-number samples, in which ``invalid`` marks missing ones.

    At each of the ``seams``, the gain or the baseline changes.
    """

    read: Callable[[int, int], NDArray[Any]]
    invalid: int | None = None
    seams: tuple[int, ...] = ()

    def bridged(self, start: int, stop: int) -> tuple[NDArray[Any], NDArray[np.int64]]:
        """Samples with gaps made level and no step at a gap or a seam; and where the gaps are."""
        samples, missing = self.read(start, stop), np.empty(0, np.int64)
        # The mark is usually the lowest value there can be, and a minimum is the quicker test.
        if self.invalid is not None and samples.min() <= self.invalid:
            missing = np.flatnonzero(samples == self.invalid)
        if samples.itemsize == 8:
            samples = samples.clip(-_LARGEST, _LARGEST)
        seams = [seam - start for seam in self.seams if start < seam < stop]
        if len(missing) or seams:
            changes = np.zeros(len(samples) + 1, np.int64)
            np.subtract(samples[1:], samples[:-1], out=changes[1:-1], dtype=np.int64)
            changes[missing] = changes[missing + 1] = changes[seams] = 0
            samples = changes[:-1].cumsum()
        return samples, missing

    def after(self, first: int) -> "Lead":
        """The same lead from sample ``first`` on."""
        seams = tuple(seam - first for seam in self.seams)
        return Lead(lambda start, stop: self.read(first + start, first + stop), self.invalid, seams)
