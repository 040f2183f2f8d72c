"""How a call's arguments reach machine code.

They are packed into a *frame* of 64-bit words. An integer stands as itself, and a named tuple as
its fields in turn. An array stands as the address of its Python object, from which the code reads
the data's address and the shape as a C extension would: asking NumPy for them costs more than a
kernel takes on a short window. The first word is an array that holds all the scratch, and each
:class:`Scratch` stands as its place in that and then its shape.

The arguments' types, their *layout*, select the machine code.
"""

import ctypes
import math
import operator
from collections.abc import Callable, Hashable
from functools import lru_cache
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import DTypeLike, NDArray

Layout: TypeAlias = Any
"""``int``, an :class:`ArrayLayout`, or ``(tuple class, layouts of its fields)``."""

CACHE_LINE = 64
DATA_WORD = object.__basicsize__ // 8
SHAPE_WORD = DATA_WORD + 2
"""Where NumPy's ``PyArrayObject`` keeps its pointers to the data and to the shape."""

_CONTIGUOUS_AND_ALIGNED = 0x101


class Scratch(NamedTuple):
    """Stands for an uninitialised array that starts on a cache line and lasts for one call."""

    dtype: DTypeLike
    shape: tuple[int, ...]


class ArrayLayout(NamedTuple):
    dtype: str
    dimensions: int
    scratch: bool


def aligned_zeros(shape: tuple[int, ...], dtype: DTypeLike) -> NDArray[Any]:
    """Zeros that start on a cache line, so that no vector load has to straddle two."""
    return aligned(np.zeros, shape, dtype)


def aligned(allocate: Callable[..., Any], shape: tuple[int, ...], dtype: DTypeLike) -> NDArray[Any]:
    size = math.prod(shape) * np.dtype(dtype).itemsize
    memory: NDArray[np.uint8] = allocate(size + CACHE_LINE, np.uint8)
    return memory[-memory.ctypes.data % CACHE_LINE :][:size].view(dtype).reshape(shape)


def layout_of(value: Any) -> Layout:
    if isinstance(value, np.ndarray | Scratch):
        return ArrayLayout(np.dtype(value.dtype).str, len(value.shape), isinstance(value, Scratch))
    if isinstance(value, tuple):
        return type(value), tuple(map(layout_of, value))
    return int


def pack(
    values: tuple[Any, ...], words: list[int], kinds: list[Hashable], kept: list[Any], used: int
) -> int:
    """Add ``values`` to a frame that has ``used`` bytes of scratch, and give how many it then has.

    ``kinds`` gets what tells one layout from another, and ``kept`` what must outlive the call.
    """
    for value in values:
        if type(value) is int:
            words.append(value)
            kinds.append(0)
        elif isinstance(value, np.ndarray):
            array = value
            if array.flags.num & _CONTIGUOUS_AND_ALIGNED != _CONTIGUOUS_AND_ALIGNED:
                kept.append(array := np.require(array, requirements=("C", "A")))
            words.append(id(array))
            kinds += array.dtype, array.ndim
        elif isinstance(value, tuple):
            try:
                more_words, kind, used = _pack_without_arrays(value, used)
            except TypeError:  # An array can't be hashed.
                kinds.append((type(value), len(value)))
                used = pack(value, words, kinds, kept, used)
            else:
                words += more_words
                kinds.append(kind)
        else:
            words.append(operator.index(value))
            kinds.append(0)
    return used


@lru_cache(maxsize=512, typed=True)
def _pack_without_arrays(value: tuple[Any, ...], used: int) -> tuple[list[int], str, int]:
    words: list[int] = []
    if isinstance(value, Scratch):
        words += used, *value.shape
        size = math.prod(value.shape) * np.dtype(value.dtype).itemsize
        used += size + -size % CACHE_LINE
        return words, f"{np.dtype(value.dtype).str}{len(value.shape)}", used
    kinds: list[Hashable] = [id(type(value))]
    used = pack(value, words, kinds, [], used)
    return words, repr(kinds), used


def check_array_objects() -> None:
    """Raise unless arrays keep their pointers where kernels look for them."""
    trial = np.empty((3, 5))
    if ctypes.sizeof(ctypes.c_void_p) == 8:
        fields = (ctypes.c_void_p * (SHAPE_WORD + 1)).from_address(id(trial))
        found = fields[DATA_WORD] == trial.ctypes.data
        if found and (ctypes.c_int64 * 2).from_address(fields[SHAPE_WORD] or 0)[:] == [3, 5]:
            return
    raise TypeError("arrays are not laid out as in a 64-bit CPython")
