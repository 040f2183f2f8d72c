"""Choose among the named arrays of a MATLAB or HDF5 file, and lay them out as a table.

What the table's columns hold is then decided as for any other table.
"""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from gpusym.errors import RecordError
from gpusym.readers import limits
from gpusym.readers.evidence import NoEvidenceError
from gpusym.readers.options import ReadOptions
from gpusym.readers.tables.names import SERIES_ROLES, Heading, Role, parse_heading
from gpusym.readers.tables.table import (
    MOST_COLUMNS,
    SAMPLE_ROWS,
    CellKind,
    Floats,
    RowBlock,
    Table,
    TableColumn,
)

_BATCH_ROWS = 1 << 16
_FEWEST_ROWS = 5
_MOST_ARRAYS = 1000
_BY_PROMISE = (Role.LEAD, Role.INTERVAL, Role.BEAT, None)
_RATE = r"fs|sfreq|srate|sr|fsamp\w*|sampl(?:e|ing)?(?:rate|freq|frequency)"
_LABELS = re.compile(
    r"(?:channel|chan|ch|lead|sig|signal|column)?(?:labels?|names?)|leads|channels"
)
_CONTENTS = re.compile(r"data|val|values?|signal|samples|raw|[0-9]+", re.IGNORECASE)
_UNITS = re.compile(r"units?")
_SECONDS_IN = {"s": 1, "sec": 1, "ms": 1000, "msec": 1000}


@dataclass(frozen=True)
class Variables:
    """What a file holds, by paths such as ``rest/ecg``. An array's attributes lie below its path.

    An array is anything with a ``shape`` that can be sliced, so it may still be on the disk.
    """

    arrays: dict[str, Any] = field(default_factory=dict)
    numbers: dict[str, float] = field(default_factory=dict)
    texts: dict[str, list[str]] = field(default_factory=dict)

    def add(self, path: str, array: Any) -> None:
        """Keep an array if it holds real numbers."""
        if array.dtype.kind not in "iuf":
            return
        if (size := math.prod(array.shape)) == 1:
            self.numbers[path] = float(np.asarray(array[()]).item())
        elif size:
            self.arrays[path] = array

    def add_characters(self, path: str, codes: Any) -> None:
        """Keep a matrix of character codes, as MATLAB stores text, as one text a row."""
        rows = ("".join(map(chr, row)) for row in codes.astype(int).clip(0, 0xD7FF).tolist())
        self.texts[path] = [row.strip("\0 ") for row in rows]

    def __contains__(self, path: str) -> bool:
        return path in self.numbers or path in self.arrays

    def __getitem__(self, path: str) -> Any:
        return self.numbers[path] if path in self.numbers else self.arrays[path][()]


@dataclass(frozen=True, eq=False)
class _Variable:
    """An array, in which time runs along the longest side."""

    path: str
    array: Any
    headings: tuple[Heading, ...]
    role: Role | None

    @property
    def length(self) -> int:
        return max(self.array.shape)

    def read(self, start: int, stop: int) -> Floats:
        """These rows, as columns × rows."""
        axis = self.array.shape.index(self.length)
        part = np.moveaxis(self.array[(slice(None),) * axis + (slice(start, stop),)], axis, -1)
        with np.errstate(invalid="ignore", over="ignore"):
            values = part.reshape(len(self.headings), -1).astype(np.float64, order="C")
        values[~np.isfinite(values)] = np.nan
        return values


def table_of(variables: Variables, options: ReadOptions) -> tuple[Table, str | None]:
    """The table of the arrays that hold the recording, and what is left of ``--column``."""
    if len(variables.arrays) > _MOST_ARRAYS:
        raise NoEvidenceError(
            f"it holds {len(variables.arrays):,} arrays, and the limit for one recording is "
            f"{_MOST_ARRAYS:,}; save each recording as a file of its own"
        )
    every = [s for path in variables.arrays if (s := _series(path, variables))]
    chosen, column = _named(every, options.column) if options.column else ([], None)
    chosen = chosen or _likeliest(every, variables, options)
    headings = [heading for series in chosen for heading in series.headings]
    if len(headings) > MOST_COLUMNS:
        raise NoEvidenceError(
            f"it holds {len(headings):,} series of one length, and the limit for one recording is "
            f"{MOST_COLUMNS}; name the one to read with --column"
        )

    def read(start: int, stop: int) -> Floats:
        return np.concatenate([series.read(start, stop) for series in chosen])

    def batches(columns: Sequence[TableColumn]) -> Iterator[RowBlock]:
        for start in range(0, chosen[0].length, _BATCH_ROWS):
            values = read(start, start + _BATCH_ROWS)[[each.position for each in columns]]
            yield RowBlock(start + 1 + np.arange(values.shape[1]), values)

    columns = tuple(
        TableColumn(position, headings[position], CellKind.NUMBER, sample)
        for position, sample in enumerate(read(0, SAMPLE_ROWS))
    )
    notes = [f"read from {_listing(chosen)}"]
    if others := [series for series in every if series not in chosen]:
        notes.append(f"not read: {_listing(others)} (--column)")
    main = chosen[0] if column != options.column else min(chosen, key=lambda s: _rank(s, options))
    return Table(columns, batches, notes=notes, rate=_rate(main.path, variables)), column


