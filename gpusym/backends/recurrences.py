"""What counting a recurrence plot returns."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray


class Recurrences(NamedTuple):
    """Counts over each window's plot, whose main diagonal is empty. All are int64.

    ``points`` counts the recurrences above the main diagonal. ``laminar`` counts those, on both
    sides of it, that lie in a vertical line of two or more. ``lines`` is laid out like the
    windows' values: place k of a window counts its lines of exactly k ≥ 2 points on the diagonals
    above the main one.
    """

    points: NDArray[np.int64]
    laminar: NDArray[np.int64]
    lines: NDArray[np.int64]
