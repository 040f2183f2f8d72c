"""Give the columns of a table of subjects their names and types."""

import logging
import math
import re
import unicodedata
from collections.abc import Collection, Iterable, Sequence

from gpusym.errors import RecordError
from gpusym.readers.recording import SubjectValue
from gpusym.readers.subjects.comments import spell_nyha, spell_sex
from gpusym.readers.subjects.files import SAVE_AGAIN, Cells, read_cells, squeezed
from gpusym.readers.subjects.join import Metadata, SubjectRow
from gpusym.readers.tables.cells import (
    Notation,
    cell_at,
    infer_notation,
    is_missing,
    is_number,
    reads_either_way,
)
from gpusym.storage import Location

logger = logging.getLogger(__name__)

_RESULT_COLUMNS = "database record channel start length start_s label status".split()  # noqa: SIM905
_DATABASE_NAMES = ("database", "db", "databasename")
# The facts that headers give too, which a table then completes or corrects.
_SHARED_NAMES = {
    "age": "age",
    "ageyears": "age",
    "sex": "sex",
    "nyha": "nyha",
    "nyhaclass": "nyha",
}
# In a column of words, "none" and "?" may mean something.
_NO_TEXT = ("", "NA", "N/A", "n/a", "#N/A", "NaN", "nan", "NULL")
_IDENTIFIER_NAME = re.compile(r"(^|.*[\W_])(?i:id|mrn)|.*[a-z]I[Dd]")
_IDENTIFIER = re.compile(r"0\d+|\d{16,}")

_Cell = tuple[int, str]


def read_columns(location: Location, reserved: Collection[str]) -> Metadata:
    cells = read_cells(location)
    _refuse_ragged_rows(cells)
    squeezed_names = list(map(squeezed, cells.header))
    database = next((at for at, n in enumerate(squeezed_names) if n in _DATABASE_NAMES), None)
    texts = {
        at: [(line, cell_at(row, at)) for line, row in cells.rows]
        for at, name in enumerate(cells.header)
        if name and at not in (cells.key, database)
    }
    if not texts:
        raise RecordError("the table has only record names; add columns, such as 'group'")
    names = _names({at: cells.header[at] for at in texts}, reserved, location.name)
    notation = _notation(cells, [cell for column in texts.values() for cell in column])
    values = {names[at]: _values(names[at], column, notation) for at, column in texts.items()}
    rows = tuple(
        SubjectRow(
            line,
            "" if database is None else cell_at(row, database),
            cell_at(row, cells.key),
            {name: column[line] for name, column in values.items() if line in column},
        )
        for line, row in cells.rows
    )
    return Metadata(location.name, tuple(values), rows)


def _refuse_ragged_rows(cells: Cells) -> None:
    """An unquoted separator inside a value would move the later values to the wrong columns."""
    width = len(cells.header)
    while not cells.header[width - 1]:
        width -= 1
    for line, row in cells.rows:
        is_long = any(row[len(cells.header) :]) or (len(row) > len(cells.header) > width)
        is_short = cells.separator == " " and len(row) < width
        if cells.separator and (is_long or is_short):
            raise RecordError(
                f"line {line} has {len(row)} cells but the header has {width} "
                f"({cells.separator.join(row)[:60]!r}); {SAVE_AGAIN} from a spreadsheet"
            )


def _names(headers: dict[int, str], reserved: Collection[str], file: str) -> dict[int, str]:
    names: dict[int, str] = {}
    for at, header in headers.items():
        name = _SHARED_NAMES.get(squeezed(header), header)
        if name.lower() in _RESULT_COLUMNS or name in reserved:
            name = f"subject_{name}"
            logger.warning("%s: the results have their own %r, so yours is %r", file, header, name)
        if name in names.values():
            raise RecordError(f"two columns are named {name!r}; rename one")
        names[at] = name
    return names


def _notation(cells: Cells, values: Sequence[_Cell]) -> Notation:
    marked = [cell for cell in values if re.search("[.,]", cell[1]) and is_number(cell[1])]
    plain = [text for _, text in marked if not reads_either_way(text)]
    if plain:
        return Notation(infer_notation(plain).decimal, certain=cells.separator is not None)
    doubtful = [cell for cell in marked if "," in cell[1] or cells.separator == ";"]
    if doubtful:
        line, text = doubtful[0]
        raise RecordError(
            f"line {line}: the mark in {text!r} may be decimal or may group thousands; save the "
            "table as .xlsx, with that cell as a number"
        )
    return Notation()


def _values(name: str, cells: Sequence[_Cell], notation: Notation) -> dict[int, SubjectValue]:
    """A column's values by line, without the missing ones: floats if all are numbers."""
    present = {line: text for line, text in cells if not is_missing(text)}
    if name == "nyha":
        return {line: spell_nyha(text) or text for line, text in present.items()}
    if name == "sex":
        # Codes such as 1 and 2 differ between studies, so they stay as they are.
        return {line: spell_sex(text) or text for line, text in present.items()}
    numbers = {
        line: number
        for line, text in present.items()
        if (number := notation.number(text)) is not None and math.isfinite(number)
    }
    is_identifier = _IDENTIFIER_NAME.fullmatch(name) or (
        name != "age" and any(map(_IDENTIFIER.fullmatch, present.values()))
    )
    if not is_identifier and len(numbers) == len(present) > 0:
        return dict(numbers)
    if not is_identifier and 2 * len(numbers) >= len(present) > 0:
        line = min(present.keys() - numbers.keys())
        logger.warning(
            "the metadata column %r is kept as text, since %r on line %d is not a number",
            *(name, present[line][:40], line),
        )
    texts = {line: text for line, text in cells if text not in _NO_TEXT}
    _warn_of_near_duplicates(name, texts.values())
    return dict(texts)


def _warn_of_near_duplicates(name: str, texts: Iterable[str]) -> None:
    """Values such as "CHF" and "chf." would make two groups where one was meant."""
    first: dict[str, str] = {}
    for text in texts:
        other = first.setdefault(unicodedata.normalize("NFKC", text).casefold().rstrip("."), text)
        if other != text:
            logger.warning(
                "the metadata column %r has both %r and %r, which count as different values",
                *(name, other[:40], text[:40]),
            )
            return
