"""Tables in Excel workbooks. Cells become text, and are then read as a text file's are."""

import datetime
import re
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from itertools import islice
from typing import Any

from gpusym.errors import GpusymError, RecordError
from gpusym.readers.options import ReadOptions
from gpusym.readers.tables.cells import Notation, is_number
from gpusym.readers.tables.dialect import is_comment, trimmed
from gpusym.readers.tables.layout import Row, infer_layout
from gpusym.readers.tables.rows import RowReader, describe_columns, layout_note
from gpusym.readers.tables.table import Batch, Column, Table
from gpusym.storage import Location

Sheets = dict[str, Callable[[], Iterator[Row]]]

_BATCH_ROWS = 1 << 14
_MOST_ROWS = 1 << 20


@contextmanager
def open_workbook(location: Location, decimal: str = ".") -> Iterator[Sheets]:
    """The visible sheets by name, each as a function that gives its rows."""
    import openpyxl

    with location.open() as file:
        with _as_record_error():
            book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
            sheets = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
        try:
            yield {
                sheet.title: lambda sheet=sheet: _rows(sheet, decimal)  # type: ignore[misc]
                for sheet in sheets
            }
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


def _rows(sheet: Any, decimal: str) -> Iterator[Row]:
    with _as_record_error():
        # Some programs write a wrong size, and openpyxl would then stop short.
        sheet.reset_dimensions()
        for number, cells in enumerate(islice(sheet.iter_rows(), _MOST_ROWS), 1):
            yield number, [_text(cell, decimal) for cell in cells]


def _text(cell: Any, decimal: str) -> str:
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(round(value.total_seconds(), 3), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
    if isinstance(value, datetime.datetime | datetime.time):
        return value.isoformat()
    if isinstance(value, float):
        return repr(value).replace(".", decimal)
    if type(value) is int and re.fullmatch("00+", cell.number_format or ""):
        return str(value).zfill(len(cell.number_format))
    return trimmed(str(value))


@contextmanager
def open_sheet(location: Location, options: ReadOptions, sample_rows: int) -> Iterator[Table]:
    # The decimal mark matters only for numbers that are stored as text.
    notation = Notation(options.decimal or ".", certain=bool(options.decimal))
    with open_workbook(location, notation.decimal) as sheets:
        name = _choose_sheet(sheets, options.sheet)

        def rows(first: int) -> Iterator[Row]:
            return (
                (number, cells)
                for number, cells in sheets[name]()
                if number >= first and not (cells and is_comment(cells[0]))
            )

        head = list(islice(rows((options.skip_rows or 0) + 1), sample_rows))
        width = max((at + 1 for _, row in head for at, cell in enumerate(row) if cell), default=0)
        head = [_padded(row, width) for row in head]
        layout = infer_layout(head)
        notes = [f"sheet {name!r}, {layout_note(layout, 'row')}"]

        def batches(columns: Sequence[Column]) -> Iterator[Batch]:
            reader = RowReader(columns, width, notation, notes)
            data = (_padded(row, width) for row in rows(layout.first_line))
            while some := list(islice(data, _BATCH_ROWS)):
                yield reader.batch(some)

        yield Table(describe_columns(layout, head, notation), batches, layout.titles, notes)


def _padded(row: Row, width: int) -> Row:
    """A workbook stores no empty cells at the end of a row."""
    return row[0], [*row[1], *[""] * width][:width]


def _choose_sheet(sheets: Sheets, wanted: str | None) -> str:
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
        name: sum(any(map(is_number, cells)) for _, cells in islice(sheets[name](), 100))
        for name in names
    }
    # A cover sheet with a few numbers on it is no rival to one that is full of them.
    filled = [name for name in names if counts[name] > max(counts.values()) / 5]
    if len(filled) > 1:
        raise RecordError(f"the sheets {filled} all hold numbers; choose one with --sheet")
    return (filled or names)[0]
