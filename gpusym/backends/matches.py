"""What template matching returns, and the fixed-point logarithms that keep it in integers.

Approximate entropy needs Σ ln(count) over a window's templates. A float sum would depend on its
order, and bringing every count back from a GPU would cost as much as sending the window. So each
back end looks the counts up in one table of scaled logarithms, and adds integers.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True)
class Matches:
    """Sums over a window's templates, each (rows, sweep) int64. "Long" templates have m + 1 values.

    ``log_short`` and ``log_long`` are Σ ``log_table(N)[count]`` over all N − m + 1 short and N − m
    long templates, self-matches counted. ``pairs_short`` and ``pairs_long`` count the matching
    pairs i < j among the first N − m templates.
    """

    log_short: NDArray[np.int64]
    log_long: NDArray[np.int64]
    pairs_short: NDArray[np.int64]
    pairs_long: NDArray[np.int64]


def log_scale(length: int) -> float:
    """The largest power of two that lets ``length`` scaled logarithms add up within 62 bits."""
    return 2.0 ** (62 - math.ceil(math.log2(length * math.log(length + 2))))


@lru_cache(maxsize=4)
def log_table(length: int) -> NDArray[np.int64]:
    """round(ln k · ``log_scale(length)``) for k = 0…``length``, with 0 at k = 0. Read only."""
    logs = np.log(np.maximum(np.arange(length + 1), 1))
    table = np.rint(logs * log_scale(length)).astype(np.int64)
    table.flags.writeable = False
    return table
