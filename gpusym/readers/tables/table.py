"""A table of numbers, whatever kind of file it came from."""

import enum
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from gpusym.errors import RecordError
from gpusym.readers.tables.names import Heading
from gpusym.readers.tables.titles import Facts

Floats = NDArray[np.float64]

SAMPLE_ROWS = 4000
"""The layout and meaning of a table are inferred from this many rows at its top."""

MOST_COLUMNS = 64
"""No recording has more leads, so a wider table has its series along the rows."""

# Far beyond any measurement, and far enough inside a float's range to be summed and squared.
_LARGEST = 1e100


class NoNumbersError(RecordError):
    """The file holds text but no rows of numbers. Unless it ``is_prose``, it was meant to."""

    def __init__(self, message: str, *, is_prose: bool) -> None:
        super().__init__(message)
        self.is_prose = is_prose


class CellKind(enum.Enum):
    """What a column's cells look like. All but ``TEXT`` can be read as floats."""

    NUMBER = enum.auto()
    CLOCK = enum.auto()
    """Times of day, with or without a date. Read as seconds."""
    SYMBOL = enum.auto()
    """Beat types. Read as the ASCII codes of their WFDB symbols."""
    DRESSED = enum.auto()
    """Numbers that only their column explains: 812 ms, (0.145), or 1.024 among whole ones."""
    LISTS = enum.auto()
    """Intervals, of which a cell may hold several. Each is read as a row of its own."""
    TEXT = enum.auto()


@dataclass(frozen=True, eq=False)
class TableColumn:
    """One column, with its first cells as ``texts`` and, where they are numbers, as ``sample``."""

    position: int
    heading: Heading
    kind: CellKind
    sample: Floats
    texts: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        sizes = np.abs(self.sample)
        sample = np.where(sizes > _LARGEST, np.nan, np.where(sizes < 1 / _LARGEST, 0, self.sample))
        object.__setattr__(self, "sample", sample)

    def __str__(self) -> str:
        name = self.heading.name
        return f"column {self.position + 1}" + (f" ({name[:40]!r})" if name else "")

    @property
    def steps(self) -> Floats:
        return np.diff(self.known)

    @property
    def known(self) -> Floats:
        """The sample without its missing values."""
        return self.sample[np.isfinite(self.sample)]


@dataclass(frozen=True, eq=False)
class RowBlock:
    """Some rows. ``values`` is columns × rows, NaN where missing; ``lines`` count from 1."""

    lines: NDArray[np.int64]
    values: Floats

    def __post_init__(self) -> None:
        if (vast := np.abs(self.values) > _LARGEST).any():
            row, column = np.argwhere(vast.T)[0]
            raise RecordError(
                f"line {self.lines[row]}: {self.values[column, row]:g} is no measurement; leave "
                "the cell empty"
            )

    def without_empty_rows(self) -> "RowBlock":
        filled = ~np.isnan(self.values).all(axis=0)
        return self if filled.all() else RowBlock(self.lines[filled], self.values[:, filled])


@dataclass(frozen=True, eq=False)
class Table:
    """An open table. ``batches(columns)`` reads those columns from the top, in bounded pieces.

    ``facts`` are what its titles or its maker's header state, and ``rate`` is a sampling rate
    that its container does.
    """

    columns: tuple[TableColumn, ...]
    batches: Callable[[Sequence[TableColumn]], Iterator[RowBlock]]
    facts: Facts = field(default_factory=Facts)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    rate: float | None = None

    @property
    def stated_rate(self) -> float | None:
        return self.rate or self.facts.rate
