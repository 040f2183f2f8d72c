"""One chunk of a Zarr array as it is stored: compressed by Blosc, and closed by a CRC-32C."""

from dataclasses import dataclass
from typing import Any

import google_crc32c
import numpy as np
from numcodecs import blosc
from numpy.typing import NDArray

from gpusym.errors import DamagedDataError
from gpusym.storage.location import Location

CHECKSUM_BYTES = 4
_BLOCK_BYTES = 1 << 20  # Smaller and faster, both ways, than the 32 kB that Blosc would choose.
_SHUFFLES = {"shuffle": blosc.SHUFFLE, "bitshuffle": blosc.BITSHUFFLE}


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
        name, shuffle = self.name.encode(), _SHUFFLES[self.shuffle]
        return with_checksum(blosc.compress(values, name, self.level, shuffle, _BLOCK_BYTES))


def decode(data: bytes, values: NDArray[Any], file: Location) -> NDArray[Any]:
    """Fill ``values`` from a chunk of ``file`` that has passed its checksum."""
    if int.from_bytes(data[4:8], "little") != values.nbytes:  # From Blosc's header.
        raise DamagedDataError(f"{file} does not have the size that its array declares")
    blosc.decompress(memoryview(data)[:-CHECKSUM_BYTES], values)
    return values
