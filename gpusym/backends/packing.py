"""Kernels for the bits of files and chunks, where they can be had for nothing.

NumPy and Blosc give the same bytes, more slowly. So this is no primitive of the back ends, and a
process that does not compute with Numba never loads it for this.
"""

import sys
from functools import cache
from typing import Any

from gpusym.errors import BackendError


def packing_kernels() -> Any:
    """:mod:`.numba.packing` if this process uses Numba anyway, and otherwise None."""
    # The class comes last, so this never meets another thread's import half done.
    is_loaded = hasattr(sys.modules.get("gpusym.backends.numba"), "NumbaBackend")
    return _if_they_compile() if is_loaded and sys.byteorder == "little" else None


@cache
def _if_they_compile() -> Any:
    try:
        from gpusym.backends.numba import packing
        from gpusym.backends.numba.compiler import require_compiler

        require_compiler()
    except (BackendError, ImportError, OSError, RuntimeError):  # Choosing the back end reports it.
        return None
    return packing
