"""Numbers and tables as people read them."""

from collections.abc import Iterable, Sequence

from gpusym.escapes import one_line


def counted(number: int, noun: str) -> str:
    """
    >>> counted(1, "record"), counted(1200, "window")
    ('1 record', '1,200 windows')
    """
    return f"{number:,} {noun}{'s' * (number != 1)}"


def spell_seconds(seconds: float) -> str:
    """
    >>> [spell_seconds(seconds) for seconds in (0.31, 75, 1805, 90000)]
    ['0.3 s', '75 s', '30.1 min', '25.0 h']
    """
    if seconds < 120:
        return f"{seconds:.1f} s" if seconds < 10 else f"{seconds:.0f} s"
    return f"{seconds / 60:.1f} min" if seconds < 7200 else f"{seconds / 3600:,.1f} h"


def print_rows(rows: Iterable[Sequence[object]]) -> None:
    """Print rows as aligned columns."""
    cells = [[one_line(str(cell)) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for row in cells:
        print("  ".join(map(str.ljust, row, widths)).rstrip())
