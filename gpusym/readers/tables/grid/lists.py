"""Cells that hold several intervals, as a chest strap's do when two beats share a second."""

import re
import statistics
from collections.abc import Iterable, Sequence

from gpusym.readers.tables.grid.cells import Row, is_missing
from gpusym.readers.tables.names import Role, parse_heading

_ONE = re.compile(r"[1-9]\d{2,3}(?:\.\d+)?|\d\.\d+", re.ASCII)
_LONGEST_CELL = 400


def listed(cell: str) -> list[float] | None:
    """The values in a cell, if it may be a list of intervals.

    >>> listed("800,810"), listed("[0.8, 0.81]"), listed("[]"), listed("1,024"), listed("800")
    ([800.0, 810.0], [0.8, 0.81], [], None, None)
    """
    if len(cell) > _LONGEST_CELL:
        return None
    is_bracketed = cell[:1] + cell[-1:] == "[]"
    items = re.findall(r"[^,;|/ ]+", cell[1:-1] if is_bracketed else cell)
    if (is_bracketed or len(items) > 1) and all(map(_ONE.fullmatch, items)):
        return list(map(float, items))
    return None


def holds_lists(cells: Iterable[str]) -> bool:
    """Whether a cell such as 800,810 in this column is two intervals, and not one number.

    The digits after a decimal comma take any value, while an interval is near its neighbours.
    """
    present = [cell for cell in cells if not is_missing(cell)]
    lists = {cell: values for cell in present if (values := listed(cell)) is not None}
    singles = [cell for cell in present if cell not in lists]
    if any(not re.fullmatch(r"\d+[, ]\d+", cell) for cell in lists):
        return True
    if not all(re.fullmatch(r"\d{1,7}", cell) for cell in singles):
        return False
    if not lists:
        return bool(singles) and 100 <= statistics.median(map(int, singles)) < 10_000
    near = sum(0.6 < second / first < 1.6 for first, second in lists.values())
    if singles:
        return 2 * near >= len(lists)
    return near >= max(10, 0.9 * len(lists)) and len({pair[1] for pair in lists.values()}) > 4


def spilling_column(rows: Sequence[Row]) -> int | None:
    """The last column, if it is named for intervals and some rows go on with more of them."""
    for at, (_, names) in enumerate(rows[:50]):
        if len(names) > 1 and parse_heading(names[-1]).role is Role.INTERVAL:
            last = len(names) - 1
            tails = [[*filter(None, cells[last:])] for _, cells in rows[at + 1 :]]
            longer = [tail for tail in tails if len(tail) > 1]
            spills = 0 < len(longer) < len(tails) and all(listed(";".join(t)) for t in longer)
            return last if spills else None
    return None


def gathered(cells: list[str], position: int | None) -> list[str]:
    """A row with the intervals that spill over from this position put back in one cell."""
    if position is None or len(cells) <= position + 1:
        return cells
    return [*cells[:position], ";".join(filter(None, cells[position:]))]
