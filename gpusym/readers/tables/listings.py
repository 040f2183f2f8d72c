"""Small tables that people type, such as lists of subjects or episodes, as rows of text.

No flag settles how such a file is read, so each message says how to save it instead.
"""

import csv
import io
import logging
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import islice, zip_longest

from gpusym.errors import RecordError
from gpusym.readers.archive import into_archive
from gpusym.readers.spelling import LEGACY, SPACES
from gpusym.readers.tables.files.compression import open_unpacked
from gpusym.readers.tables.files.parquet import SIGNATURE, parquet_rows
from gpusym.readers.tables.files.sheets import open_workbook, sheet_rows
from gpusym.readers.tables.grid.cells import (
    Notation,
    Row,
    cell_at,
    infer_notation,
    is_number,
    reads_either_way,
)
from gpusym.readers.tables.grid.dialect import (
    declared_separator,
    encoding_of_table,
    is_comment,
    trimmed,
)
from gpusym.readers.tables.names import is_summary, is_unit_row
from gpusym.storage import Location

logger = logging.getLogger(__name__)

SAVE_AGAIN = 'save the table as .xlsx or as "CSV UTF-8"'

Cell = tuple[int, str]
"""A line's number, and the text of one of its cells."""

_MOST_BYTES = 1 << 28
_MOST_CELLS = 1 << 25
_HEADER_WITHIN = 50
# A Western word has an accent here and there. Other scripts fill whole words with such bytes.
_WESTERN_RUN = re.compile(r"[À-ÖØ-öø-ÿŒœŠšŽž]{1,2}|[µ°±²³–—‘’“”€\xa0]")
_STRAY_BYTES = {0xDC00 + code: bytes([code]).decode(LEGACY, "replace") for code in range(128, 256)}
_COLOUR_CODE = re.compile(r"\x1b\[[\d;]*m")


@dataclass(frozen=True)
class Listing:
    """A header and the rows below it. ``separator`` is None for a workbook.

    If no row has a heading that was looked for, the header is blank and the rows start with the
    first full one, which may be a header in other words.
    """

    header: Sequence[str]
    rows: Sequence[Row]
    separator: str | None
    units: Sequence[str] = ()
    """The row of units below the header, with a cell for each column, if there is one."""

    def find(self, *headings: str) -> int | None:
        """The position of the column that fits the earliest of these patterns."""
        return _position(self.header, headings)

    def column(self, position: int) -> list[Cell]:
        return [(line, cell_at(cells, position)) for line, cells in self.rows]

    @cached_property
    def texts(self) -> list[tuple[str, ...]]:
        """The cells, column by column."""
        filled = list(zip_longest(*(cells for _, cells in self.rows), fillvalue=""))
        return filled + [("",) * len(self.rows)] * (len(self.header) - len(filled))

    def notation(self, cells: Iterable[Cell]) -> Notation:
        """How these cells write numbers. RecordError if nothing explains one such as 1,234."""
        lines = {
            text: line
            for line, text in sorted((c for c in cells if "." in c[1] or "," in c[1]), reverse=True)
        }
        marked = [text for text in lines if is_number(text)]
        if plain := [text for text in marked if not reads_either_way(text)]:
            return Notation(infer_notation(plain[:1000]).decimal, self.separator is not None)
        if doubtful := [text for text in marked if "," in text or self.separator == ";"]:
            text = min(doubtful, key=lines.__getitem__)
            raise RecordError(
                f"line {lines[text]}: the mark in {text!r} may be decimal or may group thousands; "
                "save the table as .xlsx, with that cell as a number"
            )
        return Notation()

    def headed(self) -> "Listing":
        """The same table with its first row as the header."""
        return _below(self.rows[0], self.rows, self.separator)


