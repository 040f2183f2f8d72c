"""Tables in text files, read in pieces of bounded size.

Arrow's CSV parser reads each piece if it can. A piece with anything unusual in it, such as a
comment or a bad cell, is read again line by line, which is slower but can name the line.
"""

import io
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import islice
from typing import IO

import numpy as np
from numpy.typing import NDArray

from gpusym.errors import RecordError
from gpusym.readers.options import ReadOptions
from gpusym.readers.spelling import LEGACY, SEPARATORS, separator_named
from gpusym.readers.tables import dialect
from gpusym.readers.tables.cells import Notation, Row, infer_notation, is_missing, is_number
from gpusym.readers.tables.dialect import Line, is_comment, split, trimmed
from gpusym.readers.tables.layout import Layout, infer_layout
from gpusym.readers.tables.pieces import SMALLEST_PIECE, parse_piece
from gpusym.readers.tables.rows import RowReader, describe_columns, layout_note
from gpusym.readers.tables.table import MOST_COLUMNS, Batch, Column, Floats, Kind, Table
from gpusym.storage import Location

_PIECE = 1 << 20
_LONGEST_LINE = 1 << 23
_FOOTER_LINES = 8


@contextmanager
def open_text(location: Location, options: ReadOptions, sample_rows: int) -> Iterator[Table]:
    with location.open() as binary:
        encoding = options.encoding or dialect.encoding_of_table(binary.read(1 << 16))
        binary.seek(0)
        # Only letters can fail to decode. In a number, the replacement mark is an error later.
        file = io.TextIOWrapper(binary, encoding=encoding, errors="replace")
        try:
            table = _describe(file, options, sample_rows)
        except UnicodeError as error:
            raise RecordError(f"the text is not {encoding}; pass another --encoding") from error
        if encoding != "utf-8" and not options.encoding:
            name = "a Windows code page" if encoding == LEGACY else encoding.upper()
            table.notes.insert(0, f"text read as {name} (--encoding)")
        yield table


def _describe(file: IO[str], options: ReadOptions, sample_rows: int) -> Table:
    head = list(islice(_lines(file, options.skip_rows or 0), sample_rows))
    declared = dialect.declared_separator(head[0][1]) if head else None
    head = [line for line in head[bool(declared) :] if trimmed(line[1])]
    comments = [(number, trimmed(text)) for number, text in head if is_comment(trimmed(text))]
    lines = [(number, text) for number, text in head if not is_comment(trimmed(text))]
    given = separator_named(options.separator)
    separator = given or declared or dialect.infer_separator(lines, options.decimal)
    rows: list[Row] = [(number, split(text, separator)) for number, text in lines]

    in_one_row = _is_one_row(rows)
    if in_one_row:
        rows = [(rows[-1][0], [cell]) for cell in rows[-1][1] if cell]
    top = [line for line in comments if not rows or line[0] < rows[0][0]]
    comment = (top[-1][0], split(top[-1][1].lstrip("#%/ "), separator)) if top else None
    layout = infer_layout(rows[:sample_rows], comment)

    data = [cells for number, cells in rows if number >= layout.first_line]
    notation = (
        Notation(options.decimal, certain=True)
        if options.decimal
        else infer_notation(cell for cells in data[:: 1 + len(data) // 500] for cell in cells)
    )
    notes = [_note(layout, separator, notation)]
    reader = _TextRows(file, separator, notation, layout, notes, rows if in_one_row else None)
    titles = (*layout.titles, *(text for number, text in comments if number < layout.first_line))
    columns = describe_columns(layout, rows[:sample_rows], notation)
    return Table(columns, reader.batches, titles, notes)


def _is_one_row(rows: Sequence[Row]) -> bool:
    """Whether the file is one series along a line: a line alone, or a long one under a header."""
    if len(rows) == 1:
        return len(rows[0][1]) > 2 and all(is_number(c) or is_missing(c) for c in rows[0][1][:99])
    return len(rows) == 2 and len(rows[1][1]) > MOST_COLUMNS


def _note(layout: Layout, separator: str, notation: Notation) -> str:
    names = {character: name for name, character in SEPARATORS.items()}
    width = len(layout.kinds)
    columns = f"{width} columns separated by {names.get(separator, separator)}s"
    mark = "point" if notation.decimal == "." else "comma"
    return (
        f"{columns if width > 1 else 'one column'}, decimal {mark}, {layout_note(layout, 'line')}"
    )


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
    layout: Layout
    notes: list[str]
    held: Sequence[Row] | None

    def batches(self, columns: Sequence[Column]) -> Iterator[Batch]:
        reader = RowReader(columns, len(self.layout.kinds), self.notation, self.notes)
        if self.held is not None:
            yield reader.batch(self.held)
            return
        for first, text in self._pieces():
            batch = parse_piece(text, first, self.separator, reader)
            batch = batch or reader.batch(self._rows(text, first))
            for column, values in zip(columns, batch.values, strict=True):
                if column.kind is Kind.NUMBER and not self.notation.certain:
                    _refuse_thousands(values, batch.lines, self.notation.decimal)
            yield batch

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
                yield number, split(line, self.separator)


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
