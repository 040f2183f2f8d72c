"""One cell of text as a number, a time of day or a missing value."""

import math
import re
import string
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime

from gpusym.readers.units import unit_named

Row = tuple[int, Sequence[str]]
"""A line's number and its trimmed cells."""

_MISSING = frozenset(
    "|nan|-nan|na|n/a|n.a.|null|none|missing|-|--|.|?|–|—|inf|-inf|+inf|infinity|-infinity|#n/a|#nv"  # noqa: SIM905
    "|#value!|#div/0!|#num!|#ref!|#name?|#null!".split("|")
)

_PLAIN = re.compile(r"[+-]?(\d+(\.\d*)?|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([,.' ’])\d{3}(?:\1\d{3})*([.,]\d*)?", re.ASCII)
_EITHER_WAY = re.compile(r"[+-]?[1-9]\d{0,2}[,.]\d{3}")
_CLOCK = re.compile(
    r"'?\[?(?P<date>\d{1,4}[-/.]\d\d?[-/.]\d{1,4}[T ]+)?"
    r"(?:(?P<hours>\d{1,4}):)?(?P<minutes>\d\d?):(?P<seconds>[0-5]\d)(?:[.,](?P<fraction>\d+))?"
    r" ?(?P<half>[AP]M)?(?:Z| ?[+-]\d\d:?\d\d| UTC)?(?: \d\d/\d\d/\d{4})?\]?'?",
    re.ASCII,
)
_WITH_UNIT = re.compile(r"(.*\d) ?([^\W\d_]+)")
_ACCOUNTING = re.compile(r"\((\d[\d.,]*)\)|(\d[\d.,]*)-")
_LONGEST_NUMBER = 100
_DAY = 86_400


def cell_at(cells: Sequence[str], position: int) -> str:
    return cells[position] if position < len(cells) else ""


def is_missing(cell: str) -> bool:
    return cell.lower() in _MISSING


@dataclass(frozen=True)
class Notation:
    """How a file writes numbers. Only if the mark is ``certain`` is 1,234 taken for thousands."""

    decimal: str = "."
    certain: bool = False

    def number(self, cell: str) -> float | None:
        """The cell's value, or None if it is not a number in this notation.

        >>> Notation(",").number("1.234,5"), Notation(".").number("1,234")
        (1234.5, None)
        """
        if len(cell) > _LONGEST_NUMBER:
            return None
        if self.decimal == "." and _PLAIN.fullmatch(cell):
            return float(cell)
        if not cell.isascii():
            cell = cell.translate(_LOOKALIKES)
        if (grouped := _GROUPED.fullmatch(cell)) and grouped[1] != self.decimal:
            is_shown = grouped[2].startswith(self.decimal) if grouped[2] else self.certain
            if grouped[1] in ".," and not is_shown:
                return None
            cell = cell.replace(grouped[1], "")
        if self.decimal == ",":
            if "." in cell:
                return None
            cell = cell.replace(",", ".")
        return float(cell) if _PLAIN.fullmatch(cell) else None


_POINT, _COMMA = Notation("."), Notation(",")

# The minus sign, spaces between thousands, and the full-width forms of East Asian keyboards.
_LOOKALIKES = {0x2212: "-", 0xA0: " ", 0x2009: " ", 0x202F: " "} | {
    code: chr(code - 0xFEE0) for code in range(0xFF0B, 0xFF1A)
}


def is_number(cell: str) -> bool:
    """Whether the cell is a number with either decimal mark."""
    return _POINT.number(cell) is not None or _COMMA.number(cell) is not None


def reads_either_way(cell: str) -> bool:
    """Whether the cell is one like 1,234, whose mark may be decimal or group thousands."""
    return bool(_EITHER_WAY.fullmatch(cell))


def infer_notation(cells: Iterable[str]) -> Notation:
    """The decimal mark of most cells. Those that read either way only settle a draw."""
    votes = {".": [0, 0], ",": [0, 0]}
    grouping = False
    for cell in cells:
        cell = cell.strip("()").rstrip(string.ascii_letters + "µμ -")
        mark = cell[max(cell.rfind("."), cell.rfind(","), 0) :][:1]
        if mark in votes and Notation(mark).number(cell) is not None:
            votes[mark][reads_either_way(cell)] += 1
            grouping = grouping or ("." in cell and "," in cell)
    return Notation(max(votes, key=votes.__getitem__), certain=grouping)


def unit_in(cell: str) -> str | None:
    """The unit of a cell such as 812 ms."""
    found = _WITH_UNIT.fullmatch(cell[:_LONGEST_NUMBER])
    return unit_named(found[2]) if found and is_number(found[1]) else None


def is_accounting(cell: str) -> bool:
    """Whether the cell is a negative number as accountants write one: (0.145) or 0.145-."""
    return bool(_ACCOUNTING.fullmatch(cell))


def groups_thousands(cells: Sequence[str]) -> bool:
    """Whether the marks in cells such as 1.024 must group thousands, as the rest are like 990."""
    marked = sum(bool(re.fullmatch(r"[1-9][.,]\d{3}", cell)) for cell in cells)
    whole = sum(bool(re.fullmatch(r"[3-9]\d\d", cell)) for cell in cells)
    return marked > 0 and whole > 0 and marked + whole > 0.98 * len(cells)


def dressed_reader(cells: Sequence[str], notation: Notation) -> Callable[[str], float | None]:
    """A reader for a column of dressed numbers that starts with these cells."""
    present = [cell for cell in cells if not is_missing(cell)]
    if groups_thousands(present):
        return lambda cell: _POINT.number(re.sub(r"(?<=^\d)[.,](?=\d{3}$)", "", cell))
    unit = next(filter(None, map(unit_in, present)), None)

    def read(cell: str) -> float | None:
        if unit and unit_in(cell) == unit:
            cell = cell.rstrip(string.ascii_letters + "µμ ")
        elif not unit and (negative := _ACCOUNTING.fullmatch(cell)):
            cell = f"-{negative[1] or negative[2]}"
        return notation.number(cell)

    return read


def is_clock(cell: str) -> bool:
    return bool(_CLOCK.fullmatch(cell))


class Clock:
    """Reads a column of times of day, in order, as seconds since the first one's whole second.

    An ISO date is used, with its zone. Any other date could be day or month first, so it is left
    aside, and a time that falls back by over twelve hours is taken to have passed midnight.
    """

    def __init__(self) -> None:
        self._first: int | None = None
        self._latest = 0

    def seconds(self, cell: str) -> float | None:
        """The cell's time, or None if it is not one."""
        if not (parts := _CLOCK.fullmatch(cell)):
            return None
        try:
            moment = datetime.fromisoformat(cell).replace(microsecond=0)
            whole = int(moment.replace(tzinfo=moment.tzinfo or UTC).timestamp())
        except (ValueError, OverflowError):
            hours = int(parts["hours"] or 0)
            if parts["half"]:
                hours = hours % 12 + 12 * (parts["half"] == "PM")
            whole = 3600 * hours + 60 * int(parts["minutes"]) + int(parts["seconds"])
            whole += _DAY * max(0, math.ceil((self._latest - whole) / _DAY - 0.5))
        if self._first is None:
            self._first = whole
        self._latest = whole
        fraction = (parts["fraction"] or "0")[:9]
        scale = 10 ** len(fraction)
        return ((whole - self._first) * scale + int(fraction)) / scale