def read_listing(location: Location, headings: Sequence[str]) -> Listing:
    """Read a text file or a workbook, whose header has a name that fits one of ``headings``.

    Those are patterns of names as :func:`squeezed` gives them.
    """
    location = into_archive(location)
    with open_unpacked(location) as file:
        data = file.read(_MOST_BYTES + 1)
    if len(data) > _MOST_BYTES:
        raise RecordError(
            f"the file is over the limit of {_MOST_BYTES:,} bytes; keep fewer columns"
        )
    if not data.strip():
        raise RecordError("the file is empty; export it again")
    if data.startswith(b"PK\x03\x04"):
        return _listing(_sheet_rows(location, headings), headings, None)
    if data.startswith(SIGNATURE) and data.endswith(SIGNATURE):
        return _listing(parquet_rows(location, _MOST_CELLS), headings, None)
    text = _COLOUR_CODE.sub("", unicodedata.normalize("NFC", _decode(data, location.name)))
    lines = io.StringIO(text, newline=None).readlines() or [""]
    separator = declared_separator(lines[0])
    if separator:
        lines[0] = "\n"
    separator = separator or _separator(lines, headings)
    too_large = RecordError(f"it is over the limit of {_MOST_CELLS:,} cells; keep fewer columns")
    if len(lines) + text.count(separator) > _MOST_CELLS:
        raise too_large
    rows = _split(lines, separator, True)
    if len(rows) * max((len(cells) for _, cells in rows), default=0) > _MOST_CELLS:
        raise too_large
    return _listing(rows, headings, separator)


def _sheet_rows(location: Location, headings: Sequence[str]) -> list[Row]:
    with open_workbook(location) as sheets:
        tops = {
            name: list(islice(sheet_rows(sheet), _HEADER_WITHIN)) for name, sheet in sheets.items()
        }
        names = [name for name, top in tops.items() if _find_header(top, headings)]
        names = names or [name for name, top in tops.items() if _usual_width(top) > 1]
        if len(names) > 1:
            logger.warning(
                "%s: the sheets %s all list records, and only the first is read",
                *(location.name, names),
            )
        rows = sheet_rows(sheets[names[0]]) if names else ()
        return [
            (line, [unicodedata.normalize("NFC", c) for c in cells])
            for line, cells in rows
            if any(cells)
        ]


