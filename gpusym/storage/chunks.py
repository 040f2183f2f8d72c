"""One chunk of a Zarr array as it is stored: compressed by Blosc, and closed by a CRC-32C.

Nearly all of a Holter corpus is *whole blocks* of 16-bit samples, on which Blosc's bit shuffle
takes up to as long as zstd does. Where there are kernels, they shuffle those, and Blosc's frame is
written and read here. Either way reads what the other wrote.
"""

import struct
from dataclasses import dataclass
from typing import Any

import google_crc32c
import numpy as np
from numcodecs import blosc, zstd
from numpy.typing import NDArray

from gpusym.backends.packing import packing_kernels
from gpusym.errors import DamagedDataError
from gpusym.storage.location import Location

CHECKSUM_BYTES = 4
_BLOCK_BYTES = 1 << 20  # Smaller and faster, both ways, than the 32 kB that Blosc would choose.
_SHUFFLES = {"shuffle": blosc.SHUFFLE, "bitshuffle": blosc.BITSHUFFLE}

# Blosc's version 2; zstd's 1; zstd after a bit shuffle, not split; two bytes a value; one block.
_WHOLE_BLOCK = struct.pack("<4B2i", 2, 1, 0x94, 2, _BLOCK_BYTES, _BLOCK_BYTES)
_SIZES = struct.Struct("<3i")  # The frame's size, the block's place, and the block's size.
_PLACE = len(_WHOLE_BLOCK) + 8
_HEADER_BYTES = len(_WHOLE_BLOCK) + _SIZES.size


def with_checksum(data: bytes) -> bytes:
    """The bytes, and then their checksum."""
    return data + google_crc32c.value(data).to_bytes(CHECKSUM_BYTES, "little")


def passes_checksum(data: bytes) -> bool:
    """Whether these bytes end in the checksum of the others.

    >>> passes_checksum(with_checksum(b"ecg")), passes_checksum(b"eeg" + with_checksum(b"ecg")[3:])
    (True, False)
    """
    # The CRC of any message that is followed by its own CRC is this constant.
    return len(data) > CHECKSUM_BYTES and google_crc32c.value(data) == 0x48674BC7


def read_checked(chunk: Location) -> bytes:
    """A chunk as stored, once its checksum has been found right."""
    try:
        data = chunk.read()
    except FileNotFoundError:
        raise DamagedDataError(f"{chunk} is missing") from None
    if not passes_checksum(data):
        raise DamagedDataError(f"{chunk} fails its checksum")
    return data


def stored_dtype(dtype: str) -> np.dtype[Any]:
    """The type of the values in a chunk, which are little-endian on every machine."""
    return np.dtype(dtype).newbyteorder("<")


@dataclass(frozen=True)
class Compressor:
    """One of Blosc's compressors, applied after a ``"bitshuffle"`` or a ``"shuffle"`` of bytes."""

    name: str
    level: int
    shuffle: str

    def codecs(self, dtype: str) -> list[dict[str, Any]]:
        """What :meth:`encode` does, as Zarr's metadata says it."""
        compression = {
            "cname": self.name,
            "clevel": self.level,
            "shuffle": self.shuffle,
            "typesize": np.dtype(dtype).itemsize,
            "blocksize": _BLOCK_BYTES,
        }
        return [
            {"name": "bytes", "configuration": {"endian": "little"}},
            {"name": "blosc", "configuration": compression},
            {"name": "crc32c"},
        ]

    def encode(self, values: NDArray[Any]) -> bytes:
        """The chunk of these values, which are contiguous and of their stored type."""
        if self == PLANES and (kernels := _kernels_for(values)):
            block = zstd.compress(kernels.split_planes(values), self.level)
            if _HEADER_BYTES + len(block) < _BLOCK_BYTES:
                header = _header_of(len(block))
                checksum = google_crc32c.extend(google_crc32c.value(header), block)
                return b"".join([header, block, checksum.to_bytes(CHECKSUM_BYTES, "little")])
        name, shuffle = self.name.encode(), _SHUFFLES[self.shuffle]
        return with_checksum(blosc.compress(values, name, self.level, shuffle, _BLOCK_BYTES))


PLANES = Compressor("zstd", 1, "bitshuffle")
"""On ECG, higher levels take twice the time and save about 1%."""
COUNTS = Compressor("zstd", 1, "shuffle")
"""Word histograms are mostly zeros. This takes half the time of planes, and a sixth less room."""


def decode(data: bytes, values: NDArray[Any], file: Location) -> NDArray[Any]:
    """Fill ``values`` from a chunk of ``file`` that has passed its checksum."""
    if int.from_bytes(data[4:8], "little") != values.nbytes:  # From Blosc's header.
        raise DamagedDataError(f"{file} does not have the size that its array declares")
    frame = memoryview(data)[:-CHECKSUM_BYTES]
    block = frame[_HEADER_BYTES:]
    is_whole_block = len(frame) < _BLOCK_BYTES and data.startswith(_header_of(len(block)))
    if is_whole_block and (kernels := _kernels_for(values)):
        kernels.join_planes(zstd.decompress(block), values)
    else:
        blosc.decompress(frame, values)
    return values


def _header_of(block_bytes: int) -> bytes:
    return _WHOLE_BLOCK + _SIZES.pack(_HEADER_BYTES + block_bytes, _PLACE, block_bytes)


def _kernels_for(values: NDArray[Any]) -> Any:
    suits = values.nbytes == _BLOCK_BYTES and values.dtype == np.int16 and values.flags.c_contiguous
    return packing_kernels() if suits else None
