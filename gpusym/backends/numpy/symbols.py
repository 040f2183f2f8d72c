"""The rules that turn values into symbols."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpusym.backends.interface import Floats
from gpusym.backends.numpy.series import embed

Symbols = NDArray[np.uint16]


def symbolize_uniform(windows: NDArray[Any], low: Floats, high: Floats, levels: int) -> Symbols:
    span = np.where(high > low, high - low, 1.0)
    level = np.floor((windows - low[:, None]) * levels / span[:, None])
    return np.minimum(level, levels - 1).astype(np.uint16)


def symbolize_steps(windows: NDArray[Any], ties: int) -> Symbols:
    before, after = windows[:, :-1], windows[:, 1:]
    return (after >= before if ties else after > before).astype(np.uint16)


def symbolize_bands(windows: NDArray[Any], edges: Floats, codes: Symbols) -> Symbols:
    bands = [np.searchsorted(own, window) for window, own in zip(windows, edges, strict=True)]
    return codes[np.stack(bands)]


def symbolize_ordinal(windows: NDArray[Any], order: int, lag: int) -> Symbols:
    # A permutation's lexicographic number is its Lehmer code, read in the factorial base.
    points = embed(windows, order, lag)
    code = np.zeros(points.shape[:2], dtype=np.int64)
    for i in range(order - 1):
        later_and_smaller = (points[..., i + 1 :] < points[..., i, None]).sum(axis=-1)
        code += later_and_smaller * math.factorial(order - 1 - i)
    return code.astype(np.uint16)
