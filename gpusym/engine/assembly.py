"""Lay the parts' rows end to end, as the table and the vectors, in bounded memory."""

from collections import deque
from collections.abc import Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from enum import IntEnum
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from numpy.typing import NDArray

from gpusym import progress
from gpusym.engine.contents import Contents
from gpusym.engine.parts import Rows, own
from gpusym.engine.plan import SeriesPlan
from gpusym.engine.subjects import Subjects, describing_names
from gpusym.features import Output
from gpusym.results import layout
from gpusym.series import Quality, Status
from gpusym.storage import Location
from gpusym.storage.arrays import RowWriter, StoredArray, WriteChunk, write_group
from gpusym.storage.arrow import Texts, numbers
from gpusym.storage.chunks import COUNTS, PLANES
from gpusym.storage.fence import fenced
from gpusym.storage.ownership import Ledger

_ROW_GROUP = 1 << 16
_VECTOR_CHUNK_VALUES = 1 << 18
_MOST_THREADS = 4  # More would only wait for the one that reads the parts.


def assemble(
    out: Location, contents: Contents, outputs: Sequence[Output], subjects: Subjects, threads: int
) -> NDArray[np.int64]:
    """Write the vectors, and last the table. Count each record's windows of each quality."""
    total = int(contents.rows.sum())
    columns = _Columns(contents, outputs, subjects)
    ends, top = np.cumsum(contents.rows), 0
    qualities = np.zeros((len(ends), len(Quality)), np.int64)
    table_file = Ledger(out).writing(out / layout.TABLE)
    chunks = _writing_chunks(min(threads, _MOST_THREADS))
    with table_file as file, progress.stage("Writing", total) as advance, chunks as write:
        vectors, writer = _vector_writers(out / layout.VECTORS, outputs, total, write), None
        for rows in _row_groups(contents.read(), vectors):
            count = len(rows[own("start")])
            owners = np.searchsorted(ends, np.arange(top, top + count), side="right")
            np.add.at(qualities, (owners, rows[own("quality")]), 1)
            table = _table(columns, owners, rows)
            repeating = [name for name in table.column_names if name not in columns.scalars]
            writer = writer or pq.ParquetWriter(
                file, table.schema, use_dictionary=repeating, write_page_checksum=True
            )
            writer.write_table(table)
            top += count
            advance(count)
        assert writer is not None
        writer.close()
    return qualities


@contextmanager
def _writing_chunks(threads: int) -> Iterator[WriteChunk]:
    """Compress and store chunks on other threads. All are stored when the block ends."""
    waiting: deque[Future[None]] = deque()
    with ThreadPoolExecutor(threads, "gpusym") as pool:

        def write(array: StoredArray, index: tuple[int, ...], values: NDArray[Any]) -> None:
            if len(waiting) > 2 * threads:
                waiting.popleft().result()
            waiting.append(pool.submit(fenced(array.write_chunk), index, values.copy()))

        yield write
        for chunk in waiting:
            chunk.result()


def _vector_writers(
    group: Location, outputs: Sequence[Output], total: int, write: WriteChunk
) -> dict[str, RowWriter]:
    write_group(group)
    writers = {}
    for output in outputs:
        if output.width:
            chunks = (min(total, max(1, _VECTOR_CHUNK_VALUES // output.width)), output.width)
            how = COUNTS if output.dtype == "int32" else PLANES
            array = StoredArray(
                group / output.name, (total, output.width), chunks, output.dtype, how
            )
            writers[output.name] = RowWriter(array.create("window", f"{output.name}_index"), write)
    return writers


def _row_groups(stretches: Iterator[Rows], vectors: dict[str, RowWriter]) -> Iterator[Rows]:
    """Pass the vectors to their writers, and gather the scalars into groups of one fixed size.

    A fixed size makes the file's bytes the same however the work was divided.
    """
    gathered: list[Rows] = []
    room = _ROW_GROUP
    for rows in stretches:
        for name, writer in vectors.items():
            writer.append(rows.pop(name))
        while count := min(room, len(rows[own("start")])):
            gathered.append({name: values[:count] for name, values in rows.items()})
            rows = {name: values[count:] for name, values in rows.items()}
            if not (room := room - count):
                yield _joined(gathered)
                gathered, room = [], _ROW_GROUP
    if gathered:
        yield _joined(gathered)


def _joined(gathered: list[Rows]) -> Rows:
    return {name: np.concatenate([rows[name] for rows in gathered]) for name in gathered[0]}


class _Columns:
    """The columns that have one value for each record, or for each series of an outline."""

    def __init__(self, contents: Contents, outputs: Sequence[Output], subjects: Subjects) -> None:
        self.scalars = [output.name for output in outputs if not output.width]
        self.names = describing_names(outputs, subjects)
        keys = [plan.record.key for plan in contents.records]
        self.databases = Texts([database for database, _ in keys])
        self.records = Texts([name for _, name in keys])
        self.subjects: dict[str, NDArray[np.float64] | Texts] = {}
        for name, column in subjects.columns.items():
            values: list[Any] = [column.get(key) for key in keys]
            is_numeric = subjects.is_numeric(name)
            self.subjects[name] = np.array(values, float) if is_numeric else Texts(values)

        first_of, series = {}, list[SeriesPlan]()
        for outline in dict.fromkeys(plan.outline for plan in contents.records):
            first_of[outline] = len(series)
            series += outline.series
        self.first_series = np.array([first_of[plan.outline] for plan in contents.records])
        self.channels = Texts([one.name for one in series])
        self.rates = np.array([one.fs for one in series], np.float64)


def _table(shared: _Columns, owners: NDArray[np.int64], rows: Rows) -> pa.Table:
    series = shared.first_series[owners] + rows[own("series")]
    labels, label = np.unique(rows[own("label")], return_inverse=True)
    columns = {
        "database": shared.databases.take(owners),
        "record": shared.records.take(owners),
        "channel": shared.channels.take(series),
        **{name: numbers(rows[own(name)]) for name in ("start", "length", "start_s")},
        "label": Texts(labels.tolist()).take(label),
        "status": _named(Status, rows[own("status")]),
        **{name: numbers(rows[name]) for name in shared.scalars},
        "fs": numbers(shared.rates[series]),
        shared.names["quality"]: _named(Quality, rows[own("quality")]),
        **{shared.names[name]: numbers(rows[own(name)]) for name in ("coverage", "clock")},
        **{
            name: column.take(owners) if isinstance(column, Texts) else numbers(column[owners])
            for name, column in shared.subjects.items()
        },
    }
    return pa.Table.from_arrays(list(columns.values()), list(columns))


def _named(kind: type[IntEnum], codes: NDArray[np.uint8]) -> pa.Array:
    return Texts([member.name.lower() for member in sorted(kind)]).take(codes)
