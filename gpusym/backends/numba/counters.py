"""Count, for every bit position of a wide vector, how many of a stream of vectors have it set.

The counts are held *bit-sliced*: plane p is a vector of every count's bit p. A full adder made of
bitwise operations, of which AVX-512 needs two, adds two vectors to a plane and leaves one vector of
carries for the next. Each plane thus takes half the work of the one before, and a vector costs
about one adder in all: far less than a population count and a sum across lanes.
"""

import numpy as np

from gpusym.backends.numba import vectors as v
from gpusym.backends.numba.compiler import VECTOR_BYTES, Array, routine

COUNTER_WORDS = VECTOR_BYTES // 2
"""The uint32 words of a vector. It fills two registers."""


@routine
def full_add(plane: v.Vector, a: v.Vector, b: v.Vector) -> tuple[v.Vector, v.Vector]:
    """The plane with ``a`` and ``b`` added, and the carries."""
    odd = plane ^ a
    return odd ^ b, plane & a | odd & b


@routine
def add_to_planes(vectors: Array, count: int, planes: Array) -> None:
    """Add the first ``count`` of ``vectors``, which are overwritten, as is the one after them."""
    for level in range(len(planes)):
        plane = v.load(planes[level], 0, COUNTER_WORDS)
        v.store(vectors, count * COUNTER_WORDS, v.splat(np.uint32(0), COUNTER_WORDS))
        count = (count + 1) >> 1
        for pair in range(count):
            a = v.load(vectors, 2 * pair * COUNTER_WORDS, COUNTER_WORDS)
            b = v.load(vectors, (2 * pair + 1) * COUNTER_WORDS, COUNTER_WORDS)
            plane, carries = full_add(plane, a, b)
            v.store(vectors, pair * COUNTER_WORDS, carries)
        v.store(planes[level], 0, plane)


@routine
def read_counts(planes: Array, bit: int) -> v.Vector:
    """The count at ``bit`` of each word."""
    counts = v.splat(np.uint32(0), COUNTER_WORDS)
    for level in range(len(planes)):
        is_set = v.load(planes, level * COUNTER_WORDS, COUNTER_WORDS) & 1 << bit != 0
        counts = v.select(is_set, counts + (1 << level), counts)
    return counts