def _series(path: str, variables: Variables) -> _Variable | None:
    array = variables.arrays[path]
    width = math.prod(array.shape) // max(array.shape)
    is_flat = sum(side > 1 for side in array.shape) <= 2
    if not is_flat or width > MOST_COLUMNS or max(array.shape) < _FEWEST_ROWS:
        return None
    # In "ecg/data" it is the group that tells what the array holds.
    *groups, name = path.split("/")
    if groups and _CONTENTS.fullmatch(name) and parse_heading(groups[-1]).role:
        name = groups[-1]
    role = parse_heading(name).role
    labels = (
        _texts(path, _LABELS, width, variables) if width > 1 or _CONTENTS.fullmatch(name) else None
    )
    if labels is None:
        # A matrix called "ecg" may have its times in a column, so its values must speak.
        is_silent = role in SERIES_ROLES or parse_heading(name).is_blank
        numbered = ["" if is_silent else f"{name} {n + 1}" for n in range(width)]
        labels = [name] if width == 1 else numbered
    units = _texts(path, _UNITS, width, variables) or [""] * width
    headings = tuple(map(parse_heading, labels, units))
    roles = {heading.role for heading in headings}
    return _Variable(path, array, headings, Role.LEAD if Role.LEAD in roles else role)


def _scopes(path: str) -> list[str]:
    """The prefixes under which facts about an array may stand, the nearest first."""
    parts = path.split("/")
    return ["".join(f"{part}/" for part in parts[:count]) for count in range(len(parts), -1, -1)]


def _in_scope(values: Mapping[str, Any], scope: str) -> Iterator[tuple[str, Any]]:
    """The values that lie right under a prefix, by their names in bare small letters."""
    for path, value in values.items():
        if path.startswith(scope) and "/" not in path[len(scope) :]:
            yield _bare(path[len(scope) :]), value


def _bare(name: str) -> str:
    return re.sub(r"[\W_]", "", name.lower())


def _texts(
    path: str, pattern: re.Pattern[str], count: int, variables: Variables
) -> list[str] | None:
    for scope in _scopes(path)[:2]:
        for name, texts in _in_scope(variables.texts, scope):
            if pattern.fullmatch(name) and len(texts) == count:
                return texts
    return None


def _rate(path: str, variables: Variables) -> float | None:
    """The nearest rate that is stated. One such as ``ecg_fs`` goes before a plain ``fs``."""
    own = re.escape(_bare(path.rpartition("/")[2]))
    patterns = (rf"(?:{own}(?:{_RATE})|(?:{_RATE}){own})(?:hz)?", rf"(?:{_RATE})(?:hz)?")
    for scope in _scopes(path):
        numbers = dict(_in_scope(variables.numbers, scope))
        for pattern in patterns:
            if rates := {rate for name, rate in numbers.items() if re.fullmatch(pattern, name)}:
                return _checked(rates)
        # BIOPAC's software gives the interval between samples.
        unit = "".join(dict(_in_scope(variables.texts, scope)).get("isiunits", ()))
        if numbers.get("isi") and unit in _SECONDS_IN:
            return _checked({_SECONDS_IN[unit] / numbers["isi"]})
    return None


def _checked(rates: set[float]) -> float | None:
    """Rates that disagree, or one that is impossible, leave the matter to ``--fs``."""
    rate, *others = rates
    return rate if limits.RATES[0] <= rate <= limits.RATES[1] and not others else None


def _named(every: list[_Variable], column: str) -> tuple[list[_Variable], str | None]:
    """The arrays that ``--column`` names. Numbers and labels are left for the table to find."""
    wanted = [name.strip().replace(".", "/").strip("/").casefold() for name in column.split(",")]
    named = [s for s in every if s.path.casefold() in wanted] or [
        s for s in every if s.path.rpartition("/")[2].casefold() in wanted
    ]
    if len(named) != len(wanted):
        return [], column
    if len({series.length for series in named}) > 1:
        raise RecordError(f"--column names arrays of different lengths: {_listing(named)}")
    width = sum(len(series.headings) for series in named)
    times = [s for s in _beside(named[0], every) if s.role is Role.TIME and s not in named]
    if not all(heading.name for series in named for heading in series.headings):
        return named + times, None  # Not every column of a matrix is a lead.
    return named + times, ",".join(str(number + 1) for number in range(width))


def _likeliest(
    every: list[_Variable], variables: Variables, options: ReadOptions
) -> list[_Variable]:
    """The array whose name promises most, with those of its length and rate beside it."""
    if not every:
        raise NoEvidenceError(
            f"it holds no plain array of one to {MOST_COLUMNS} series; save the ECG or the "
            "intervals as a vector of numbers"
        )
    best = min(_rank(series, options) for series in every)
    candidates = [series for series in every if _rank(series, options) == best]
    rate = _rate(candidates[0].path, variables)
    chosen = [s for s in _beside(candidates[0], every) if _rate(s.path, variables) in (rate, None)]
    if all(series in chosen for series in candidates):
        return chosen
    refusal = RecordError if best < _BY_PROMISE.index(None) else NoEvidenceError
    raise refusal(
        f"can't tell which array to read (candidates: {_listing(candidates)}); "
        "name it with --column"
    )


def _rank(series: _Variable, options: ReadOptions) -> int:
    wanted = {"rr": Role.INTERVAL, "beats": Role.BEAT}.get(options.content or "", Role.LEAD)
    if series.role is wanted:
        return -1
    return _BY_PROMISE.index(series.role) if series.role in _BY_PROMISE else len(_BY_PROMISE)


def _beside(series: _Variable, every: list[_Variable]) -> list[_Variable]:
    group = series.path.rpartition("/")[0]
    return [s for s in every if s.length == series.length and s.path.rpartition("/")[0] == group]


def _listing(every: Sequence[_Variable]) -> str:
    shown = [f"{s.path[:60]!r} ({'×'.join(map(str, s.array.shape))})" for s in every[:8]]
    return ", ".join(shown) + (f" and {len(every) - 8:,} more" if every[8:] else "")
