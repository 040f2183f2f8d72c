"""What is said of each window besides its features."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

NOTABLE_SHARE = 0.05
"""A fault spoils a window if it lasts for this much of it: one second in twenty."""


class Status(IntEnum):
    """Whether a window has features, or why it has none. The numbers are stored."""

    OK = 0
    INVALID = 1
    FLAT = 2
    SHORT = 3
    POOR = 4


class Quality(IntEnum):
    """Whether a window's data is good, or what spoils it. The numbers are stored."""

    GOOD = 0
    LEAD_OFF = 1
    CLIPPED = 2
    MAINS = 3
    NOISE = 4
    MARKED = 5
    SPARSE = 6


@dataclass(frozen=True, eq=False)
class Verdicts:
    """The columns that describe some windows. ``clock`` is in hours, or NaN where unknown."""

    status: NDArray[np.uint8]
    quality: NDArray[np.uint8]
    coverage: NDArray[np.float64]
    clock: NDArray[np.float64]
