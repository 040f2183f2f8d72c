"""Find the titles, the header, the units and the first row of data among a table's first rows."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from gpusym.errors import RecordError
from gpusym.readers.tables.cells import is_clock, is_missing, is_number
from gpusym.readers.tables.names import Heading, Role, is_unit_row, parse_heading
from gpusym.readers.tables.table import MOST_COLUMNS, Kind, NoNumbersError

Row = tuple[int, Sequence[str]]
"""A line's number and its trimmed cells."""

_SYMBOLS = frozenset("NLRBAaJSVrFejnE/fQ?[!]x()ptu`'^|~+sT*D=\"@")
_VOTING_ROWS = 100


@dataclass(frozen=True)
class Layout:
    """The columns of a table, and the line on which its data starts."""

    headings: tuple[Heading, ...]
    kinds: tuple[Kind, ...]
    first_line: int
    titles: tuple[str, ...]


def infer_layout(rows: Sequence[Row], comment: Row | None = None) -> Layout:
    """Lay out a table from its first rows.

    ``comment`` is the last comment at the top. It is the header if there is no other and it has a
    name for each column, which is how ``numpy.savetxt`` writes one.
    """
    rows = [row for row in rows if any(row[1])]
    kinds = _column_kinds(rows)
    start = next((at for at, (_, cells) in enumerate(rows) if _fits(cells, kinds)), None)
    if start is None:
        raise _no_numbers(rows)
    if _is_numbered_header(rows[start : start + _VOTING_ROWS]):
        start += 1
        above, names, units = rows[: start - 1], [], []
    else:
        above, names, units = _header(rows[:start], kinds)
    if not names and comment and len(comment[1]) == len(kinds):
        headings = map(parse_heading, comment[1])
        names = comment[1] if any(each.role or each.unit for each in headings) else []
    if not any(names) and start > len(above):
        names = []
    headings_ = [parse_heading(cell_at(names, at), cell_at(units, at)) for at in range(len(kinds))]
    data = rows[start:]
    kinds = [
        Kind.SYMBOL if kind is Kind.TEXT and _holds_symbols(heading, at, data) else kind
        for at, (heading, kind) in enumerate(zip(headings_, kinds, strict=True))
    ]
    titles = tuple(" ".join(cells) for _, cells in above)
    return Layout(tuple(headings_), tuple(kinds), data[0][0], titles)


def cell_at(cells: Sequence[str], position: int) -> str:
    return cells[position] if position < len(cells) else ""


def _kind(cell: str) -> Kind | None:
    if is_missing(cell):
        return None
    return Kind.NUMBER if is_number(cell) else Kind.CLOCK if is_clock(cell) else Kind.TEXT


