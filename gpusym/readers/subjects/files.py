"""Find the header and rows of a table of subjects in a text file or a workbook.

No flag settles how such a file is read, so each message says how to save it instead.
"""

import csv
import io
import logging
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice

from gpusym.errors import RecordError
from gpusym.readers.tables.cells import Row
from gpusym.readers.tables.dialect import declared_separator, is_comment, trimmed
from gpusym.readers.tables.encoding import LEGACY, infer_encoding
from gpusym.readers.tables.names import is_summary, is_unit_row
from gpusym.readers.tables.sheets import open_workbook, sheet_rows
from gpusym.storage import Location

logger = logging.getLogger(__name__)

SAVE_AGAIN = 'save the table as .xlsx or as "CSV UTF-8"'

_LARGEST_BYTES = 1 << 26
_HEADER_WITHIN = 50
# In order of preference: a table may have a column for the patient as well as for the record.
_KEY_NAMES = (
    r"(record|recording|rec)(name|id|no|number)?",
    r"file(name)?",
    r"(subject|patient|participant|case)?id",
    r"(subject|patient|participant|case)(name|no|number)?",
)
# A Western word has an accent here and there. Other scripts fill whole words with such bytes.
_WESTERN_RUN = re.compile(r"[À-ÖØ-öø-ÿŒœŠšŽž]{1,2}|[µ°±²³–—‘’“”€\xa0]")
_COLOUR_CODE = re.compile(r"\x1b\[[\d;]*m")


@dataclass(frozen=True)
class Cells:
    """A header, the position of its column of record names, and the rows below it."""

    header: Sequence[str]
    key: int
    rows: Sequence[Row]
    separator: str | None


def read_cells(location: Location) -> Cells:
    data = location.read(_LARGEST_BYTES + 1)
    if len(data) > _LARGEST_BYTES:
        raise RecordError("the file is too large for a table of subjects; keep one row a record")
    if not data.strip():
        raise RecordError("the file is empty; export it again")
    if data.startswith(b"PK\x03\x04"):
        return _from_workbook(location)
    return _from_text(_decode(data, location.name))


def _from_workbook(location: Location) -> Cells:
    with open_workbook(location) as sheets:
        tops = {
            name: list(islice(sheet_rows(sheet), _HEADER_WITHIN)) for name, sheet in sheets.items()
        }
        names = [name for name, top in tops.items() if _find_header(top)]
        if not names:
            raise _no_key([row for top in tops.values() for row in top])
        if len(names) > 1:
            logger.warning(
                "%s: the sheets %s all list records, and only the first is read",
                location.name,
                names,
            )
        return _below_header(list(sheet_rows(sheets[names[0]])), None)


def _from_text(text: str) -> Cells:
    lines = io.StringIO(text, newline=None).readlines()
    declared = declared_separator(lines[0]) if lines else None
    tops = {mark: _split(lines[:_HEADER_WITHIN], mark, False) for mark in declared or ",;\t| "}
    widths = {mark: len(found[0][1]) for mark, top in tops.items() if (found := _find_header(top))}
    if len(widths) > 1:
        # Titles and names have spaces in them, so those separate only if nothing else does.
        widths = {mark: width for mark, width in widths.items() if mark != " "}
    separator = max(widths, key=widths.__getitem__, default=None)
    if separator is None or (separator == " " and re.search("[,;\t]", lines[len(lines) // 2])):
        raise _no_key(tops[declared or ","])
    return _below_header(_split(lines, separator, True), separator)


def _decode(data: bytes, name: str) -> str:
    encoding = infer_encoding(data)
    text = data.decode(encoding, "replace")
    odd = list(re.finditer(r"[^\0-\x7f]+" if encoding == LEGACY else "\ufffd", text))
    if not odd or (encoding == "utf-8" and "\ufffd".encode() in data):
        return text
    is_partly_utf8 = not data.decode(errors="ignore").isascii()
    wrong = [run for run in odd if is_partly_utf8 or not _is_western(text, run)]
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
    beside = text[run.start() - 1 : run.start()] + text[run.end() : run.end() + 1]
    in_a_word = any(map(str.isalpha, beside)) or not run[0].isalpha()
    return bool(_WESTERN_RUN.fullmatch(run[0])) and in_a_word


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
            rows.append((line, cells))
            line = reader.line_num + 1
    except csv.Error as error:
        raise RecordError(f"line {line} can't be split into cells; {SAVE_AGAIN}") from error
    if is_whole and rows[-1][1] != ["end"]:
        raise RecordError(f"line {rows[-1][0]} opens a quotation that never ends; close it")
    return rows[:-1]


def squeezed(name: str) -> str:
    """A column's name without case, spaces or punctuation."""
    return re.sub(r"[\W_]+", "", name).casefold()


def _find_header(rows: Sequence[Row]) -> tuple[Row, int] | None:
    """The widest row that names a column of records, and that column's position."""
    found = []
    for row in rows[:_HEADER_WITHIN]:
        names = list(map(squeezed, row[1]))
        keys = (
            at for key in _KEY_NAMES for at, name in enumerate(names) if re.fullmatch(key, name)
        )
        if (key := next(keys, None)) is not None:
            found.append((row, key))
    if not found:
        return None
    # A later row may hold such a word too, as a group called "patient" does.
    first = found[0]
    is_title = 2 * sum(map(bool, first[0][1])) <= max(sum(map(bool, row[1])) for row, _ in found)
    return max(found, key=lambda each: sum(map(bool, each[0][1]))) if is_title else first


def _no_key(rows: Sequence[Row]) -> RecordError:
    first = next((cells for _, cells in rows if any(cells)), [])
    return RecordError(
        f"no column is headed 'record' (the table starts {', '.join(first)[:80]!r}); give that "
        "name to the column of record names"
    )


def _below_header(rows: Sequence[Row], separator: str | None) -> Cells:
    found = _find_header(rows)
    if found is None:
        raise _no_key(rows)
    (header_line, names), key = found
    header = [" ".join(_clean(name).split()) for name in names]
    header[0] = header[0].lstrip("# ")
    below = [(line, list(map(_clean, cells))) for line, cells in rows if line > header_line]
    data = [
        (line, cells)
        for line, cells in below
        if any(cells) and not (is_comment(cells[0]) and len(cells) < len(header))
    ]
    if (
        data
        and is_unit_row(data[0][1])
        and not re.search(r"\d", "".join(data[0][1][key : key + 1]))
    ):
        del data[0]
    if data and is_summary(data[-1][1]):
        del data[-1]
    if not data:
        raise RecordError("the table has a header but no rows; export it again")
    return Cells(header, key, data, separator)


def _clean(cell: str) -> str:
    return trimmed(_COLOUR_CODE.sub("", unicodedata.normalize("NFC", cell)))
