"""Zarr 3 arrays, read and written a chunk at a time.

The layout is plain Zarr with core codecs only: Blosc, then a CRC-32C. The chunks are handled here
rather than through the zarr package for two reasons. It reads a missing chunk as zeros, where we
must fail. And it spends several milliseconds under the GIL on each array that it creates or opens,
more than all the analysis of a short record.
"""

import itertools
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np
from numpy.typing import DTypeLike, NDArray

from gpusym.errors import DamagedDataError
from gpusym.storage.chunks import PLANES, Compressor, decode, read_checked, stored_dtype
from gpusym.storage.location import Location

if TYPE_CHECKING:
    import zarr

METADATA = "zarr.json"


def write_group(location: Location, attributes: Mapping[str, Any] | None = None) -> None:
    document = {"zarr_format": 3, "node_type": "group", "attributes": dict(attributes or {})}
    (location / METADATA).write_json(document)


def read_attributes(location: Location) -> dict[str, Any] | None:
    """The attributes of a group or array, or None if there is none at ``location``."""
    try:
        document = (location / METADATA).read_json()
    except (FileNotFoundError, NotADirectoryError):
        return None
    if not isinstance(document, dict):
        raise DamagedDataError(f"{location / METADATA} is not Zarr metadata")
    return document.get("attributes", {})


def array_document(
    shape: Sequence[int],
    chunks: Sequence[int],
    dtype: str,
    dimensions: Sequence[str],
    codecs: list[dict[str, Any]],
) -> dict[str, Any]:
    """The content of an array's ``zarr.json``."""
    return {
        "zarr_format": 3,
        "node_type": "array",
        "shape": shape,
        "data_type": dtype,
        "dimension_names": dimensions,
        "chunk_grid": {"name": "regular", "configuration": {"chunk_shape": chunks}},
        "chunk_key_encoding": {"name": "default", "configuration": {"separator": "."}},
        "fill_value": "NaN" if np.dtype(dtype).kind == "f" else 0,
        "codecs": codecs,
    }


