"""Turn rows of text cells into floats, naming the line of any that is wrong."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np

from gpusym.errors import RecordError
from gpusym.readers.tables.grid.beat_types import symbol_of
from gpusym.readers.tables.grid.cells import (
    Clock,
    Notation,
    Row,
    cell_at,
    dressed_reader,
    is_missing,
    is_number,
)
from gpusym.readers.tables.grid.layout import TableLayout
from gpusym.readers.tables.grid.lists import listed
from gpusym.readers.tables.names import is_summary
from gpusym.readers.tables.table import CellKind, RowBlock, TableColumn

Reader = Callable[[str], float | None]


def describe_columns(
    layout: TableLayout, rows: Sequence[Row], notation: Notation
) -> tuple[TableColumn, ...]:
    """The columns with their first values. Bad cells count as missing until all rows are read."""
    data = [
        cells
        for line, cells in rows
        if line >= layout.first_line and any(cells) and not is_summary(cells)
    ]
    columns = []
    for position, (heading, kind) in enumerate(zip(layout.headings, layout.kinds, strict=True)):
        texts = tuple(cell_at(cells, position) for cells in data)
        values = [] if kind is CellKind.TEXT else list(map(_reader(kind, notation, texts), texts))
        columns.append(TableColumn(position, heading, kind, np.array(values, dtype=float), texts))
    return tuple(columns)


def layout_note(layout: TableLayout, unit: str) -> str:
    has_header = any(heading.text for heading in layout.headings)
    return f"{'a' if has_header else 'no'} header, and data from {unit} {layout.first_line}"


def _reader(kind: CellKind, notation: Notation, texts: Sequence[str]) -> Reader:
    if kind is CellKind.DRESSED:
        return dressed_reader(texts, notation)
    if kind is CellKind.CLOCK:
        return Clock().seconds
    if kind is CellKind.SYMBOL:
        return _symbol_code
    if kind is CellKind.LISTS:
        return lambda cell: _values_in(cell, notation)[0]
    return notation.number


def _values_in(cell: str, notation: Notation) -> Sequence[float | None]:
    values = listed(cell)
    if values is None or (notation == Notation(",", certain=True) and is_number(cell)):
        return [notation.number(cell)]
    return values or [math.nan]


def _symbol_code(cell: str) -> float | None:
    symbol = cell if len(cell) == 1 and cell.isascii() else symbol_of(cell)
    return ord(symbol) if symbol else None


def _same_record(column: TableColumn) -> Reader:
    """Reads a column of record names, which must not change, as a missing value."""
    first = next(filter(None, column.texts), "")
    return lambda cell: math.nan if cell == first else None


@dataclass
class CellReader:
    """Reads some columns of a table's rows, in order. ``width`` is the table's own.

    A column of lists must be the first of them.
    """

    columns: Sequence[TableColumn]
    width: int
    notation: Notation
    notes: list[str]
    _readers: list[Reader] = field(init=False)

    def __post_init__(self) -> None:
        self._readers = [
            _same_record(column)
            if column.kind is CellKind.TEXT
            else _reader(column.kind, self.notation, column.texts)
            for column in self.columns
        ]

    def batch(self, rows: Iterable[Row]) -> RowBlock:
        needed = 1 + max(column.position for column in self.columns)
        first, lines, values = self.columns[0], [], []
        for line, cells in rows:
            if is_summary(cells):
                note = f"line {line} is a summary, not data, and was left out"
                self.notes += [note] * (note not in self.notes)
                continue
            if any(cells) and (len(cells) < needed or any(map(is_number, cells[self.width :]))):
                raise RecordError(
                    f"line {line} has {len(cells)} cells where the rows above have {self.width} "
                    f"({' '.join(cells)[:60]!r}); correct it, or export the file again"
                )
            row = [
                self.value(at, line, cell_at(cells, column.position))
                for at, column in enumerate(self.columns)
            ]
            lines.append(line)
            values.append(row)
            if first.kind is CellKind.LISTS:
                for value in _values_in(cell_at(cells, first.position), self.notation)[1:]:
                    lines.append(line)
                    values.append([value or math.nan, *row[1:]])
        by_row = np.array(values, dtype=float).reshape(len(lines), len(self.columns))
        return RowBlock(np.array(lines, dtype=np.int64), by_row.T)

    def value(self, at: int, line: int, cell: str) -> float:
        """The value of a cell in the ``at``-th of the columns that are read."""
        value = self._readers[at](cell)
        if value is not None:
            return math.nan if math.isinf(value) else value
        if is_missing(cell):
            return math.nan
        raise RecordError(f"line {line}: {cell[:40]!r} {_fault(self.columns[at], line, cell)}")


def _fault(column: TableColumn, line: int, cell: str) -> str:
    if column.kind is CellKind.TEXT:
        return f"in {column} starts another record; save each record as a file of its own"
    if column.kind in (CellKind.CLOCK, CellKind.SYMBOL):
        expected = "time of day" if column.kind is CellKind.CLOCK else "beat type"
        return f"in {column} is not a {expected}; correct or remove that line"
    if is_number(cell):
        return (
            "has another decimal mark than the rest, or groups thousands; correct it, or pass "
            "--decimal . or --decimal , to say which mark is the decimal one"
        )
    return (
        f"in {column} is not a number; correct or remove that line, or pass --skip-rows "
        f"{line - 1} if it is the header"
    )
