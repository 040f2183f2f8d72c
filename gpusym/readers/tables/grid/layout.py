"""Find the kind of each column and the first row of data among a table's first rows."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

from gpusym.errors import RecordError
from gpusym.readers.tables.grid.beat_types import symbol_of
from gpusym.readers.tables.grid.cells import (
    Row,
    cell_at,
    groups_thousands,
    is_accounting,
    is_clock,
    is_missing,
    is_number,
    unit_in,
)
from gpusym.readers.tables.grid.header import find_header, is_numbered_header
from gpusym.readers.tables.grid.lists import holds_lists, listed
from gpusym.readers.tables.names import SERIES_ROLES, Heading, Role, is_summary, parse_heading
from gpusym.readers.tables.table import MOST_COLUMNS, CellKind, NoNumbersError

_VOTING_ROWS = 100


@dataclass(frozen=True)
class TableLayout:
    """The columns of a table, and the line on which its data starts."""

    headings: tuple[Heading, ...]
    kinds: tuple[CellKind, ...]
    first_line: int
    titles: tuple[str, ...]


def infer_layout(rows: Sequence[Row], comment: Row | None = None) -> TableLayout:
    """Lay out a table from its first rows. ``comment`` is the last comment above them."""
    filled = [row for row in rows if any(row[1])]
    kinds = _column_kinds(filled)
    start = next((at for at, (_, cells) in enumerate(filled) if _fits(cells, kinds)), None)
    if start is None:
        raise _no_numbers(filled)
    above = filled[:start]
    if is_numbered_header(filled[start : start + _VOTING_ROWS]):
        above.append((filled[start][0], [""] * len(kinds)))
        start += 1
    data = filled[start:]
    header = find_header(above, data, kinds, comment)
    headings = tuple(
        parse_heading(cell_at(header.names, at), cell_at(header.units, at))
        for at in range(len(kinds))
    )
    # Below a header, rows of empty cells are already samples, if missing ones.
    follows = data[0][0] - 1 if len(header.titles) == len(above) else above[-1][0]
    first_line = next((line for line, _ in rows if line > follows), None)
    if first_line is None:
        raise RecordError(f"line {follows} mixes text with numbers; put one value on each line")
    titles = tuple(" ".join(cells) for _, cells in header.titles)
    return TableLayout(*_refined(headings, kinds, data), first_line, titles)


def declared_layout(
    rows: Sequence[Row], headings: Sequence[Heading], first_line: int
) -> TableLayout:
    """Lay out rows of data whose headings are known. Any further columns are left unread."""
    data = [row for row in rows if any(row[1])]
    kinds = _column_kinds(data)
    kinds += [CellKind.NUMBER] * (len(headings) - len(kinds))
    named = (*headings, *[Heading(role=Role.OTHER)] * (len(kinds) - len(headings)))
    return TableLayout(*_refined(named, kinds, data), first_line, ())


def _refined(
    headings: Sequence[Heading], kinds: Sequence[CellKind], data: Sequence[Row]
) -> tuple[tuple[Heading, ...], tuple[CellKind, ...]]:
    """Tell the kinds that take a whole column and its name to tell."""
    rows = [cells for _, cells in data if not is_summary(cells)]
    headings, kinds = list(headings), list(kinds)
    for at, heading in enumerate(headings):
        cells = [cell for row in rows if not is_missing(cell := cell_at(row, at))]
        if kinds[at] is CellKind.NUMBER:
            kinds[at] = _kind_of_numbers(heading, cells)
        elif kinds[at] is CellKind.TEXT and _holds_symbols(heading, cells):
            kinds[at] = CellKind.SYMBOL
        elif kinds[at] is CellKind.TEXT and heading.role in SERIES_ROLES and cells:
            unit = unit_in(cells[0])
            if unit and heading.unit in (None, unit) and unit_in(cells[-1]) == unit:
                headings[at], kinds[at] = replace(heading, unit=unit), CellKind.DRESSED
    return tuple(headings), tuple(kinds)


def _kind_of_numbers(heading: Heading, cells: Sequence[str]) -> CellKind:
    if heading.role is Role.INTERVAL:
        if groups_thousands(cells):
            return CellKind.DRESSED
        # Under this name, the first list may come after the rows that are seen.
        return CellKind.LISTS if holds_lists(cells) else CellKind.NUMBER
    odd = [cell for cell in cells if not cell.replace(".", "", 1).lstrip("-").isdigit()]
    if any(map(is_accounting, odd)) and not any(cell.startswith("-") for cell in cells):
        return CellKind.DRESSED
    is_possible = heading.is_blank and any(listed(cell) is not None for cell in odd)
    return CellKind.LISTS if is_possible and holds_lists(cells) else CellKind.NUMBER


def _kind(cell: str) -> CellKind | None:
    if is_missing(cell):
        return None
    if is_number(cell) or is_accounting(cell) or listed(cell) is not None:
        return CellKind.NUMBER
    return CellKind.CLOCK if is_clock(cell) else CellKind.TEXT


def _column_kinds(rows: Sequence[Row]) -> list[CellKind]:
    """What most of each column's cells are, over rows that are spread through the sample."""
    later = rows[len(rows) // 2 :] if len(rows) > 2 * _VOTING_ROWS else rows
    voters = later[:: -max(1, len(later) // _VOTING_ROWS)]
    typed = [[_kind(cell) for cell in cells[: MOST_COLUMNS + 1]] for _, cells in voters]
    numeric = [kinds for kinds in typed if CellKind.NUMBER in kinds or CellKind.CLOCK in kinds]
    if not numeric and len(later) < len(rows):
        return _column_kinds(rows[: len(rows) // 2])
    wordy = sum(CellKind.TEXT in kinds for kinds in typed[: (len(typed) + 1) // 2])
    if not numeric or (len(numeric) < len(typed) / 5 and wordy > len(numeric)):
        raise _no_numbers(rows)
    # Of two widths that are equally common, the smaller may be that of a last line cut short.
    width = max(Counter(map(len, numeric)).items(), key=lambda item: item[::-1])[0]
    if width > MOST_COLUMNS:
        raise RecordError(
            f"line {voters[0][0]} has over {MOST_COLUMNS} cells; save the table with one row for "
            "each beat or sample"
        )
    full = [kinds for kinds in numeric if len(kinds) >= width]
    votes = [Counter(filter(None, (kinds[at] for kinds in full))) for at in range(width)]
    # A column with nothing in it yet may be a lead that is attached later.
    return [vote.most_common(1)[0][0] if vote else CellKind.NUMBER for vote in votes]


def _no_numbers(rows: Sequence[Row]) -> NoNumbersError:
    advice = "if it should, pass --separator, --encoding or --skip-rows"
    if not rows:
        return NoNumbersError(f"the file has no rows; {advice}", is_prose=False)
    line, last = rows[-1][0], " ".join(rows[-1][1])[:40]
    names = [cell for cell in rows[0][1][:MOST_COLUMNS] if len(cell.split()) < 4]
    has_header = any(parse_heading(name).role in SERIES_ROLES for name in names)
    # Rows such as "812 ms" are a recording that we can't read.
    ends_in_data = re.fullmatch(r"[+-]?\d[\d\W]*\w{0,4}", last) and not last.isdigit()
    return NoNumbersError(
        f"the file has no rows of numbers (line {line} is {last!r}); {advice}",
        is_prose=not (has_header or ends_in_data),
    )


def _fits(cells: Sequence[str], kinds: Sequence[CellKind]) -> bool:
    """Whether a row is one of data."""
    if len(cells) < len(kinds) and CellKind.TEXT in kinds[: len(cells)]:
        return False
    # Dashes alone underline a header, or stand for columns that have no unit.
    found = [
        _kind(cell) in (kind, None)
        for cell, kind in zip(cells, kinds, strict=False)
        if kind is not CellKind.TEXT and cell.strip("-–—")
    ]
    return bool(found) and all(found)


def _holds_symbols(heading: Heading, cells: Sequence[str]) -> bool:
    if not all(map(symbol_of, set(cells))):
        return False
    if heading.role in (Role.TYPE, Role.COUNTER):
        return True
    return not heading.name and 2 * [*map(symbol_of, cells)].count("N") > len(cells)