@dataclass(frozen=True)
class StoredArray:
    """An array in storage. Different tasks may write different chunks of it at once."""

    location: Location
    shape: tuple[int, ...]
    chunks: tuple[int, ...]
    dtype: str
    compressor: Compressor = field(default=PLANES, compare=False)
    """How chunks are written. Each says for itself how it is to be read."""

    @classmethod
    def open(cls, location: Location) -> "StoredArray":
        try:
            document = (location / METADATA).read_json()
            chunks = document["chunk_grid"]["configuration"]["chunk_shape"]
            return cls(location, tuple(document["shape"]), tuple(chunks), document["data_type"])
        except (FileNotFoundError, KeyError, TypeError):
            raise DamagedDataError(f"{location / METADATA} is missing or damaged") from None

    def create(self, *dimensions: str, **attributes: Any) -> "StoredArray":
        """Write the array's metadata, with a name for each dimension."""
        codecs = self.compressor.codecs(self.dtype)
        document = array_document(self.shape, self.chunks, self.dtype, dimensions, codecs)
        if attributes:
            document["attributes"] = attributes
        (self.location / METADATA).write_json(document)
        return self

    def chunk_indices(self) -> Iterator[tuple[int, ...]]:
        sides = zip(self.shape, self.chunks, strict=True)
        return itertools.product(*(range(-(-size // chunk)) for size, chunk in sides))

    def chunk_location(self, index: tuple[int, ...]) -> Location:
        return self.location / ".".join(["c", *map(str, index)])

    def write_chunk(self, index: tuple[int, ...], values: NDArray[Any]) -> None:
        """Write one chunk; ``values`` may stop at the array's edge."""
        if values.shape != self._extent(index):
            raise ValueError(f"chunk {index} holds {self._extent(index)}, not {values.shape}")
        if values.shape != self.chunks:
            sides = zip(self.chunks, values.shape, strict=True)
            values = np.pad(values, [(0, chunk - size) for chunk, size in sides])
        raw = np.ascontiguousarray(values, dtype=stored_dtype(self.dtype))
        self.chunk_location(index).write(self.compressor.encode(raw))

    def read_chunk(self, index: tuple[int, ...]) -> NDArray[Any]:
        """Read one chunk, up to the array's edge, or raise ``DamagedDataError``."""
        chunk = self.chunk_location(index)
        values = decode(read_checked(chunk), np.empty(self.chunks, stored_dtype(self.dtype)), chunk)
        return values[tuple(map(slice, self._extent(index)))]

    def read(self, start: int = 0, stop: int | None = None) -> NDArray[Any]:
        """Read whole rows."""
        return RowReader(self).read(start, self.shape[0] if stop is None else stop)

    def damage(self) -> Iterator[str]:
        """Describe each chunk that is missing or fails its checksum."""
        for index in self.chunk_indices():
            try:
                read_checked(self.chunk_location(index))
            except DamagedDataError as error:
                yield str(error)

    def lazy(self) -> "zarr.Array[Any]":
        """The array as a read-only ``zarr.Array`` that fails on a missing or damaged chunk."""
        from gpusym.storage.strict_store import open_strictly

        StoredArray.open(self.location)  # Names a missing array more clearly than zarr would.
        return open_strictly(self.location)

    def _extent(self, index: tuple[int, ...]) -> tuple[int, ...]:
        sides = zip(index, self.shape, self.chunks, strict=True)
        return tuple(min(chunk, size - place * chunk) for place, size, chunk in sides)


class Chunked(Protocol):
    """An array that is read a chunk at a time."""

    @property
    def shape(self) -> tuple[int, ...]: ...

    @property
    def chunks(self) -> tuple[int, ...]: ...

    @property
    def dtype(self) -> str: ...

    def read_chunk(self, index: tuple[int, ...]) -> NDArray[Any]: ...


class RowReader:
    """Reads ranges of rows, and keeps the last chunk so that rising ranges decode each once."""

    def __init__(self, array: Chunked) -> None:
        self._array = array
        self._kept: tuple[tuple[int, ...], NDArray[Any]] | None = None

    def read(self, start: int, stop: int, dtype: DTypeLike | None = None) -> NDArray[Any]:
        """A copy of the rows, as ``dtype`` if that is given."""
        array = self._array
        stop = min(stop, array.shape[0])
        rows = np.empty((max(0, stop - start), *array.shape[1:]), dtype=dtype or array.dtype)
        height = array.chunks[0]
        across = [range(0, *side) for side in zip(array.shape[1:], array.chunks[1:], strict=True)]
        for top in range(start - start % height, stop if rows.size else 0, height):
            first, last = max(start, top), min(stop, top + height)
            if self._decode_into(rows[first - start : last - start], top // height):
                continue
            for corner in itertools.product(*across):
                sides = list(zip(corner, array.chunks[1:], strict=True))
                chunk = self._chunk((top // height, *(at // size for at, size in sides)))
                columns = (slice(at, at + size) for at, size in sides)
                rows[first - start : last - start, *columns] = chunk[first - top : last - top]
        return rows

    def _decode_into(self, rows: NDArray[Any], number: int) -> bool:
        """Fill rows that are exactly one chunk without a copy, or else say that they are not."""
        array = self._array
        if not isinstance(array, StoredArray) or array.shape[1:] != array.chunks[1:]:
            return False
        if (rows.shape, rows.dtype) != (array.chunks, stored_dtype(array.dtype)):
            return False
        chunk = array.chunk_location((number, *[0] * (rows.ndim - 1)))
        decode(read_checked(chunk), rows, chunk)
        return True

    def _chunk(self, index: tuple[int, ...]) -> NDArray[Any]:
        if self._kept is None or self._kept[0] != index:
            self._kept = index, self._array.read_chunk(index)
        return self._kept[1]


WriteChunk = Callable[[StoredArray, tuple[int, ...], NDArray[Any]], None]


class RowWriter:
    """Fills an array whose chunks span whole rows, from the top, in pieces of any size.

    ``write`` stores each chunk, and must copy the values if it keeps them.
    """

    def __init__(self, array: StoredArray, write: WriteChunk | None = None) -> None:
        self._array, self._write = array, write or StoredArray.write_chunk
        self._chunk = np.empty(array.chunks, dtype=array.dtype)
        self.written = 0

    def append(self, rows: NDArray[Any]) -> None:
        height, total = self._array.chunks[0], self._array.shape[0]
        if self.written + len(rows) > total:
            raise ValueError(f"{self._array.location} holds only {total} rows")
        while len(rows):
            place, filled = divmod(self.written, height)
            taken, rows = rows[: height - filled], rows[height - filled :]
            self.written += len(taken)
            if len(taken) < height:
                self._chunk[filled : filled + len(taken)] = taken
                chunk = self._chunk[: filled + len(taken)]
            else:
                chunk = taken
            if self.written in ((place + 1) * height, total):
                self._write(self._array, (place, *[0] * (rows.ndim - 1)), chunk)
