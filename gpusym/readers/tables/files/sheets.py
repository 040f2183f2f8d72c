"""Tables in Excel workbooks. Cells become text, and are then read as a text file's are."""

import datetime
import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import islice
from typing import Any

from gpusym.errors import GpusymError, RecordError
from gpusym.readers.options import ReadOptions
from gpusym.readers.tables.files.compression import (
    MOST_CELL_CHARACTERS,
    cell_too_long,
    check_workbook,
)
from gpusym.readers.tables.grid.cells import Notation, Row, is_number, reads_either_way
from gpusym.readers.tables.grid.dialect import is_comment, trimmed
from gpusym.readers.tables.grid.layout import infer_layout
from gpusym.readers.tables.grid.rows import CellReader, describe_columns, layout_note
from gpusym.readers.tables.table import RowBlock, Table, TableColumn
from gpusym.readers.tables.titles import stated_facts
from gpusym.storage import Location

_BATCH_ROWS = 1 << 14
_GLANCE_ROWS = 100
_MOST_ROWS = 1 << 20
_MOST_COLUMNS = 1024
_MOST_SPARE_CELLS = 1 << 20


@contextmanager
def open_workbook(location: Location) -> Iterator[dict[str, Any]]:
    """The visible sheets by name."""
    import openpyxl

    with location.open() as file:
        with _as_record_error():
            check_workbook(file, location.size())
            book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
            sheets = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
        try:
            yield {sheet.title: sheet for sheet in sheets}
        finally:
            book.close()


@contextmanager
def _as_record_error() -> Iterator[None]:
    """A damaged workbook makes the zip, XML and style parsers raise almost anything."""
    try:
        yield
    except (GpusymError, MemoryError):
        raise
    except Exception as error:
        raise RecordError(
            f"this is not a readable .xlsx workbook ({error}); save it again as .xlsx, with no "
            "password, or as CSV"
        ) from error


# openpyxl warns of styles and extensions that it drops, which do not bear on the values.
warnings.filterwarnings("ignore", category=UserWarning, module=r"openpyxl\.")


def sheet_rows(sheet: Any, decimal: str = ".") -> Iterator[Row]:
    """A sheet's rows as text, its numbers written with this decimal mark."""
    with _as_record_error():
        # Some programs write a wrong size, and openpyxl would then stop short.
        sheet.reset_dimensions()
        spare = 0
        for number, cells in enumerate(sheet.iter_rows(), 1):
            # Formatting a whole row makes empty cells as far as the sheet's edge.
            beyond = cells[_MOST_COLUMNS:]
            spare += len(beyond)
            is_vast = number > _MOST_ROWS or spare > _MOST_SPARE_CELLS
            if is_vast or any(cell.value is not None for cell in beyond):
                raise RecordError(
                    f"row {number:,} reaches past the limit of {_MOST_ROWS:,} rows by "
                    f"{_MOST_COLUMNS:,} columns; copy the table to a new sheet, with one row for "
                    "each sample, beat or record"
                )
            yield number, [_text(cell, decimal) for cell in cells[:_MOST_COLUMNS]]


def _text(cell: Any, decimal: str) -> str:
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(round(value.total_seconds(), 3), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
    if isinstance(value, datetime.datetime | datetime.time):
        is_day = isinstance(value, datetime.datetime) and "h" not in cell.number_format.lower()
        return value.isoformat().removesuffix("T00:00:00" if is_day else "")
    if isinstance(value, float):
        return repr(value).replace(".", decimal)
    if type(value) is int and re.fullmatch("00+", cell.number_format or ""):
        return str(value).zfill(len(cell.number_format))
    if len(text := str(value)) > MOST_CELL_CHARACTERS:
        raise cell_too_long()
    return trimmed(text)


@contextmanager
def open_sheet(location: Location, options: ReadOptions, sample_rows: int) -> Iterator[Table]:
    with open_workbook(location) as sheets:
        name = _choose_sheet(sheets, options.sheet)
        notation = Notation(options.decimal or _decimal_mark(sheets[name]), bool(options.decimal))

        def rows(first: int) -> Iterator[Row]:
            return (
                (number, cells)
                for number, cells in sheet_rows(sheets[name], notation.decimal)
                if number >= first and not (cells and is_comment(cells[0]))
            )

        head = list(islice(rows((options.skip_rows or 0) + 1), sample_rows))
        width = max((at + 1 for _, row in head for at, cell in enumerate(row) if cell), default=0)
        head = [_padded(row, width) for row in head]
        layout = infer_layout(head)
        notes = [f"sheet {name!r}, {layout_note(layout, 'row')}"]

        def batches(columns: Sequence[TableColumn]) -> Iterator[RowBlock]:
            reader = CellReader(columns, width, notation, notes)
            data = (_padded(row, width) for row in rows(layout.first_line))
            while some := list(islice(data, _BATCH_ROWS)):
                yield reader.batch(some)

        yield Table(
            describe_columns(layout, head, notation), batches, stated_facts(layout.titles), notes
        )


def _decimal_mark(sheet: Any) -> str:
    """A comma only if numbers were stored as text with one."""
    cells = (cell for _, row in islice(sheet_rows(sheet), _GLANCE_ROWS) for cell in row)
    marked = (cell for cell in cells if "," in cell and not reads_either_way(cell))
    return "," if any(Notation(",").number(cell) is not None for cell in marked) else "."


def _padded(row: Row, width: int) -> Row:
    """A workbook stores no empty cells at the end of a row."""
    return row[0], [*row[1], *[""] * width][:width]


def _choose_sheet(sheets: dict[str, Any], wanted: str | None) -> str:
    names = list(sheets)
    if wanted is not None:
        by_name = {str(at): name for at, name in enumerate(names, 1)}
        by_name |= {name.casefold(): name for name in names}
        if wanted.casefold() not in by_name:
            raise RecordError(f"there is no sheet {wanted!r}; --sheet takes one of {names}")
        return by_name[wanted.casefold()]
    if not names:
        raise RecordError("the workbook has no visible sheet; save it again")
    counts = {
        name: sum(
            any(map(is_number, cells))
            for _, cells in islice(sheet_rows(sheets[name]), _GLANCE_ROWS)
        )
        for name in names
    }
    # A cover sheet with a few numbers on it is no rival to one that is full of them.
    filled = [name for name in names if counts[name] > max(counts.values()) / 5]
    if len(filled) > 1:
        raise RecordError(f"the sheets {filled} all hold numbers; choose one with --sheet")
    return (filled or names)[0]
