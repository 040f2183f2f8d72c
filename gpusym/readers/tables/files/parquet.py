"""Tables in Parquet files. Numbers and times are read as they are, and the rest as text."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gpusym.errors import RecordError
from gpusym.readers.evidence import NoEvidenceError
from gpusym.readers.tables.files.compression import (
    MOST_CELL_CHARACTERS,
    cell_too_long,
    check_unpacked,
)
from gpusym.readers.tables.grid.cells import Notation, Row
from gpusym.readers.tables.grid.layout import declared_layout
from gpusym.readers.tables.grid.rows import CellReader, describe_columns
from gpusym.readers.tables.names import Heading, parse_heading
from gpusym.readers.tables.table import MOST_COLUMNS, Floats, RowBlock, Table, TableColumn
from gpusym.storage import Location

SIGNATURE = b"PAR1"

_BATCH_ROWS = 1 << 16
_PER_SECOND = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}


@contextmanager
def open_parquet(location: Location, sample_rows: int) -> Iterator[Table]:
    with _opened(location) as file:
        fields = list(file.schema_arrow)
        if len(fields) > MOST_COLUMNS or {"record", "start_s", "status"} <= {
            f.name for f in fields
        }:
            raise NoEvidenceError("a table of results or of subjects; it is no recording")
        with _as_record_error():
            head = next(_text_rows(file, sample_rows), [])
        layout = declared_layout(head, list(map(_heading, fields)), 1)
        notes = [f"Parquet, {file.metadata.num_rows:,} rows by {len(fields)} columns"]
        rows = _Rows(file, notes)
        yield Table(describe_columns(layout, head, Notation()), rows.batches, notes=notes)


def parquet_rows(location: Location, most_cells: int) -> list[Row]:
    """A whole file as rows of text, its names first."""
    with _opened(location) as file, _as_record_error():
        if file.metadata.num_rows * file.metadata.num_columns > most_cells:
            raise RecordError(f"it is over the limit of {most_cells:,} cells; keep fewer columns")
        rows = [row for some in _text_rows(file, _BATCH_ROWS) for row in some]
        return [(0, [_heading(field).text for field in file.schema_arrow]), *rows]


@contextmanager
def _opened(location: Location) -> Iterator[Any]:
    from pyarrow import parquet

    with location.open() as stream:
        with _as_record_error():
            file = parquet.ParquetFile(stream)
            about = file.metadata
            groups = [about.row_group(at) for at in range(about.num_row_groups)]
            # A long run of one value takes a few bytes, even before it is packed.
            values = sum(g.column(at).num_values for g in groups for at in range(g.num_columns))
            file.schema_arrow  # noqa: B018 (It is decoded when first asked for.)
        check_unpacked(max(values, sum(g.total_byte_size for g in groups)), location.size())
        yield file


@contextmanager
def _as_record_error() -> Iterator[None]:
    import pyarrow

    try:
        yield
    except (pyarrow.ArrowException, OSError, ValueError, OverflowError) as error:
        raise RecordError(
            f"this is not a readable Parquet file ({error}); save it again"
        ) from error


def _heading(field: Any) -> Heading:
    heading = parse_heading("" if field.name.startswith("__index_level_") else field.name)
    if heading.name.isdecimal():  # pandas numbers the columns that have no names.
        return Heading()
    return replace(heading, unit="s") if str(field.type).startswith("duration") else heading


def _text_rows(file: Any, count: int) -> Iterator[list[Row]]:
    first = 1
    for batch in file.iter_batches(count, use_threads=False):
        yield list(enumerate(zip(*map(_texts, batch.columns), strict=True), first))
        first += batch.num_rows


def _texts(array: Any) -> list[str]:
    import pyarrow

    if pyarrow.types.is_duration(array.type):
        values = _floats(array, 0).tolist()
    elif pyarrow.types.is_temporal(array.type) or pyarrow.types.is_floating(array.type):
        values = array.cast(pyarrow.string()).to_pylist()
    else:
        values = array.to_pylist()
    texts = ["" if value is None else str(value).strip() for value in values]
    if max(map(len, texts), default=0) > MOST_CELL_CHARACTERS:
        raise cell_too_long()
    return texts


def _floats(array: Any, origin: int) -> Floats:
    """Numbers as they are, and times as seconds from ``origin``."""
    import pyarrow
    from pyarrow import compute

    per_second = _PER_SECOND.get(getattr(array.type, "unit", ""))
    if per_second:
        array = compute.subtract(array.cast(pyarrow.int64()), origin * per_second)
    values = array.cast(pyarrow.float64(), safe=False).to_numpy(zero_copy_only=False)
    return np.where(np.isfinite(values), values, np.nan) / (per_second or 1)


@dataclass(frozen=True)
class _Rows:
    file: Any
    notes: list[str]

    def batches(self, columns: Sequence[TableColumn]) -> Iterator[RowBlock]:
        types = [str(self.file.schema_arrow[column.position].type) for column in columns]
        are_plain = all(
            name.startswith(("int", "uint", "float", "double", "duration", "timestamp"))
            for name in types
        )
        with _as_record_error():
            if are_plain and all(column.sample.size for column in columns):
                yield from self._plain(columns, types)
            else:
                reader = CellReader(columns, len(self.file.schema_arrow), Notation(), self.notes)
                yield from map(reader.batch, _text_rows(self.file, _BATCH_ROWS))

    def _plain(self, columns: Sequence[TableColumn], types: Sequence[str]) -> Iterator[RowBlock]:
        first, origins = 1, None
        for batch in self.file.iter_batches(_BATCH_ROWS, use_threads=False):
            arrays = [batch.column(column.position) for column in columns]
            # As in text, stamps count from the first one's whole second, to keep their digits.
            origins = origins or [
                int(np.nan_to_num(_floats(array.drop_null()[:1], 0)).sum())
                if name.startswith("timestamp")
                else 0
                for array, name in zip(arrays, types, strict=True)
            ]
            values = np.array([_floats(*each) for each in zip(arrays, origins, strict=True)])
            yield RowBlock(first + np.arange(batch.num_rows), values)
            first += batch.num_rows
