"""Tell the titles, the column names and the units apart in the rows above a table's data."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from gpusym.errors import RecordError
from gpusym.readers.tables.grid.cells import Row, cell_at, is_missing, is_number
from gpusym.readers.tables.names import Role, is_unit_row, parse_heading
from gpusym.readers.tables.table import CellKind
from gpusym.readers.tables.titles import stated_facts

_NUMBER_WITHIN = re.compile(r"(?<![^\W_])\d+(?:[.,]\d+)?")


@dataclass(frozen=True)
class HeaderRows:
    titles: Sequence[Row]
    names: Sequence[str] = ()
    units: Sequence[str] = ()


def find_header(
    above: Sequence[Row], data: Sequence[Row], kinds: Sequence[CellKind], comment: Row | None
) -> HeaderRows:
    """Read the rows ``above`` the ``data``.

    If they hold no names, the ``comment`` may, which is how ``numpy.savetxt`` writes a header.
    """
    start, first = data[0]
    if above:
        _refuse_damaged_row(above[-1], first, kinds)
        line, cells = above[-1]
        is_set_apart = start - line > (data[1][0] - start if len(data) > 1 else 1)
        if len(above) > 1 and is_unit_row(cells) and (names := _names(above[-2][1], first, kinds)):
            return HeaderRows(above[:-2], names, [""] * (len(names) - len(above[-2][1])) + [*cells])
        names = _names(cells, first, kinds)
        if names and (not is_set_apart or any(map(_is_telling, cells))):
            return HeaderRows(above[:-1], names)
    if comment and len(comment[1]) == len(kinds) and any(map(_is_telling, comment[1])):
        return HeaderRows(above, comment[1])
    return HeaderRows(above)


def is_numbered_header(rows: Sequence[Row]) -> bool:
    """Whether the first row is the 0, 1, 2… that pandas writes over columns without names."""
    cells = list(rows[0][1])
    is_indexed = cells[0] == ""
    if len(rows) < 2 or cells[is_indexed:] != [str(n) for n in range(len(cells) - is_indexed)]:
        return False
    below = [cell for _, row in rows[1:] for cell in row if not is_missing(cell)]
    if is_indexed:
        return bool(rows[1][1][0])
    # pandas writes every float with a point. A lone 0 may also be the time of the first beat.
    is_rising = len(cells) == 1 and sorted(below, key=lambda c: (len(c.split(".")[0]), c)) == below
    return not is_rising and all("." in cell or "," in cell for cell in below) and len(below) > 20


def _is_telling(cell: str) -> bool:
    heading = parse_heading(cell)
    # A title may well speak of sleep or of age, but not in a word or two.
    is_mention = heading.role is Role.OTHER_SIGNAL and bool(re.search(r":| .* ", heading.name))
    return bool(heading.unit or (heading.role and not is_mention))


def _names(cells: Sequence[str], first: Sequence[str], kinds: Sequence[CellKind]) -> Sequence[str]:
    """The row as one name for each column, or nothing if it is a title."""
    is_telling = any(map(_is_telling, cells))
    if len(cells) == len(kinds) - 1 and is_telling:
        # R names no column of row numbers, and some exports end only data rows with a separator.
        has_row_numbers = first[0].isdigit() and first[-1] and kinds[-1] is not CellKind.TEXT
        return ["", *cells] if has_row_numbers else [*cells, ""]
    if len(cells) < len(kinds) or any(cells[len(kinds) :]):
        return ()
    filled = [cell for cell in cells if cell]
    is_setting = len(filled) == 2 and is_number(filled[1]) and filled[1] != "0"
    is_alone = len(filled) == 1 and (sum(map(bool, first)) > 2 or re.search("[ :]", filled[0]))
    return (
        ()
        if is_setting or stated_facts([" ".join(cells)]).rate or (is_alone and not is_telling)
        else cells
    )


def _refuse_damaged_row(row: Row, first: Sequence[str], kinds: Sequence[CellKind]) -> None:
    """A first row of data with a typing error in it must not pass for a header."""
    line, cells = row
    pairs = [
        (cell, cell_at(first, at))
        for at, cell in enumerate(cells[: len(kinds)])
        if kinds[at] is CellKind.NUMBER and not is_missing(cell)
    ]
    texts = [cell for cell, _ in pairs if not is_number(cell)]
    if texts and all(_resembles(cell, below, len(pairs) > len(texts)) for cell, below in pairs):
        raise RecordError(
            f"line {line}: {texts[0][:40]!r} is not a number; correct it, or pass "
            f"--skip-rows {line} if the data starts below it"
        )


def _resembles(cell: str, below: str, is_among_numbers: bool) -> bool:
    """Whether a cell, though it may be no number, looks like the one below it."""
    if is_number(cell):
        return "." in cell or "," in cell or _is_near(cell, below)
    return not _is_telling(cell) and (
        (is_among_numbers and not re.search("[:=]|rate|freq|fs", cell.lower()))
        or _is_near(cell, below)
    )


def _is_near(cell: str, below: str) -> bool:
    found = [_NUMBER_WITHIN.findall(text[:40]) for text in (cell, below)]
    if any(len(numbers) != 1 for numbers in found):
        return False
    low, high = sorted(float(numbers[0].replace(",", ".")) for numbers in found)
    return high <= 2 * low + 1 and not re.search("[:=]", cell)
