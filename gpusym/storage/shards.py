"""A one-dimensional Zarr array whose chunks all lie in one file, by Zarr's sharding codec.

The file opens with a table of where each chunk is. Each chunk has its own checksum, so a part of
the array is read without the rest, and damage costs only the chunks that it touches.
"""

from collections import OrderedDict
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpusym.errors import DamagedDataError
from gpusym.storage.arrays import METADATA, array_document
from gpusym.storage.chunks import (
    CHECKSUM_BYTES,
    Compressor,
    decode,
    passes_checksum,
    stored_dtype,
    with_checksum,
)
from gpusym.storage.location import Location

CHUNK_VALUES = 1 << 16

_SHARD = "c.0"
# On ECG, this takes a third of the time of zstd after a bit shuffle, and a sixth more room.
_LZ4 = Compressor("lz4", 1, "shuffle")
_ENTRY_BYTES = 16
_KEPT_BYTES = 1 << 24
_LOCAL_READ_BYTES = 1 << 18
_REMOTE_READ_BYTES = 1 << 22


class ShardWriter:
    """Gathers an array in memory, compressing it as it grows, and then writes it at once."""

    def __init__(self, dtype: str) -> None:
        self._dtype = dtype
        self._open_chunk = np.empty(CHUNK_VALUES, stored_dtype(dtype))
        self._chunks: list[bytes] = []
        self.length = 0

    def append(self, values: NDArray[Any]) -> None:
        chunk = self._open_chunk
        filled = self.length % len(chunk)
        self.length += len(values)
        while filled + len(values) >= len(chunk):
            chunk[filled:] = values[: len(chunk) - filled]
            self._chunks.append(_LZ4.encode(chunk))
            values, filled = values[len(chunk) - filled :], 0
        chunk[filled : filled + len(values)] = values

    def write(self, location: Location, dimension: str) -> None:
        """Store the array, which must not be empty."""
        chunks, size = list(self._chunks), len(self._open_chunk)
        if filled := self.length % size:
            self._open_chunk[filled:] = 0
            chunks.append(_LZ4.encode(self._open_chunk))
        sizes = np.array([len(chunk) for chunk in chunks])
        offsets = _table_bytes(len(chunks)) + np.cumsum(sizes) - sizes
        with (location / _SHARD).writing() as file:
            file.write(with_checksum(np.column_stack([offsets, sizes]).astype("<u8").tobytes()))
            file.writelines(chunks)
        document = _document(self.length, size, self._dtype, dimension)
        (location / METADATA).write_json(document)


def _document(length: int, chunk: int, dtype: str, dimension: str) -> dict[str, Any]:
    sharding = {
        "chunk_shape": [chunk],
        "codecs": _LZ4.codecs(dtype),
        "index_codecs": [
            {"name": "bytes", "configuration": {"endian": "little"}},
            {"name": "crc32c"},
        ],
        "index_location": "start",
    }
    codecs = [{"name": "sharding_indexed", "configuration": sharding}]
    return array_document([length], [length + -length % chunk], dtype, [dimension], codecs)


def _table_bytes(chunks: int) -> int:
    return _ENTRY_BYTES * chunks + CHECKSUM_BYTES


@dataclass(frozen=True, eq=False)
class Shard:
    """An array that :class:`ShardWriter` stored. Chunk k is bytes ``ends[k]:ends[k + 1]``."""

    file: Location
    length: int
    chunk: int
    dtype: np.dtype[Any]
    ends: list[int]

    @classmethod
    def open(cls, location: Location, dtype: str) -> "Shard":
        try:
            document = (location / METADATA).read_json()
            (length,) = document["shape"]
            (chunk,) = document["codecs"][0]["configuration"]["chunk_shape"]
            if document != _document(length, chunk, dtype, *document["dimension_names"]):
                raise ValueError
            size = _table_bytes(-(-length // chunk))
        except (FileNotFoundError, LookupError, TypeError, ValueError, ZeroDivisionError):
            raise DamagedDataError(f"{location / METADATA} is missing or damaged") from None
        table = _read(location / _SHARD, 0, size)
        if not passes_checksum(table):
            raise DamagedDataError(f"{location / _SHARD} fails its checksum")
        entries = np.frombuffer(table[:-CHECKSUM_BYTES], "<u8").reshape(-1, 2)
        ends = [size, *entries.sum(axis=1).tolist()]
        return cls(location / _SHARD, length, chunk, stored_dtype(dtype), ends)


def _read(file: Location, start: int, stop: int) -> bytes:
    try:
        return file.read_range(start, stop)
    except FileNotFoundError:
        raise DamagedDataError(f"{file} is missing") from None


class ShardReader:
    """Reads ranges of sharded arrays. It reads ahead, and keeps the chunks that it last decoded."""

    def __init__(self) -> None:
        self._shards: dict[tuple[str, str], Shard] = {}
        self._ahead: dict[np.dtype[Any], tuple[Shard, int, bytes]] = {}
        self._kept: OrderedDict[tuple[Shard, int], NDArray[Any]] = OrderedDict()
        self._kept_bytes = 0

    def shard(self, group: Location, dtype: str) -> Shard:
        """The group's array that is named for its type."""
        if (shard := self._shards.get((group.url, dtype))) is None:
            shard = self._shards[group.url, dtype] = Shard.open(group / dtype, dtype)
        return shard

    def read_into(self, values: NDArray[Any], group: Location, dtype: str, start: int) -> None:
        """Fill ``values`` from ``start`` on in the group's array that is named for its type."""
        if not len(values):
            return
        shard = self.shard(group, dtype)
        if start + len(values) > shard.length:
            raise DamagedDataError(f"{group / dtype / METADATA} declares too few values")
        number, skipped = divmod(start, shard.chunk)
        filled = 0
        while filled < len(values):
            part = self._chunk(shard, number)[skipped : skipped + len(values) - filled]
            values[filled : filled + len(part)] = part
            number, skipped, filled = number + 1, 0, filled + len(part)

    def _chunk(self, shard: Shard, number: int) -> NDArray[Any]:
        if (chunk := self._kept.get((shard, number))) is None:
            data = self._stored(shard, number)
            if not passes_checksum(data):
                raise DamagedDataError(f"{shard.file} fails its checksum in chunk {number}")
            chunk = decode(data, np.empty(shard.chunk, shard.dtype), shard.file)
            self._kept[shard, number] = chunk
            self._kept_bytes += chunk.nbytes
            while self._kept_bytes > _KEPT_BYTES:
                self._kept_bytes -= self._kept.popitem(last=False)[1].nbytes
        return chunk

    def _stored(self, shard: Shard, number: int) -> bytes:
        start, stop = shard.ends[number : number + 2]
        of, offset, data = self._ahead.get(shard.dtype, (None, 0, b""))
        if of is not shard or start < offset or stop > offset + len(data):
            ahead = _LOCAL_READ_BYTES if shard.file.is_local else _REMOTE_READ_BYTES
            offset, data = start, _read(shard.file, start, min(stop + ahead, shard.ends[-1]))
            self._ahead[shard.dtype] = shard, offset, data
        return data[start - offset : stop - offset]