def _separator(lines: Sequence[str], headings: Sequence[str]) -> str:
    """The one that gives the widest header, or failing that, the widest rows."""
    tops = {mark: _split(lines[:_HEADER_WITHIN], mark, False) for mark in ",;\t|"}
    # Titles and names have spaces in them, so those separate only if nothing else does.
    if not re.search("[,;\t|]", lines[len(lines) // 2]):
        tops[SPACES] = _split(lines[:_HEADER_WITHIN], SPACES, False)
    headers = {mark: _find_header(top, headings) for mark, top in tops.items()}
    widths = {mark: len(header[1]) for mark, header in headers.items() if header}
    widths = widths or {mark: _usual_width(top) for mark, top in tops.items()}
    # A comma may be a decimal mark, which a semicolon or a tab never is.
    return max(
        widths, key=lambda mark: (widths[mark] > 1, mark != SPACES, widths[mark], mark != ",")
    )


def _usual_width(rows: Sequence[Row]) -> int:
    widths = Counter(sum(map(bool, cells)) for _, cells in rows if any(cells))
    return max(widths, key=lambda width: (widths[width], width), default=0)


def _decode(data: bytes, name: str) -> str:
    encoding = encoding_of_table(data[: 1 << 16] if data.isascii() else data)
    text = data.decode(encoding, "replace")
    odd = list(re.finditer(r"[^\0-\x7f]+" if encoding == LEGACY else "\ufffd", text))
    if not odd or (encoding == "utf-8" and "\ufffd".encode() in data):
        return text
    if encoding == LEGACY and not data.decode(errors="ignore").isascii():
        # A few characters that were pasted into UTF-8 are told by themselves.
        mixed = data.decode(errors="surrogateescape")
        odd = list(re.finditer("[\udc80-\udcff]+", mixed))
        text = mixed.translate(_STRAY_BYTES)
        # Another code page makes valid UTF-8 here and there, in scripts that are not Western.
        odd += re.finditer("[\u0180-\u1fff\u2e00-\ud7ff]+", text)
    wrong = [run for run in odd if not _is_western(text, run)]
    at = (wrong or odd)[0].start()
    line, excerpt = text.count("\n", 0, at) + 1, text[max(at - 10, 0) : at + 10]
    if wrong:
        raise RecordError(f"line {line} is in an unknown encoding ({excerpt!r}); {SAVE_AGAIN}")
    logger.warning(
        "%s is not UTF-8, and was read as Western European (line %d has %r); if that is wrong, %s",
        *(name, line, excerpt, SAVE_AGAIN),
    )
    return text


def _is_western(text: str, run: re.Match[str]) -> bool:
    letters = text[run.start() : run.end()]
    beside = text[run.start() - 1 : run.start()] + text[run.end() : run.end() + 1]
    in_a_word = any(map(str.isalpha, beside)) or not letters.isalpha()
    return bool(_WESTERN_RUN.fullmatch(letters)) and in_a_word


def _split(lines: Sequence[str], separator: str, is_whole: bool) -> list[Row]:
    """Rows, each numbered by its first line. A quoted cell may span several."""
    if separator == " ":
        lines = [line.strip() + "\n" for line in lines]
    # An open quotation would take in every later row, and then this last one as well.
    reader = csv.reader([*lines, "\n", "end"], delimiter=separator, skipinitialspace=True)
    rows: list[Row] = []
    line = 1
    try:
        for cells in reader:
            rows.append((line, list(map(trimmed, cells))))
            line = reader.line_num + 1
    except csv.Error as error:
        raise RecordError(f"line {line} can't be split into cells; {SAVE_AGAIN}") from error
    if is_whole and rows[-1][1] != ["end"]:
        raise RecordError(f"line {rows[-1][0]} opens a quotation that never ends; close it")
    return rows[:-1]


def squeezed(name: str) -> str:
    """A column's name without case, spaces or punctuation."""
    return re.sub(r"[\W_]+", "", name).casefold()


def _position(names: Sequence[str], headings: Sequence[str]) -> int | None:
    names = [squeezed(name[:200]) for name in names]
    found = (at for each in headings for at, name in enumerate(names) if re.fullmatch(each, name))
    return next(found, None)


def shape_of(cell: str) -> str:
    """A cell with each number as 0, in which the names of a database's records are alike."""
    return re.sub(r"\d+", "0", cell)


def _find_header(rows: Sequence[Row], headings: Sequence[str]) -> Row | None:
    """The first row that has one of the headings, or a much wider one if that is a title."""
    rows = [row for row in rows[:_HEADER_WITHIN] if any(row[1])]
    openings = Counter(shape_of(cells[0]) for _, cells in rows)
    # A row of data may hold such a word too, as a group called "patient" does.
    found = [
        (line, cells)
        for line, cells in rows
        if _position(cells, headings) is not None
        and not ("0" in shape_of(cells[0]) and openings[shape_of(cells[0])] > 1)
    ]
    if not found:
        return None
    widest = max(found, key=lambda row: sum(map(bool, row[1])))
    is_title = 2 * sum(map(bool, found[0][1])) <= sum(map(bool, widest[1]))
    return widest if is_title else found[0]


def _listing(rows: Sequence[Row], headings: Sequence[str], separator: str | None) -> Listing:
    if header := _find_header(rows, headings):
        return _below(header, rows, separator)
    rows = [row for row in rows if any(row[1]) and not is_comment(row[1][0])]
    if not rows:
        raise RecordError("the table has no rows; export it again")
    usual = _usual_width(rows[:_HEADER_WITHIN])
    first = next(at for at, (_, cells) in enumerate(rows) if sum(map(bool, cells)) >= usual)
    rows = rows[first:]
    return Listing([""] * max(len(cells) for _, cells in rows), rows, separator)


def _below(header: Row, rows: Sequence[Row], separator: str | None) -> Listing:
    names = [" ".join(name.split()) for name in header[1]]
    names[0] = names[0].lstrip("# ")
    data = [
        (line, cells)
        for line, cells in rows
        if line > header[0]
        and any(cells)
        and cells != header[1]
        and not (len(cells) < len(names) and is_comment(cells[0]))
    ]
    units: Sequence[str] = ()
    if data and is_unit_row(data[0][1]) and not re.search(r"\d", "".join(data[0][1])):
        units = [cell_at(data[0][1], at) for at in range(len(names))]
        del data[0]
    while data and is_summary(data[-1][1]):
        del data[-1]
    if not data:
        raise RecordError("the table has a header but no rows; export it again")
    listing = Listing(names, data, separator, units)
    if separator:
        _refuse_ragged_rows(listing, separator)
    return listing


def _refuse_ragged_rows(listing: Listing, separator: str) -> None:
    """An unquoted separator inside a value would move the later values to the wrong columns."""
    cells = len(listing.header)
    width = max((at + 1 for at, name in enumerate(listing.header) if name), default=0)
    for line, row in listing.rows:
        is_long = len(row) > cells and (cells > width or any(row[cells:]))
        if is_long or (separator == SPACES and len(row) < width):
            raise RecordError(
                f"line {line} has {len(row)} cells but the header has {width} "
                f"({separator.join(row)[:60]!r}); {SAVE_AGAIN} from a spreadsheet"
            )
