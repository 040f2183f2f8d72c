"""A pack's index: the descriptions of its records as a Parquet table, one row each.

The parts of a description that are not plain text or numbers are JSON text. Equal texts are
decoded once, so records that are alike share those parts in memory.
"""

import json
import sys
from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby, pairwise
from operator import attrgetter
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from gpusym.corpus.description import FoldedChannels, Origin, as_json, revived
from gpusym.corpus.record import DETAILS, Key, StoredRecord
from gpusym.errors import DamagedDataError
from gpusym.storage import Location
from gpusym.storage.arrow import lists, numbers, texts, unlisted
from gpusym.storage.digests import digest_of_bytes

# Parquet's own checksums leave out the footer, so this one covers the whole file.
_MARK = b"xxh3-128:"
_BLANK = b"0" * 32
_START_BYTES = 8
_CHANNEL_BYTES = 24


def encode_index(pack: str, records: Sequence[StoredRecord]) -> bytes:
    """The file that describes these packed records."""
    origins = [record.origin for record in records]
    folded = [one.channel_key for one in records if isinstance(one.channel_key, FoldedChannels)]
    values = np.frombuffer(b"".join(one.numbers for one in folded)).reshape(-1, 3)
    counts = [len(one.numbers) // _CHANNEL_BYTES for one in folded]
    starts = [record.starts or b"" for record in records]
    all_starts = numbers(np.frombuffer(b"".join(starts), np.int64))
    columns = {
        "database": texts([record.database for record in records]),
        "record": texts([record.name for record in records]),
        "seconds": numbers(np.array([record.seconds for record in records], np.float64)),
        "pack": texts([pack] * len(records)),
        "starts": lists(all_starts, [len(own) // _START_BYTES for own in starts]),
        "channels": texts([one.template for one in folded]),
        "lengths": lists(numbers(values[:, 0].astype(np.int64)), counts),
        "gains": lists(numbers(values[:, 1]), counts),
        "baselines": lists(numbers(values[:, 2]), counts),
        **{name: _json(map(attrgetter(name), records)) for name in DETAILS},
        "origin": _json(map(_reading, origins)),
        "files": _json(origin.files for origin in origins),
        "stamp": texts([origin.stamp for origin in origins]),
        "digest": texts([origin.digest for origin in origins]),
        "fingerprint": texts([record.fingerprint for record in records]),
        "generation": numbers(np.array([record.generation for record in records], np.int64)),
    }
    table, sink = (
        pa.Table.from_arrays(list(columns.values()), list(columns)),
        pa.BufferOutputStream(),
    )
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
    origins = [
        Origin(how["format"], how["folder"], tuple(files), how["options"], how["read_by"], *sums)
        for how, files, *sums in zip(
            _decoded(table, "origin", "reading"),
            _parsed(table["files"].to_pylist()),
            table["stamp"].to_pylist(),
            table["digest"].to_pylist(),
            strict=True,
        )
    ]
    starts, bounds = unlisted(table["starts"], np.int64)
    rows = zip(
        map(sys.intern, table["database"].to_pylist()),
        table["record"].to_pylist(),
        origins,
        table["fingerprint"].to_pylist(),
        table["seconds"].to_pylist(),
        _channels(table),
        *(_decoded(table, name, name) for name in DETAILS),
        table["generation"].to_pylist(),
        _split(starts.tobytes(), bounds, _START_BYTES),
        strict=True,
    )
    return [StoredRecord(pack, *row) for row in rows]


def _table(index: bytes, columns: list[str] | None = None) -> pa.Table:
    return pq.ParquetFile(pa.BufferReader(index)).read(columns, use_threads=False)


def _reading(origin: Origin) -> dict[str, Any]:
    return {name: getattr(origin, name) for name in ("format", "folder", "options", "read_by")}


def _json(values: Iterable[Any]) -> pa.Array:
    encoded: list[str] = []
    for value, equals in groupby(values):
        encoded += [as_json(value)] * len(list(equals))
    return texts(encoded)


def _decoded(table: pa.Table, column: str, part: str) -> list[Any]:
    encoded = table[column].to_pylist()
    distinct = list(set(encoded))
    parts = (revived(part, value) for value in _parsed(distinct))
    return list(map(dict(zip(distinct, parts, strict=True)).get, encoded))


def _parsed(encoded: list[str]) -> list[Any]:
    return json.loads(f"[{','.join(encoded)}]")


def _channels(table: pa.Table) -> list[FoldedChannels]:
    lengths, bounds = unlisted(table["lengths"], np.int64)
    scales = [unlisted(table[name], np.float64)[0] for name in ("gains", "baselines")]
    packed = _split(np.column_stack([lengths, *scales]).tobytes(), bounds, _CHANNEL_BYTES)
    pairs = list(zip(map(sys.intern, table["channels"].to_pylist()), packed, strict=True))
    shared = {pair: FoldedChannels(*pair) for pair in set(pairs)}
    return [shared[pair] for pair in pairs]


def _split(data: bytes, bounds: list[int], size: int) -> list[bytes]:
    return [data[start * size : stop * size] for start, stop in pairwise(bounds)]
