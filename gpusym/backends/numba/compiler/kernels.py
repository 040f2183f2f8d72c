"""Declare kernels, and call their machine code, which is loaded or built when first needed."""

import ctypes
import logging
import struct
import threading
from collections.abc import Callable, Hashable
from functools import cache as once
from functools import wraps
from typing import Any

import numpy as np
from llvmlite import binding as llvm

from gpusym.backends.numba.compiler import cache
from gpusym.backends.numba.compiler.frames import (
    CACHE_LINE,
    Layout,
    check_array_objects,
    layout_of,
    pack,
)
from gpusym.backends.numba.compiler.routines import digest, routine
from gpusym.backends.numba.compiler.target import ENTRY, target_machine
from gpusym.errors import BackendError

logger = logging.getLogger(__name__)

# Numba's convention: a status comes back, after pointers for a result and for an exception.
_Entry = ctypes.CFUNCTYPE(ctypes.c_int32)
_UNREAD = ctypes.byref((ctypes.c_void_p * 2)())
_NO_SCRATCH = np.empty(0, np.uint8)
_NO_SCRATCH_ADDRESS = id(_NO_SCRATCH)
_loading = threading.Lock()


def kernel(function: Callable[..., None]) -> Callable[..., None]:
    """Make ``function`` run as machine code. Arrays that it writes to must be C-contiguous."""
    routine(function)
    entries: dict[Hashable, tuple[Any, Callable[..., bytes]]] = {}

    @wraps(function)
    def call(*arguments: Any) -> None:
        words: list[int] = [_NO_SCRATCH_ADDRESS]
        kinds: list[Hashable] = []
        kept: list[Any] = []
        if size := pack(arguments, words, kinds, kept, 0):
            scratch = np.empty(size + CACHE_LINE, np.uint8)
            words[0] = id(scratch)
        key = tuple(kinds)
        if (found := entries.get(key)) is None:
            with _loading:
                if key not in entries:
                    entry = _load(_machine_code(function, layout_of(arguments)))
                    entries[key] = entry, struct.Struct(f"{len(words)}q").pack
            found = entries[key]
        if found[0](_UNREAD, _UNREAD, found[1](*words)):
            raise BackendError(f"the kernel {function.__name__} failed; please report this")

    return call


def require_compiler() -> None:
    """Raise :class:`BackendError` unless Numba can compile. A success is remembered on disk."""
    name = f"trial-{cache.installation()}"
    if cache.read(name) is None:
        cache.write(name, _compile(_trial, layout_of((_NO_SCRATCH,))))


@routine
def _trial(values: Any) -> None:
    values[:] = 0


def _machine_code(function: Callable[..., None], layout: Layout) -> bytes:
    name = f"{function.__name__.lstrip('_')}-{digest(function, layout)}"
    code = cache.read(name)
    if code is None:
        _announce_compiling()
        logger.debug("compiling %s", name)
        cache.write(name, code := _compile(function, layout))
    return code


def _compile(function: Callable[..., None], layout: Layout) -> bytes:
    check_array_objects()
    try:
        from gpusym.backends.numba.compiler.translator import build

        return target_machine().emit_object(build(function, layout))
    except (BackendError, MemoryError):
        raise
    except Exception as error:  # A Numba that doesn't suit this NumPy or Python fails in any way.
        cause = f"{type(error).__name__}: {error}".splitlines()[0]
        raise BackendError(
            f"Numba can't compile here ({cause}); install it again, or choose the numpy back end"
        ) from error


@once
def _announce_compiling() -> None:
    logger.info("compiling kernels for this processor; later runs will reuse them")


def _load(code: bytes) -> Any:
    check_array_objects()
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), target_machine())
    engine.add_object_file(llvm.ObjectFileRef.from_data(code))
    engine.finalize_object()
    entry: Any = _Entry(engine.get_function_address(ENTRY))
    entry.engine = engine  # The code lives only as long as its engine.
    return entry
