"""Tables in text files, read in pieces of bounded size.

Arrow's CSV parser reads each piece if it can. A piece with anything unusual in it, such as a
comment or a bad cell, is read again line by line, which is slower but can name the line.
"""

import io
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import islice, takewhile
from typing import IO

import numpy as np
from numpy.typing import NDArray

from gpusym.errors import RecordError
from gpusym.readers.options import ReadOptions
from gpusym.readers.spelling import LEGACY, SEPARATORS, separator_named
from gpusym.readers.tables.files.arrow import SMALLEST_PIECE, parse_piece
from gpusym.readers.tables.files.compression import open_unpacked
from gpusym.readers.tables.files.devices import Declaration, recognise
from gpusym.readers.tables.grid import dialect
from gpusym.readers.tables.grid.cells import Notation, Row, infer_notation, is_missing, is_number
from gpusym.readers.tables.grid.dialect import Line, is_comment, split, trimmed
from gpusym.readers.tables.grid.layout import TableLayout, declared_layout, infer_layout
from gpusym.readers.tables.grid.lists import gathered, spilling_column
from gpusym.readers.tables.grid.rows import CellReader, describe_columns, layout_note
from gpusym.readers.tables.table import MOST_COLUMNS, CellKind, Floats, RowBlock, Table, TableColumn
from gpusym.readers.tables.titles import stated_facts
from gpusym.storage import Location

_PIECE = 1 << 20
_LONGEST_LINE = 1 << 23
_FOOTER_LINES = 8
_DEVICE_LINES = 4000
_SECTION = re.compile(r"^\[\w+\]", re.MULTILINE)


@contextmanager
def open_text(location: Location, options: ReadOptions, sample_rows: int) -> Iterator[Table]:
    with open_unpacked(location) as binary:
        encoding = options.encoding or dialect.encoding_of_table(binary.read(1 << 16))
        binary.seek(0)
        # Only letters can fail to decode. In a number, the replacement mark is an error later.
        file = io.TextIOWrapper(binary, encoding=encoding, errors="replace")
        try:
            table = _describe(file, location, options, sample_rows)
        except UnicodeError as error:
            raise RecordError(f"the text is not {encoding}; pass another --encoding") from error
        if encoding != "utf-8" and not options.encoding:
            name = "a Windows code page" if encoding == LEGACY else encoding.upper()
            table.notes.insert(0, f"text read as {name} (--encoding)")
        yield table


def _describe(file: IO[str], location: Location, options: ReadOptions, sample_rows: int) -> Table:
    device = None
    if options.skip_rows is None:
        device = recognise(
            [trimmed(t) for _, t in islice(_lines(file, 0), _DEVICE_LINES)], location
        )
    skipped = device.header_lines if device else options.skip_rows or 0
    head = list(islice(_lines(file, skipped), sample_rows))
    if device and device.has_sections:
        head = list(takewhile(lambda line: not _SECTION.match(line[1]), head))
    declared = dialect.declared_separator(head[0][1]) if head else None
    head = [line for line in head[bool(declared) :] if trimmed(line[1])]
    comments = [(number, trimmed(text)) for number, text in head if is_comment(trimmed(text))]
    lines = [(number, text) for number, text in head if not is_comment(trimmed(text))]
    separator = (
        separator_named(options.separator)
        or (device.separator if device else declared)
        or dialect.infer_separator(lines, options.decimal)
    )
    rows: list[Row] = [(number, split(text, separator)) for number, text in lines]
    spilling = None if device else spilling_column(rows)
    rows = [(number, gathered(list(cells), spilling)) for number, cells in rows]
    held: list[Row] | None = None
    if device:
        layout = declared_layout(rows, device.headings, skipped + 1)
    else:
        if _is_one_row(rows):
            rows = held = [(rows[-1][0], [cell]) for cell in rows[-1][1] if cell]
        top = [line for line in comments if not rows or line[0] < rows[0][0]]
        comment = (top[-1][0], split(top[-1][1].lstrip("#%/ "), separator)) if top else None
        layout = infer_layout(rows[:sample_rows], comment)

    notation = _notation(rows, layout, options.decimal)
    notes = [_note(layout, separator, notation, device)]
    has_sections = bool(device and device.has_sections)
    reader = _TextRows(file, separator, notation, layout, notes, held, spilling, has_sections)
    titles = (*layout.titles, *(text for number, text in comments if number < layout.first_line))
    facts = device.facts if device else stated_facts(titles)
    columns = describe_columns(layout, rows[:sample_rows], notation)
    return Table(columns, reader.batches, facts, notes)


