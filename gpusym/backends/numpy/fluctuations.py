"""What is left of a window's running sum once a line is taken from each box of it."""

import numpy as np
from numpy.typing import NDArray

from gpusym.backends.interface import Floats
from gpusym.backends.ragged import Ragged, places_of


def sum_fluctuations(windows: Ragged, sizes: NDArray[np.int64]) -> Floats:
    values, rows = windows.values.astype(np.float64), np.arange(len(windows))
    sums = np.empty((len(windows), len(sizes)))
    for column, n in enumerate(sizes.tolist()):
        counts = windows.lengths // n
        boxes = values[places_of(windows.offsets[:-1], counts * n)].reshape(-1, n)
        y = (boxes - boxes[:, :1]).cumsum(axis=1)
        running = y.cumsum(axis=1)
        total, twice, squares = running[:, -1], _sum(running), _sum(y * y)
        tilt = twice - total * ((n + 1) / 2)
        left = squares - total * total / n - tilt * tilt / ((n * n - 1) * n / 12)
        sums[:, column] = np.bincount(rows.repeat(counts), left, len(windows))
    return sums


def _sum(boxes: Floats) -> Floats:
    return boxes.cumsum(axis=1)[:, -1]
