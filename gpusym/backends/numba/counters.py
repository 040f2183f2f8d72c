"""Count, for every bit position of a wide vector, how many of a stream of vectors have it set.

The counts are held *bit-sliced*: plane p is a vector of every count's bit p. A full adder made of
bitwise operations, of which AVX-512 needs two, adds two vectors to a plane and leaves one vector of
carries for the next. Each plane thus takes half the work of the one before, and a vector costs
about one adder in all: far less than a population count and a sum across lanes.
"""

import numpy as np

from gpusym.backends.numba import vectors as v
from gpusym.backends.numba.compiler import VECTOR_BYTES, Array, routine, signed

COUNTER_WORDS = VECTOR_BYTES // 2
"""The uint32 words of a vector. It fills two registers."""
_HALF = COUNTER_WORDS // 2


@routine
def full_add(plane: v.Vector, a: v.Vector, b: v.Vector) -> tuple[v.Vector, v.Vector]:
    """The plane with ``a`` and ``b`` added, and the carries."""
    odd = plane ^ a
    return odd ^ b, plane & a | odd & b


@routine
def add_to_planes(vectors: Array, count: int, planes: Array, lowest: int, levels: int) -> None:
    """Add ``count`` of ``vectors`` to plane ``lowest``. They are overwritten, as is one more."""
    for level in range(lowest, levels):
        plane = v.load(planes, level * COUNTER_WORDS, COUNTER_WORDS)
        v.store(vectors, count * COUNTER_WORDS, v.splat(np.uint32(0), COUNTER_WORDS))
        count = (count + 1) >> 1
        for pair in range(count):
            a = v.load(vectors, 2 * pair * COUNTER_WORDS, COUNTER_WORDS)
            b = v.load(vectors, (2 * pair + 1) * COUNTER_WORDS, COUNTER_WORDS)
            plane, carries = full_add(plane, a, b)
            v.store(vectors, pair * COUNTER_WORDS, carries)
        v.store(planes, level * COUNTER_WORDS, plane)


@routine
def planes_to_counts(planes: Array, levels: int) -> None:
    """Transpose 32 planes, 0 from ``levels`` on: row b becomes the count at bit b of each word.

    Squares of 16 bits a side change places across the diagonal, as do those of 8 within them, and
    so on. Taking the smallest first leaves most of the empty planes alone until the end.
    """
    for power in range(5):
        side = 1 << power
        lower = 0xFFFFFFFF // ((1 << side) + 1)
        for pair in range((levels + -levels % (2 * side)) >> 1):
            at = (pair + (pair & -side)) * COUNTER_WORDS
            a = v.load(planes, at, COUNTER_WORDS)
            b = v.load(planes, at + side * COUNTER_WORDS, COUNTER_WORDS)
            changes = (a >> side ^ b) & lower
            v.store(planes, at, a ^ changes << side)
            v.store(planes, at + side * COUNTER_WORDS, b ^ changes)


@routine
def sum_of_counts(planes: Array, levels: int, half: int) -> int:
    """The sum of all the counts in the first or second half of the vector."""
    total = 0
    for level in range(levels):
        for word in range(0, _HALF, 2):
            both = v.load(planes, level * COUNTER_WORDS + half * _HALF + word, 2)
            total += signed(v.popcount(v.first(v.reinterpret(both, np.uint64)))) << level
    return total
