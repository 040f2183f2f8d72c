"""A store through which the zarr package reads our arrays without ever filling in a lost chunk."""

import asyncio
from typing import Any, Self

import zarr
from zarr.abc.buffer import Buffer, BufferPrototype
from zarr.abc.store import ByteRequest
from zarr.buffer import default_buffer_prototype
from zarr.storage import MemoryStore

from gpusym.storage.chunks import read_checked
from gpusym.storage.location import Location


class _StrictStore(MemoryStore):
    """Empty and read-only, except that ``get`` goes to ``location``."""

    def __init__(self, location: Location) -> None:
        super().__init__(read_only=True)
        self.location = location

    def __str__(self) -> str:
        return str(self.location)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _StrictStore) and self.location == other.location

    def with_read_only(self, read_only: bool = False) -> Self:
        return self

    async def get(
        self,
        key: str,
        prototype: BufferPrototype | None = None,
        byte_range: ByteRequest | None = None,
    ) -> Buffer | None:
        # Our arrays are not sharded, so zarr asks only for whole keys.
        read = read_checked if key.startswith("c.") else Location.read
        data = await asyncio.to_thread(read, self.location / key)
        return (prototype or default_buffer_prototype()).buffer.from_bytes(data)


def open_strictly(location: Location) -> "zarr.Array[Any]":
    return zarr.open_array(_StrictStore(location), mode="r", zarr_format=3)
