"""A pack's index: the descriptions of its records as a Parquet table, one row each.

The parts of a description that are not plain text or numbers are JSON text. Equal texts are
decoded once, so records that are alike share those parts in memory.
"""

import json
import sys
from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from numpy.typing import DTypeLike, NDArray

from gpusym.corpus.description import FoldedChannels, Origin, as_json, revived
from gpusym.corpus.record import DETAILS, Key, StoredRecord
from gpusym.errors import DamagedDataError
from gpusym.storage import Location
from gpusym.storage.digests import digest_of_bytes

# Parquet's own checksums leave out the footer, so this one covers the whole file.
_MARK = b"xxh3-128:"
_BLANK = b"0" * 32
_EMPTY = {type(None): "null", tuple: "[]", dict: "{}"}


def encode_index(pack: str, records: Sequence[StoredRecord]) -> bytes:
    """The file that describes these packed records."""
    origins = [record.origin for record in records]
    folded = [one.channel_key for one in records if isinstance(one.channel_key, FoldedChannels)]
    numbers = np.frombuffer(b"".join(one.numbers for one in folded)).reshape(-1, 3)
    counts = [len(one.numbers) // 24 for one in folded]
    starts = [record.starts or b"" for record in records]
    columns = {
        "database": _texts(record.database for record in records),
        "record": _texts(record.name for record in records),
        "pack": _texts([pack] * len(records)),
        "starts": _lists(np.frombuffer(b"".join(starts), np.int64), [len(s) // 8 for s in starts]),
        "channels": _texts(one.template for one in folded),
        "lengths": _lists(numbers[:, 0].astype(np.int64), counts),
        "gains": _lists(numbers[:, 1], counts),
        "baselines": _lists(numbers[:, 2], counts),
        **{name: _texts(_json(getattr(record, name) for record in records)) for name in DETAILS},
        "origin": _texts(_json(map(_reading, origins))),
        "files": _texts(_json(origin.files for origin in origins)),
        "stamp": _texts(origin.stamp for origin in origins),
        "digest": _texts(origin.digest for origin in origins),
        "fingerprint": _texts(record.fingerprint for record in records),
        "generation": _numbers(np.array([record.generation for record in records], np.int64)),
    }
    table, sink = pa.Table.from_arrays(list(columns.values()), list(columns)), pa.BufferOutputStream()
    options = {"compression": "zstd", "store_schema": False, "write_statistics": False}
    with pq.ParquetWriter(sink, table.schema, **options) as writer:
        writer.write_table(table)
        writer.add_key_value_metadata({"checksum": _MARK + _BLANK})
    blank = sink.getvalue().to_pybytes()
    return _signed(blank, digest_of_bytes(blank).encode())


def check_index(data: bytes, file: Location) -> bytes:
    """The content of an index, once its checksum has been found right."""
    if data != _signed(data, digest_of_bytes(_signed(data, _BLANK)).encode()):
        raise DamagedDataError(f"{file} fails its checksum")
    return data


def _signed(data: bytes, checksum: bytes) -> bytes:
    before, mark, after = data.rpartition(_MARK)
    return b"".join([before, mark, checksum, after[len(checksum) :]])


def count_in(index: bytes) -> int:
    return pq.read_metadata(pa.BufferReader(index)).num_rows


def keys_in(index: bytes) -> Iterator[Key]:
    """The database and name of each record, found without decoding the rest."""
    table = _table(index, ["database", "record"])
    return zip(table["database"].to_pylist(), table["record"].to_pylist(), strict=True)


def decode_index(index: bytes, pack: Location) -> list[StoredRecord]:
    """The records that an index describes."""
    table = _table(index)
    names = ("files", "stamp", "digest")
    origins = [
        Origin(files=tuple(json.loads(files)), stamp=stamp, digest=digest, **reading)
        for reading, files, stamp, digest in zip(
            _decoded(table, "origin", "reading"), *(table[n].to_pylist() for n in names), strict=True
        )
    ]
    starts, bounds = _unlisted(table["starts"], np.int64)
    rows = zip(
        map(sys.intern, table["database"].to_pylist()),
        table["record"].to_pylist(),
        origins,
        _channels(table),
        *(_decoded(table, name, name) for name in DETAILS),
        table["generation"].to_pylist(),
        _split(starts.tobytes(), bounds, 8),
        strict=True,
    )
    return [StoredRecord(pack, *row) for row in rows]


def _table(index: bytes, columns: list[str] | None = None) -> pa.Table:
    return pq.ParquetFile(pa.BufferReader(index)).read(columns, use_threads=False)


def _reading(origin: Origin) -> dict[str, Any]:
    return {name: getattr(origin, name) for name in ("format", "folder", "options", "read_by")}


def _json(values: Iterable[Any]) -> Iterator[str]:
    last, text = None, "null"
    for value in values:
        if value != last:
            last, text = value, (not value and _EMPTY.get(type(value))) or as_json(value)
        yield text


def _decoded(table: pa.Table, column: str, part: str) -> list[Any]:
    texts = table[column].to_pylist()
    values = {text: revived(part, json.loads(text)) for text in set(texts)}
    return [values[text] for text in texts]


def _channels(table: pa.Table) -> list[FoldedChannels]:
    lengths, bounds = _unlisted(table["lengths"], np.int64)
    scales = [_unlisted(table[name], np.float64)[0] for name in ("gains", "baselines")]
    numbers = _split(np.column_stack([lengths, *scales]).tobytes(), bounds, 24)
    pairs = list(zip(map(sys.intern, table["channels"].to_pylist()), numbers, strict=True))
    shared = {pair: FoldedChannels(*pair) for pair in set(pairs)}
    return [shared[pair] for pair in pairs]


def _split(data: bytes, bounds: list[int], size: int) -> list[bytes]:
    return [data[start * size : stop * size] for start, stop in pairwise(bounds)]


# pyarrow.array() and to_numpy() would import pandas, which takes as long as storing 500 records.


def _numbers(values: NDArray[Any]) -> pa.Array:
    buffers = [None, pa.py_buffer(np.ascontiguousarray(values))]
    return pa.Array.from_buffers(pa.from_numpy_dtype(values.dtype), len(values), buffers)


def _bounds(sizes: list[int]) -> pa.Buffer:
    return pa.py_buffer(np.cumsum([0, *sizes], dtype=np.int32))


def _texts(texts: Iterable[str]) -> pa.Array:
    encoded = [text.encode() for text in texts]
    buffers = [None, _bounds(list(map(len, encoded))), pa.py_buffer(b"".join(encoded))]
    return pa.Array.from_buffers(pa.string(), len(encoded), buffers)


def _lists(values: NDArray[Any], sizes: list[int]) -> pa.Array:
    items = _numbers(values)
    buffers = [None, _bounds(sizes)]
    return pa.Array.from_buffers(pa.list_(items.type), len(sizes), buffers, children=[items])


def _unlisted(column: pa.ChunkedArray, dtype: DTypeLike) -> tuple[NDArray[Any], list[int]]:
    """All the numbers of a column of lists, and where each list begins and the last one ends."""
    (lists,) = column.chunks
    _, bounds, _, items = lists.buffers()
    ends = np.frombuffer(bounds, np.int32, len(lists) + 1).tolist()
    return np.frombuffer(items or b"", dtype, ends[-1]), ends
