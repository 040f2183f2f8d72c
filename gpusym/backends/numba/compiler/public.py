"""Compile kernels through Numba's public API alone, for a Numba whose internals differ.

The source and the vector operations are the same, and so are the results' bits. Compiling takes
several times as long. Numba keeps the code in its own cache, so every process has to import it.
"""

import operator
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from types import FunctionType
from typing import Any

import numpy as np
from numba import njit, typeof
from numba.extending import register_jitable

from gpusym.backends.numba.compiler import operations  # noqa: F401 (defines the vector operations)
from gpusym.backends.numba.compiler.frames import Scratch, aligned
from gpusym.backends.numba.compiler.routines import ROUTINES, SEPARATE


def jit(
    function: Callable[..., None], arguments: tuple[Any, ...], name: str
) -> Callable[..., None]:
    """``function``, compiled for arguments like these. ``name`` stands for all that shapes it."""
    for routine in ROUTINES:
        _register(routine)
    # Numba files code by the function's name, and would miss a change to a routine elsewhere.
    named = FunctionType(function.__code__, function.__globals__, closure=function.__closure__)
    named.__qualname__ = name.replace("-", "_")
    kinds = tuple(map(typeof, _as_arguments(arguments)))
    try:
        compiled = njit([kinds], cache=True, nogil=True, error_model="numpy")(named)
    except Exception:  # Numba has no folder for its cache, or finds a damaged file there.
        with suppress(Exception):
            njit(cache=True)(named).recompile()  # This empties it, for the next process to fill.
        compiled = njit([kinds], nogil=True, error_model="numpy")(named)
    return lambda *values: compiled(*_as_arguments(values))


@cache
def _register(routine: Callable[..., Any]) -> None:
    register_jitable(forceinline=routine not in SEPARATE, error_model="numpy")(routine)


def _as_arguments(value: Any) -> Any:
    """What a frame would make of ``value``, so that one layout has one signature."""
    if isinstance(value, Scratch):
        return aligned(np.empty, value.shape, value.dtype)
    if isinstance(value, np.ndarray):
        return np.require(value, requirements=("C", "A", "W", "E"))
    if isinstance(value, tuple):
        return getattr(value, "_make", tuple)(map(_as_arguments, value))
    return np.int64(operator.index(value))
