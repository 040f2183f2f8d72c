"""Declare kernels, and call their machine code.

A call packs its arguments into a *frame* of 64-bit words: an integer as itself, an array as its
address and then its shape, a named tuple as its fields in turn. The arguments' types, their
*layout*, select the machine code, which is loaded or built the first time that it is needed.
"""

import ctypes
import hashlib
import logging
import math
import struct
import threading
from collections.abc import Callable
from functools import cache as once
from functools import wraps
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias, TypeVar

import numpy as np
from llvmlite import binding as llvm
from numpy.typing import DTypeLike, NDArray

from gpusym.backends.numba.compiler import cache
from gpusym.backends.numba.compiler.target import target_machine
from gpusym.errors import BackendError

logger = logging.getLogger(__name__)

Array: TypeAlias = Any
"""An array inside a kernel. The caller passes a NumPy array or a :class:`Scratch`."""

Layout: TypeAlias = Any
"""``int``, an array's ``(dtype name, dimensions)``, or ``(tuple class, layouts of its fields)``."""

signed: Any = np.int64
unsigned: Any = np.uint64
"""An index that can't count from the end, so the compiled code doesn't test whether it does."""

Function = TypeVar("Function", bound=Callable[..., Any])

ENTRY = "gpusym_kernel"
ROUTINES: list[Callable[..., Any]] = []

_CACHE_LINE = 64
# Numba's convention: a status comes back, after pointers for a result and for an exception.
_Entry = ctypes.CFUNCTYPE(ctypes.c_int32, ctypes.c_void_p, ctypes.c_void_p, ctypes.c_char_p)
_loading = threading.Lock()


class Scratch(NamedTuple):
    """Stands for an uninitialised array that starts on a cache line and lasts for one call."""

    dtype: DTypeLike
    shape: tuple[int, ...]


def aligned_zeros(shape: tuple[int, ...], dtype: DTypeLike) -> NDArray[Any]:
    """Zeros that start on a cache line, so that no vector load has to straddle two."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    memory = np.zeros(size + _CACHE_LINE, np.uint8)
    return memory[-memory.ctypes.data % _CACHE_LINE :][:size].view(dtype).reshape(shape)


def routine(function: Function) -> Function:
    """Let kernels call ``function``, which is compiled into each of them."""
    ROUTINES.append(function)
    return function


def kernel(function: Callable[..., None]) -> Callable[..., None]:
    """Make ``function`` run as machine code. Arrays that it writes to must be C-contiguous."""
    routine(function)
    entries: dict[Layout, Any] = {}

    @wraps(function)
    def call(*arguments: Any) -> None:
        frame = _Frame()
        layout = frame.add(arguments)
        if layout not in entries:
            with _loading:
                if layout not in entries:
                    entries[layout] = _load(_machine_code(function, layout))
        unread = (ctypes.c_void_p * 2)()
        if entries[layout](unread, unread, frame.pack()):
            raise BackendError(f"the kernel {function.__name__} failed; please report this")

    return call


class _Frame:
    """One call's arguments, and the memory that must outlive it."""

    def __init__(self) -> None:
        self._words: list[int] = []
        self._arrays: list[NDArray[Any]] = []
        self._scratch_words: list[int] = []
        self._scratch_bytes = 0

    def add(self, value: Any) -> Layout:
        if isinstance(value, np.ndarray):
            array = value if value.flags.carray else np.require(value, requirements=("C", "A"))
            self._arrays.append(array)
            self._words += array.ctypes.data, *array.shape
            return array.dtype.str, array.ndim
        if isinstance(value, Scratch):
            dtype = np.dtype(value.dtype)
            self._scratch_words.append(len(self._words))
            self._words += self._scratch_bytes, *value.shape
            size = math.prod(value.shape) * dtype.itemsize
            self._scratch_bytes += size + -size % _CACHE_LINE
            return dtype.str, len(value.shape)
        if isinstance(value, tuple):
            return type(value), tuple(map(self.add, value))
        self._words.append(value)
        return int

    def pack(self) -> bytes:
        if self._scratch_words:
            self._arrays.append(np.empty(self._scratch_bytes + _CACHE_LINE, np.uint8))
            address = self._arrays[-1].ctypes.data
            for place in self._scratch_words:
                self._words[place] += address + -address % _CACHE_LINE
        return struct.pack(f"{len(self._words)}q", *self._words)


def _machine_code(function: Callable[..., None], layout: Layout) -> bytes:
    # The source tells apart kernels of one name, and covers any defined outside the back end.
    source = Path(function.__code__.co_filename).read_bytes()
    variant = hashlib.sha256(source + repr(layout).encode()).hexdigest()[:12]
    name = f"{function.__name__.lstrip('_')}-{variant}"
    code = cache.read(name)
    if code is None:
        _announce_compiling()
        logger.debug("compiling %s", name)
        from gpusym.backends.numba.compiler.translator import build

        code = target_machine().emit_object(build(function, layout))
        cache.write(name, code)
    return code


@once
def _announce_compiling() -> None:
    logger.info("compiling kernels for this processor; later runs will reuse them")


def _load(code: bytes) -> Any:
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), target_machine())
    engine.add_object_file(llvm.ObjectFileRef.from_data(code))
    engine.finalize_object()
    entry: Any = _Entry(engine.get_function_address(ENTRY))
    entry.engine = engine  # The code lives only as long as its engine.
    return entry
