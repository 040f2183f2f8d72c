"""What template matching returns, and the fixed-point logarithms that keep it in integers.

Approximate entropy needs Σ ln(count) over a window's templates. A float sum would depend on its
order, and bringing every count back from a GPU would cost as much as sending the window. So each
back end looks the counts up in a table of scaled logarithms, and adds integers.
"""

import math
from bisect import bisect_left
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gpusym.backends.ragged import Indices, Ragged


class Matches(NamedTuple):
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


def log_table(length: int) -> NDArray[np.int64]:
    """round(ln k · ``log_scale(length)``) for k = 0…``length``, with 0 at k = 0."""
    logs = np.log(np.maximum(np.arange(length + 1), 1))
    return np.rint(logs * log_scale(length)).astype(np.int64)


def log_tables(windows: Ragged) -> tuple[NDArray[np.int64], Indices]:
    """Tables for all the windows end to end, read only, and where each window's starts.

    Windows that have one scale share the table of the longest window that could have it.
    """
    tables, longest, starts = _tables(
        _longest_alike(windows.shortest), _longest_alike(windows.longest)
    )
    return tables, starts.take(longest.searchsorted(windows.lengths))


@lru_cache(maxsize=4096)
def _longest_alike(length: int) -> int:
    """The greatest length that has the same scale. It is less than twice as great."""
    scale = log_scale(length)
    return length + bisect_left(
        range(length + 1, 2 * length + 2), True, key=lambda n: log_scale(n) < scale
    )


@lru_cache(maxsize=8)
def _tables(first: int, last: int) -> tuple[NDArray[np.int64], Indices, Indices]:
    lengths = [first]
    while lengths[-1] < last:
        lengths.append(_longest_alike(lengths[-1] + 1))
    tables = np.concatenate([log_table(length) for length in lengths])
    tables.flags.writeable = False
    longest = np.array(lengths, np.int64)
    return tables, longest, np.cumsum(longest + 1) - (longest + 1)
