"""Compile kernels lazily, without the GIL, and cache them."""

from typing import Any

import numba


def kernel(function: Any) -> Any:
    """Mark a function as a kernel."""
    return numba.njit(nogil=True, cache=True, error_model="numpy")(function)
