"""Rearranging the bits of 16-bit samples: out of format 212, and into and out of bit planes.

Plane k holds bit k of every sample, the first sample's in the lowest bit of its first byte, as in
Blosc's bit shuffle. The planes lie a power of two apart, and would evict one another from the cache
if they were visited in turn for each vector. So samples are taken a tile at a time, and each plane
of the tile is finished before the next. Words are little-endian.
"""

import numpy as np
from numpy.typing import NDArray

from gpusym.backends.numba import vectors as v
from gpusym.backends.numba.compiler import Array, Scratch, kernel, routine, signed

TILE = 2048
"""The samples of bit planes come in multiples of this."""

_BYTES = Scratch(np.uint8, (TILE,))
_WORDS = Scratch(np.uint64, (2, TILE // 8))


def split_planes(samples: NDArray[np.int16]) -> NDArray[np.uint64]:
    planes = np.empty((16, samples.size // 64), np.uint64)
    _split_planes(samples.reshape(-1).view(np.uint16), _BYTES, planes)
    return planes


def join_planes(planes: bytes, samples: NDArray[np.int16]) -> None:
    """Fill contiguous ``samples`` from as many bytes of planes."""
    rows = np.frombuffer(planes, np.uint8).reshape(16, samples.size // 8)
    _join_planes(rows, _WORDS, samples.reshape(-1).view(np.uint16))


def unpack_212(data: NDArray[np.uint8]) -> NDArray[np.int16]:
    """The first and the second sample of every three bytes, as two rows."""
    rows = np.empty((2, len(data) // 3), np.int16)
    _unpack_212(data, rows)
    return rows


@kernel
def _split_planes(samples: Array, tile: Array, planes: Array) -> None:
    for start in range(0, len(samples), TILE):
        for plane in range(16):
            if plane & 7 == 0:
                for at in range(0, TILE, 32):
                    v.store(tile, at, v.load(samples, start + at, 32) >> plane)
            words, bit = planes[plane, start // 64 :], 1 << (plane & 7)
            for word in range(TILE // 64):
                words[word] = ~v.bitmask(v.load(tile, 64 * word, 64) & bit == 0)


@kernel
def _join_planes(planes: Array, words: Array, samples: Array) -> None:
    """A word gathers one byte of each of eight planes, and is then transposed as 8 × 8 bits."""
    for start in range(0, len(samples), TILE):
        for plane in range(0, 16, 4):
            row, size = words[plane >> 3], planes.shape[1]
            for at in range(0, TILE // 8, 8):
                first = plane * size + start // 8 + at
                four = _widened(planes, first) | _widened(planes, first + size) << 8
                four |= _widened(planes, first + 2 * size) << 16
                four |= _widened(planes, first + 3 * size) << 24
                wide = v.convert(four, np.uint64)
                v.store(
                    row, at, _transposed(v.load(row, at, 8) | wide << 32) if plane & 4 else wide
                )
        for at in range(0, TILE // 8, 2):
            low = v.convert(v.reinterpret(v.load(words[0], at, 2), np.uint8), np.uint16)
            high = v.convert(v.reinterpret(v.load(words[1], at, 2), np.uint8), np.uint16)
            v.store(samples, start + 8 * at, low | high << 8)


@routine
def _widened(planes: Array, at: int) -> v.Vector:
    return v.convert(v.load(planes, at, 8), np.uint32)


@routine
def _transposed(bits: v.Vector) -> v.Vector:
    """Swap the corners of each square of 2 × 2 bits, then of 4 × 4, and then of the whole."""
    moved = (bits ^ bits >> 7) & 0x00AA00AA00AA00AA
    bits ^= moved ^ moved << 7
    moved = (bits ^ bits >> 14) & 0x0000CCCC0000CCCC
    bits ^= moved ^ moved << 14
    moved = (bits ^ bits >> 28) & 0x00000000F0F0F0F0
    return bits ^ moved ^ moved << 28


@kernel
def _unpack_212(data: Array, rows: Array) -> None:
    count = rows.shape[1]
    whole = max(count - 1, 0) & -8  # A load takes two bytes more than it needs.
    for frame in range(0, whole, 8):
        at = 3 * frame
        early = v.join(v.load(data, at, 8), v.load(data, at + 6, 8))
        late = v.join(v.load(data, at + 12, 8), v.load(data, at + 18, 8))
        two = v.reinterpret(v.join(early, late), np.uint64)
        each = v.reinterpret(two & 0xFFFFFF | two >> 24 << 32, np.uint32)
        v.store(rows, frame, _signed_12(each & 0xFFF))
        v.store(rows, count + frame, _signed_12(each >> 4 & 0xF00 | each >> 16 & 0xFF))
    for frame in range(whole, count):
        middle = signed(data[3 * frame + 1])
        rows[0, frame] = _signed_12(signed(data[3 * frame]) | (middle & 15) << 8)
        rows[1, frame] = _signed_12(signed(data[3 * frame + 2]) | middle >> 4 << 8)


@routine
def _signed_12(bits: v.Vector) -> v.Vector:
    return (bits ^ 0x800) - 0x800
