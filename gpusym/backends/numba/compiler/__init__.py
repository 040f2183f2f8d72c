"""Compile kernels with Numba once, and from then on run them without importing it.

Importing Numba and loading one function from its cache costs more than analysing a day of ECG. So
kernels are written to need no runtime: they allocate nothing, raise nothing and return nothing.
Numba turns each into self-contained machine code, which is kept on disk. Later processes load that
with llvmlite alone and call it through ctypes, which releases the GIL.

Only ``translator``, ``contexts`` and ``standins`` use Numba's internals. If anything on that way
fails, kernels are compiled by ``public`` instead.
"""

from gpusym.backends.numba.compiler.children import compiling_ahead
from gpusym.backends.numba.compiler.frames import Scratch, aligned_zeros
from gpusym.backends.numba.compiler.kernels import describe_compiler, kernel, require_compiler
from gpusym.backends.numba.compiler.routines import Array, routine, separate, signed, unsigned
from gpusym.backends.numba.compiler.target import VECTOR_BYTES

__all__ = [
    "VECTOR_BYTES",
    "Array",
    "Scratch",
    "aligned_zeros",
    "compiling_ahead",
    "describe_compiler",
    "kernel",
    "require_compiler",
    "routine",
    "separate",
    "signed",
    "unsigned",
]
