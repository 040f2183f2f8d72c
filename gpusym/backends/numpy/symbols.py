"""The rules that turn values into symbols."""

import math

import numpy as np
from numpy.typing import NDArray

from gpusym.backends.interface import Floats
from gpusym.backends.numpy.series import embed, within_rows
from gpusym.backends.ragged import Ragged

Symbols = NDArray[np.uint16]


def symbolize_uniform(windows: Ragged, low: Floats, high: Floats, levels: int) -> Ragged:
    level = windows.values - windows.spread(low)
    level *= levels
    level /= windows.spread(np.where(high > low, high - low, np.inf))
    return windows.like(np.clip(level, 0, levels - 1, out=level).astype(np.uint16))


def symbolize_steps(windows: Ragged, ties: int) -> Ragged:
    before, after = windows.values[:-1], windows.values[1:]
    return within_rows(windows, (after >= before if ties else after > before).astype(np.uint16), 1)


def symbolize_bands(windows: Ragged, edges: Floats, codes: Symbols) -> Ragged:
    bands = [np.searchsorted(own, row) for row, own in zip(windows.split(), edges, strict=True)]
    return windows.like(codes[np.concatenate(bands)])


def symbolize_ordinal(windows: Ragged, order: int, lag: int) -> Ragged:
    # A permutation's lexicographic number is its Lehmer code, read in the factorial base.
    points = embed(windows.values, order, lag)
    code = np.zeros(len(points), dtype=np.int64)
    for i in range(order - 1):
        later_and_smaller = (points[:, i + 1 :] < points[:, i, None]).sum(axis=1)
        code += later_and_smaller * math.factorial(order - 1 - i)
    return within_rows(windows, code.astype(np.uint16), (order - 1) * lag)