def _notation(rows: Sequence[Row], layout: TableLayout, decimal: str | None) -> Notation:
    if decimal:
        return Notation(decimal, certain=True)
    data = [cells for number, cells in rows if number >= layout.first_line]
    lists = {at for at, kind in enumerate(layout.kinds) if kind is CellKind.LISTS}
    some = data[:: 1 + len(data) // 500]
    return infer_notation(cell for row in some for at, cell in enumerate(row) if at not in lists)


def _is_one_row(rows: Sequence[Row]) -> bool:
    """Whether the file is one series along a line: a line alone, or a long one under a header."""
    if len(rows) == 1:
        return len(rows[0][1]) > 2 and all(is_number(c) or is_missing(c) for c in rows[0][1][:99])
    return len(rows) == 2 and len(rows[1][1]) > MOST_COLUMNS


def _note(
    layout: TableLayout, separator: str, notation: Notation, device: Declaration | None
) -> str:
    names = {character: name for name, character in SEPARATORS.items()}
    width = len(layout.kinds)
    columns = f"{width} columns separated by {names.get(separator, separator)}s"
    mark = "point" if notation.decimal == "." else "comma"
    header = f"the header of {device.maker}" if device else layout_note(layout, "line")
    return f"{columns if width > 1 else 'one column'}, decimal {mark}, {header}"


def _lines(file: IO[str], skipped: int) -> Iterator[Line]:
    """The lines after the first ``skipped``. It stops early rather than fill the memory."""
    file.seek(0)
    number, room = 0, 2 * _LONGEST_LINE
    while room > 0 and (text := _line(file)):
        number += 1
        if number > skipped:
            room -= len(text)
            yield number, text.rstrip("\n")


def _line(file: IO[str]) -> str:
    text = file.readline(_LONGEST_LINE)
    if len(text) == _LONGEST_LINE:
        raise RecordError("a line is millions of characters long; save one row for each sample")
    return text


@dataclass(frozen=True)
class _TextRows:
    """The rows of data in a file. Those of a series written along one line are ``held``."""

    file: IO[str]
    separator: str
    notation: Notation
    layout: TableLayout
    notes: list[str]
    held: Sequence[Row] | None
    spilling: int | None
    has_sections: bool

    def batches(self, columns: Sequence[TableColumn]) -> Iterator[RowBlock]:
        reader = CellReader(columns, len(self.layout.kinds), self.notation, self.notes)
        if self.held is not None:
            yield reader.batch(self.held)
            return
        for first, piece in self._pieces():
            section = _SECTION.search(piece) if self.has_sections else None
            text = piece[: section.start()] if section else piece
            batch = parse_piece(text, first, self.separator, reader)
            batch = batch or reader.batch(self._rows(text, first))
            for column, values in zip(columns, batch.values, strict=True):
                if column.kind in (CellKind.NUMBER, CellKind.LISTS) and not self.notation.certain:
                    _refuse_thousands(values, batch.lines, self.notation.decimal)
            yield batch
            if section:
                return

    def _pieces(self) -> Iterator[tuple[int, str]]:
        """Whole lines, with the number of the first.

        The last few make a piece so small that it is read line by line, which finds a total.
        """
        self.file.seek(0)
        number = self.layout.first_line
        for _ in range(number - 1):
            _line(self.file)
        text = self.file.read(_PIECE) + _line(self.file)
        while following := self.file.read(_PIECE) + _line(self.file):
            yield number, text
            number += text.count("\n")
            text = following
        if len(text) >= SMALLEST_PIECE:
            body = text.rstrip("\n").rsplit("\n", _FOOTER_LINES)[0] + "\n"
            yield number, body
            number, text = number + body.count("\n"), text[len(body) :]
        yield number, text

    def _rows(self, text: str, first: int) -> Iterator[Row]:
        for number, line in enumerate(text.split("\n"), first):
            content = trimmed(line)
            if (content or ("\t" in line and len(self.layout.kinds) > 1)) and not is_comment(
                content
            ):
                yield number, gathered(split(line, self.separator), self.spilling)


def _refuse_thousands(values: Floats, lines: NDArray[np.int64], mark: str) -> None:
    """Among whole numbers up to 999, a value such as 1.024 is probably a thousand and 24."""
    sizes = np.abs(values)
    if not 300 <= np.fmax.reduce(sizes, initial=0) < 1000:
        return
    marked = sizes > np.floor(sizes)
    if marked.any() and sizes[marked].min() >= 1 and sizes[marked].max() < 100:
        at = marked.argmax()
        shown, other = f"{values[at]:.3f}".replace(".", mark), ",.".replace(mark, "")
        raise RecordError(
            f"line {lines[at]}: in {shown!r} the {mark!r} may group thousands; pass "
            f"--decimal {other} if it does, or --decimal {mark} if not"
        )
