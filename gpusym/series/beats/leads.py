"""An ECG lead as the detector reads it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True)
class Lead:
    """``read(start, stop)`` gives whole-number samples, in which ``invalid`` marks missing ones."""

    read: Callable[[int, int], NDArray[Any]]
    invalid: int | None = None

    def bridged(self, start: int, stop: int) -> tuple[NDArray[Any], NDArray[np.bool_] | None]:
        """Samples with each gap made level and no step after it; and which are missing, if any."""
        samples = self.read(start, stop)
        # The mark is usually the lowest value there can be, and a minimum is the quicker test.
        if self.invalid is None or samples.min() > self.invalid:
            return samples, None
        if not (missing := samples == self.invalid).any():
            return samples, None
        changes = np.diff(samples.astype(np.int64), prepend=samples[0])
        changes[missing] = changes[1:][missing[:-1]] = 0
        return changes.cumsum(), missing

    def after(self, first: int) -> "Lead":
        """The same lead from sample ``first`` on."""
        return Lead(lambda start, stop: self.read(first + start, first + stop), self.invalid)
