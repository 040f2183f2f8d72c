"""Lay the parts' rows end to end, as the table and the vectors, in bounded memory."""

from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from numpy.typing import NDArray

from gpusym import progress
from gpusym.engine.parts import Parts, Rows, read_part
from gpusym.engine.plan import Track
from gpusym.engine.subjects import Subjects
from gpusym.features import Output
from gpusym.results import layout
from gpusym.series.stretches import Status
from gpusym.storage import Location
from gpusym.storage.arrays import RowWriter, StoredArray, write_group

_ROW_GROUP = 1 << 16
_VECTOR_CHUNK_VALUES = 1 << 18


def rows_of(track: Track, parts: Parts) -> int:
    return sum(entry.rows for _, entry in parts.covering(track))


def assemble(
    out: Location,
    tracks: Sequence[Track],
    outputs: Sequence[Output],
    subjects: Subjects,
    parts: Parts,
) -> None:
    """Write the vectors and the table. The table appears last, and whole."""
    total = sum(rows_of(track, parts) for track in tracks)
    vectors = _vector_writers(out / layout.VECTORS, outputs, total)
    with (out / layout.TABLE).writing() as file, progress.stage("Writing", total) as advance:
        writer = None
        for owners, rows in _row_groups(_in_order(tracks, parts), vectors):
            table = _table(owners, rows, outputs, subjects)
            writer = writer or pq.ParquetWriter(file, table.schema, write_page_checksum=True)
            writer.write_table(table)
            advance(len(table))
        assert writer is not None
        writer.close()


def _vector_writers(group: Location, outputs: Sequence[Output], total: int) -> dict[str, RowWriter]:
    write_group(group)
    writers = {}
    for output in outputs:
        if output.width:
            chunks = (min(total, max(1, _VECTOR_CHUNK_VALUES // output.width)), output.width)
            array = StoredArray(group / output.name, (total, output.width), chunks, output.dtype)
            writers[output.name] = RowWriter(array.create("window", f"{output.name}_index"))
    return writers


def _in_order(tracks: Sequence[Track], parts: Parts) -> Iterator[tuple[Track, Rows]]:
    # After a resumed run, a few parts take turns.
    read = lru_cache(maxsize=2)(read_part)
    for track in tracks:
        for part, entry in parts.covering(track):
            own = slice(entry.offset, entry.offset + entry.rows)
            _, rows = read(parts.folder / part.name)
            yield track, {name: values[own] for name, values in rows.items()}


def _row_groups(
    pieces: Iterator[tuple[Track, Rows]], vectors: dict[str, RowWriter]
) -> Iterator[tuple[list[tuple[Track, int]], Rows]]:
    """Pass the vectors to their writers, and gather the scalars into groups of one fixed size.

    A fixed size makes the file's bytes the same however the work was divided.
    """
    owners: list[tuple[Track, int]] = []
    gathered: list[Rows] = []
    room = _ROW_GROUP
    for track, rows in pieces:
        for name, writer in vectors.items():
            writer.append(rows.pop(name))
        while count := min(room, len(rows["start"])):
            owners.append((track, count))
            gathered.append({name: values[:count] for name, values in rows.items()})
            rows = {name: values[count:] for name, values in rows.items()}
            if not (room := room - count):
                yield owners, _joined(gathered)
                owners, gathered, room = [], [], _ROW_GROUP
    if owners:
        yield owners, _joined(gathered)


def _joined(gathered: list[Rows]) -> Rows:
    return {name: np.concatenate([rows[name] for rows in gathered]) for name in gathered[0]}


def _table(
    owners: list[tuple[Track, int]], rows: Rows, outputs: Sequence[Output], subjects: Subjects
) -> pa.Table:
    tracks = [track for track, _ in owners]
    owner = np.repeat(np.arange(len(owners)), [count for _, count in owners])
    labels, label = np.unique(rows["label"], return_inverse=True)
    columns = {
        "database": _texts([track.record.database for track in tracks], owner),
        "record": _texts([track.record.name for track in tracks], owner),
        "channel": _texts([track.name for track in tracks], owner),
        **{name: _numbers(rows[name]) for name in ("start", "length", "start_s")},
        "label": _texts(labels.tolist(), label),
        "status": _texts([status.name.lower() for status in Status], rows["status"]),
        **{output.name: _numbers(rows[output.name]) for output in outputs if not output.width},
        "fs": _numbers(np.array([track.fs for track in tracks], dtype=np.float64)[owner]),
    }
    for name, column in subjects.columns.items():
        values: list[Any] = [column.get(track.record.key) for track in tracks]
        if subjects.is_numeric(name):
            columns[name] = _numbers(np.array(values, dtype=np.float64)[owner])
        else:
            columns[name] = _texts(values, owner)
    return pa.Table.from_arrays(list(columns.values()), list(columns))


# pyarrow.array() would import pandas, which takes longer than all of this stage on a day's ECG.


def _numbers(values: NDArray[Any]) -> pa.Array:
    buffers = [None, pa.py_buffer(np.ascontiguousarray(values))]
    return pa.Array.from_buffers(pa.from_numpy_dtype(values.dtype), len(values), buffers)


def _texts(choices: Sequence[str | None], chosen: NDArray[Any]) -> pa.Array:
    encoded = [(text or "").encode(errors="backslashreplace") for text in choices]
    present = np.packbits([text is not None for text in choices], bitorder="little")
    ends = np.cumsum([0, *map(len, encoded)], dtype=np.int32)
    buffers = [pa.py_buffer(data) for data in (present, ends, b"".join(encoded))]
    dictionary = pa.Array.from_buffers(pa.string(), len(choices), buffers)
    return dictionary.take(_numbers(chosen))