def _column_kinds(rows: Sequence[Row]) -> list[Kind]:
    """What most of each column's cells are, over rows that are spread through the sample."""
    later = rows[len(rows) // 2 :] if len(rows) > 2 * _VOTING_ROWS else rows
    voters = later[:: -max(1, len(later) // _VOTING_ROWS)]
    typed = [[_kind(cell) for cell in cells[: MOST_COLUMNS + 1]] for _, cells in voters]
    numeric = [kinds for kinds in typed if Kind.NUMBER in kinds or Kind.CLOCK in kinds]
    if not numeric and len(later) < len(rows):
        return _column_kinds(rows[: len(rows) // 2])
    wordy = [kinds for kinds in typed[: (len(typed) + 1) // 2] if Kind.TEXT in kinds]
    if not numeric or (len(numeric) < len(typed) / 5 and len(wordy) > len(numeric)):
        raise _no_numbers(rows)
    width = Counter(map(len, numeric)).most_common(1)[0][0]
    if width > MOST_COLUMNS:
        raise RecordError(
            f"line {voters[0][0]} has over {MOST_COLUMNS} cells; save the table with one row for "
            "each beat or sample"
        )
    full = [kinds for kinds in numeric if len(kinds) >= width]
    votes = [Counter(filter(None, (kinds[at] for kinds in full))) for at in range(width)]
    # A column with nothing in it yet may be a lead that is attached later.
    return [vote.most_common(1)[0][0] if vote else Kind.NUMBER for vote in votes]


def _no_numbers(rows: Sequence[Row]) -> NoNumbersError:
    first = rows[0][1] if rows else ()
    roles = {parse_heading(cell).role for cell in first[:MOST_COLUMNS] if len(cell.split()) < 4}
    # Rows such as "812 ms" are a recording that we can't read, not prose.
    if not rows or re.match(r"[+-]?\d[\d.,]*\W*\w{0,4}$", rows[-1][1][0][:40]):
        roles.add(Role.OTHER)
    example = f"line {rows[-1][0]} is {' '.join(rows[-1][1])[:40]!r}" if rows else "it is blank"
    return NoNumbersError(
        f"the file has no rows of numbers ({example}); if it should, pass --separator, "
        "--encoding or --skip-rows",
        frozenset(filter(None, roles)),
    )


def _fits(cells: Sequence[str], kinds: Sequence[Kind]) -> bool:
    """Whether a row is one of data."""
    if len(cells) < len(kinds) and Kind.TEXT in kinds[: len(cells)]:
        return False
    found = [
        (_kind(cell), kind)
        for cell, kind in zip(cells, kinds, strict=False)
        if kind is not Kind.TEXT and cell
    ]
    missing_only = all(own is None for own, _ in found)
    if missing_only and not any(cell.lower() == "nan" for cell in cells):
        return False
    return all(own in (kind, None) for own, kind in found)


def _is_numbered_header(rows: Sequence[Row]) -> bool:
    """Whether the first row is the 0, 1, 2… that pandas writes over columns without names."""
    cells = list(rows[0][1])
    indexed = cells[0] == ""
    if len(rows) < 2 or cells[indexed:] != [str(n) for n in range(len(cells) - indexed)]:
        return False
    # pandas writes floats with a point, so among them a bare 0 is no sample.
    return (
        indexed
        or all(
            "." in cell or "," in cell
            for _, row in rows[1:]
            for cell in row
            if not is_missing(cell)
        )
        and len(cells) > 1
    )


def _header(
    above: Sequence[Row], kinds: Sequence[Kind]
) -> tuple[Sequence[Row], Sequence[str], Sequence[str]]:
    """Split the rows above the data into titles, names and units."""
    if not above:
        return above, (), ()
    number, cells = above[-1]
    _refuse_damaged_row(number, cells, kinds)
    if len(above) > 1 and len(above[-2][1]) == len(cells) and is_unit_row(cells):
        return above[:-2], above[-2][1], cells
    if len(cells) == len(kinds) - 1 and any(parse_heading(cell).role for cell in cells):
        # R names no column of row numbers, and some exports end each data row with a separator.
        return above[:-1], cells if kinds[-1] is Kind.TEXT else ["", *cells], ()
    is_setting = len(cells) > 1 and is_number(cells[1]) and cells[1] != "0"
    if len(cells) < len(kinds) or any(cells[len(kinds) :]) or is_setting:
        return above, (), ()
    return above[:-1], cells, ()


def _refuse_damaged_row(number: int, cells: Sequence[str], kinds: Sequence[Kind]) -> None:
    """A first row of data with a typing error in it must not pass for the header."""
    if len(cells) != len(kinds) or not re.match(r"[+-]?\d[\d.,]*\S{0,3}$", cells[0][:40]):
        return
    for cell, kind in zip(cells, kinds, strict=True):
        if kind is Kind.NUMBER and _kind(cell) is Kind.TEXT:
            raise RecordError(
                f"line {number}: {cell[:40]!r} is not a number; correct it, or pass "
                f"--skip-rows {number} if the data starts below it"
            )


def _holds_symbols(heading: Heading, position: int, rows: Sequence[Row]) -> bool:
    cells = Counter(cell_at(row, position) for _, row in rows)
    if not cells.keys() <= _SYMBOLS | {""}:
        return False
    if heading.role in (Role.TYPE, Role.COUNTER):
        return True
    return not heading.name and 2 * cells["N"] > len(rows)
