"""What the detector's kernels share: a way to run without a compiler, and a few routines.

They keep to operations that mean the same compiled and in NumPy: vectors are float32, scalars are
widened to float64 or int64 when they are read, and sums have one order. So where Numba can't
compile, Python runs the same source and finds the same beats, some hundreds of times more slowly.
"""

import logging
from collections.abc import Callable
from functools import wraps
from typing import Any

import numpy as np

from gpusym.backends.numba import vectors as v
from gpusym.backends.numba.compiler import Array, Scratch, kernel, routine, signed
from gpusym.errors import BackendError

logger = logging.getLogger(__name__)

real: Any = np.float64

LANES = 16

_compiler_faults: list[Exception] = []


def portable(function: Callable[..., None]) -> Callable[..., None]:
    """Make ``function`` a kernel, which Python itself runs if it can't be compiled."""
    compiled = kernel(function)

    @wraps(function)
    def call(*arguments: Any) -> None:
        if not _compiler_faults:
            try:
                return compiled(*arguments)
            except (BackendError, ImportError) as fault:
                _compiler_faults.append(fault)
                logger.warning("beats will be detected slowly, without compiled code: %s", fault)
        with np.errstate(all="ignore"):
            return function(*map(_allocated, arguments))

    return call


def _allocated(argument: Any) -> Any:
    if isinstance(argument, Scratch):
        return np.empty(argument.shape, argument.dtype)
    return argument


@routine
def median(values: Array, first: int, count: int) -> Any:
    """The upper median of the positive among ``count`` ≤ 16 values, or 0. Sixteen must exist."""
    some = v.load(values, first, LANES)
    counted = v.bitmask(some > 0) & np.uint64((1 << count) - 1)
    half = signed(v.popcount(counted)) // 2
    middle = real(0)
    for at in range(first, first + count):
        below = signed(v.popcount(v.bitmask(some < values[at]) & counted))
        middle = max(middle, real(values[at]) * (below <= half))
    return middle


@routine
def centred(at: int, width: int, count: int) -> int:
    """The start of ``width`` places around ``at``, moved to lie within ``count`` if they can."""
    return max(min(at - width // 2, count - width), 0)


@routine
def ramp(value: Any, zero: Any, one: Any) -> Any:
    """0 at ``zero`` and 1 at ``one``, straight between them and level beyond."""
    return min(max((value - zero) * (1 / (one - zero)), 0.0), 1.0)
