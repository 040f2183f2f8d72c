"""Call a kernel's machine code, of which each layout of arguments has its own."""

import struct
from collections.abc import Callable, Hashable
from functools import wraps
from typing import Any, TypeAlias

import numpy as np

from gpusym.backends.numba.compiler.frames import CACHE_LINE, pack
from gpusym.backends.numba.compiler.machine import Entry
from gpusym.errors import BackendError

Kernel: TypeAlias = Callable[..., None]

_NO_SCRATCH = np.empty(0, np.uint8)
_NO_SCRATCH_ADDRESS = id(_NO_SCRATCH)


def caller(function: Kernel, build: Callable[[Kernel, tuple[Any, ...]], Any]) -> Kernel:
    """``build`` gives an ``Entry`` for such arguments, or a function to take them as they are."""
    entries: dict[Hashable, tuple[Any, Callable[..., bytes] | None]] = {}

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
            built, frame = build(function, arguments), struct.Struct(f"{len(words)}q")
            found = entries[key] = built, frame.pack if isinstance(built, Entry) else None
        entry, framed = found
        if entry(framed(*words)) if framed else entry(*arguments):
            raise BackendError(f"the kernel {function.__name__} failed; please report this")

    return call
