"""Vectors for kernels: a fixed number of *lanes* of one type, held in registers.

Arithmetic, bitwise and comparison operators, ``abs``, ``min`` and ``max`` work lane by lane. A
scalar beside a vector takes the vector's type and fills every lane. A comparison gives a *mask*.
Numbers of lanes are constants. Arrays are read as flat, and ``at`` counts elements.

Inside kernels, :mod:`.compiler.operations` turns each function into generic LLVM instructions, so
they compile for any processor; a vector wider than its registers takes several. Those that have a
body do the same on NumPy arrays, so a kernel that uses no others also runs as plain Python.
"""

from typing import Any, TypeAlias

import numpy as np

Vector: TypeAlias = Any


def load(array: Any, at: int, lanes: int) -> Vector:
    """``array[at : at + lanes]``, all of which must exist."""
    return array.reshape(-1)[int(at) : int(at) + lanes].copy()


def load_within(array: Any, at: int, lanes: int, fill: Any) -> Vector:
    """As :func:`load`, with ``fill`` in the lanes past the array's end."""


def prefetch(array: Any, at: int, lanes: int) -> Any:
    """Start fetching what a load some way beyond this one will need. It may lie past the end."""


def store(array: Any, at: int, vector: Vector) -> Any:
    """``array[at : at + lanes] = vector``, converted to the array's type."""
    array.reshape(-1)[int(at) : int(at) + len(vector)] = vector


def store_within(array: Any, at: int, vector: Vector) -> Any:
    """As :func:`store`, dropping the lanes past the array's end."""


def splat(scalar: Any, lanes: int) -> Vector:
    """``scalar`` in every lane."""
    return np.full(lanes, scalar)


def spread(array: Any, at: int, count: int, lanes: int) -> Vector:
    """Each of ``array[at : at + count]`` in ``lanes`` lanes, end to end."""


def repeat(vector: Vector, times: int) -> Vector:
    """Copies of ``vector``, end to end."""


def lane_numbers(lanes: int) -> Vector:
    """0, 1, 2, … as uint32."""
    return np.arange(lanes, dtype=np.uint32)


def join(first: Vector, second: Vector) -> Vector:
    """The lanes of ``first`` and then those of ``second``."""


def convert(vector: Vector, dtype: Any) -> Vector:
    """Each lane as ``dtype``. Floats are truncated to integers, and must fit."""
    return vector.astype(dtype)


def reinterpret(vector: Vector, dtype: Any) -> Vector:
    """The same bits as lanes of ``dtype``."""


def select(mask: Vector, chosen: Vector, otherwise: Any) -> Vector:
    """``chosen`` in the lanes where ``mask`` holds, and ``otherwise`` in the rest."""
    return np.where(mask, chosen, otherwise)


def multiply_add(a: Vector, b: Any, c: Any) -> Vector:
    """a · b + c, fused where the processor can. No other operation is ever fused."""


def paired_products(a: Vector, b: Vector) -> Vector:
    """The products of int16 lanes, with each two neighbours added: half as many lanes, of int32."""
    return (a.astype(np.int32) * b).reshape(-1, 2).sum(axis=1, dtype=np.int32)


def sqrt(value: Any) -> Any:
    """The square root of a float or of each lane, with no call into a library."""
    return np.sqrt(value)


def first(vector: Vector) -> Any:
    """Lane 0."""


def running_sum(vector: Vector) -> Vector:
    """Each integer lane plus all those before it."""


def total(vector: Vector) -> Any:
    """The sum of the integer lanes, in their own type."""
    return vector.sum(dtype=vector.dtype)


def folded_sum(vector: Vector) -> Any:
    """The sum of the float lanes in one fixed order: half is added to half until one is left."""
    while len(vector) > 1:
        vector = vector[: len(vector) // 2] + vector[len(vector) // 2 :]
    return vector[0]


def least(vector: Vector) -> Any:
    """The smallest lane. None may be NaN."""
    return vector.min()


def greatest(vector: Vector) -> Any:
    """The largest lane. None may be NaN."""
    return vector.max()


def bitmask(mask: Vector) -> Any:
    """A uint64 whose bit k is lane k."""
    return np.uint64(int.from_bytes(np.packbits(mask, bitorder="little").tobytes(), "little"))


def any_lane(mask: Vector) -> Any:
    """Whether the mask holds in any lane."""
    return mask.any()


def popcount(value: Any) -> Any:
    """How many bits are set in an integer, or in each lane."""
    return np.bitwise_count(value)


def trailing_zeros(value: Any) -> Any:
    """The place of the lowest set bit of an integer that is not 0, as an int64."""
    return (int(value) & -int(value)).bit_length() - 1
