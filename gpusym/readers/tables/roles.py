"""Decide what a table's columns hold: from the options, then the header, then the values."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from gpusym.errors import RecordError
from gpusym.readers.evidence import NoEvidenceError, shapes
from gpusym.readers.options import ReadOptions
from gpusym.readers.tables.axes import is_axis, is_counter, spaces
from gpusym.readers.tables.content import Candidates
from gpusym.readers.tables.grid.beat_types import symbol_of
from gpusym.readers.tables.names import NOT_SERIES, SERIES_ROLES, Role
from gpusym.readers.tables.table import CellKind, Table, TableColumn

_NUMERIC = (CellKind.NUMBER, CellKind.DRESSED, CellKind.LISTS, CellKind.CLOCK)
_SUBJECT_FACTS = {"age", "sex", "gender", "group", "diagnosis", "nyha", "weight", "bmi"}


@dataclass(frozen=True)
class BeatColumns:
    """A column of intervals, or else of beat times.

    ``clock`` gives the times of the intervals' rows. ``checked`` must be sound but is not used.
    """

    values: TableColumn
    are_times: bool
    types: TableColumn | None
    clock: TableColumn | None
    checked: tuple[TableColumn, ...]


@dataclass(frozen=True)
class SignalColumns:
    """Leads, and the column of times or sample numbers that places their rows."""

    leads: tuple[TableColumn, ...]
    axis: TableColumn | None
    checked: tuple[TableColumn, ...]

    @property
    def are_other_signals(self) -> bool:
        return all(lead.heading.role is Role.OTHER_SIGNAL for lead in self.leads)


def _lists_subjects(table: Table) -> bool:
    """Whether the rows are about records or people, as opposed to beats or samples."""
    names = {column.heading.name.lower() for column in table.columns}
    records = [each.texts for each in table.columns if each.heading.role is Role.RECORD]
    if any(column.heading.role in SERIES_ROLES for column in table.columns):
        return any(len(set(texts)) == len(texts) > 1 for texts in records)
    has_words = any(column.kind is CellKind.TEXT for column in table.columns)
    return (
        bool(names & _SUBJECT_FACTS)
        or ("id" in names and has_words)
        or any(len(set(texts)) > 1 or len(texts) == 1 for texts in records)
    )


def assign_roles(table: Table, options: ReadOptions) -> BeatColumns | SignalColumns:
    """Choose the columns to read, or raise a RecordError that names the flag to settle it."""
    if _lists_subjects(table) and not options.column:
        raise NoEvidenceError("a table about records, not a recording; join it with --metadata")
    values, axes = _values_and_axes(table, options)
    # A record's name is read as text, only to see that it never changes.
    checked = tuple(
        replace(column, kind=CellKind.TEXT)
        for column in table.columns
        if _names_record(column) and column not in (*values, *axes)
    )
    candidates = Candidates(table, values, axes, options)
    content = options.content or candidates.content()
    if content == "ecg":
        axis = _best_axis(axes) if values and not _is_none(options.time_column) else None
        leads = _leads(table, values or axes, options)
        _note_unread(table, [*leads, *axes, *checked])
        return SignalColumns(leads, axis, checked)
    if content == "beats":
        column = _times(values if options.column else axes or values)
    else:
        column = _intervals(candidates)
    types = next((each for each in table.columns if each.kind is CellKind.SYMBOL), None)
    if types is None:
        _warn_of_unread_types(table)
    has_clock = content == "rr" and not _is_none(options.time_column)
    clock = _clock([axis for axis in axes if axis is not column], column) if has_clock else None
    return BeatColumns(column, content == "beats", types, clock, checked)


def _clock(axes: Sequence[TableColumn], intervals: TableColumn) -> TableColumn | None:
    """The times that follow the intervals, or else any that are more than a count of rows."""
    times = [each for each in axes if each.heading.role is Role.TIME or not is_counter(each)]
    known = (
        each
        for each in times
        if each.kind is CellKind.CLOCK or each.heading.role or each.heading.unit or len(axes) == 1
    )
    return next((each for each in times if spaces(intervals, each)), next(known, None))


def _warn_of_unread_types(table: Table) -> None:
    """Ectopic beats would otherwise pass into the ``nn`` series unnoticed."""
    for column in table.columns:
        symbols = {text: symbol_of(text) for text in filter(None, dict.fromkeys(column.texts))}
        if len(symbols) > 1 and (column.heading.role is Role.TYPE or "N" in symbols.values()):
            unknown = next((text for text, symbol in symbols.items() if not symbol), None)
            cure = f"{unknown[:40]!r} is no beat type" if unknown else "it is not named 'type'"
            table.warnings.append(
                f"{column} is not read as beat types, since {cure}, so every beat counts as "
                "normal; for types, give a column named 'type' of symbols such as N and V"
            )


def _values_and_axes(
    table: Table, options: ReadOptions
) -> tuple[list[TableColumn], list[TableColumn]]:
    chosen = _named(table, options.column, "--column") if options.column else []
    others = [
        column
        for column in table.columns
        if column.kind in _NUMERIC
        and (column.known.size or column.heading.role)
        and column not in chosen
    ]
    if options.time_column and not _is_none(options.time_column):
        axes = _named(table, options.time_column, "--time-column")[:1]
    else:
        axes = [each for each in others if is_axis(each, len(others) + len(chosen) == 1)]
    rest = [each for each in others if each not in axes and each.heading.role not in NOT_SERIES]
    return chosen or [each for each in rest if not _names_record(each)], axes


def _names_record(column: TableColumn) -> bool:
    """A column named "id" may also number the rows, and then its values do not repeat."""
    if column.heading.name.lower() == "id":
        return 2 * len(set(column.texts)) <= len(column.texts)
    return column.heading.role is Role.RECORD and bool(column.texts)


def _is_none(time_column: str | None) -> bool:
    return (time_column or "").lower() == "none"


def _note_unread(table: Table, read: Sequence[TableColumn]) -> None:
    positions = {column.position for column in read}
    unread = [c for c in table.columns if c.position not in positions and any(c.texts)]
    if unread:
        table.notes.append(f"not read as leads: {_listing(unread)} (--column)")


def _named(table: Table, listed: str, flag: str) -> list[TableColumn]:
    """The columns that an option lists by name, or by number from 1."""
    by_name = {str(column.position + 1): column for column in table.columns}
    for column in reversed(table.columns):
        by_name |= dict.fromkeys(
            (column.heading.name.casefold(), column.heading.text.casefold()), column
        )
    names = [listed] if listed.casefold() in by_name else listed.split(",")
    columns = []
    for name in names:
        found = by_name.get(name.strip().casefold() or "\0")
        if found is None or found.kind not in _NUMERIC:
            raise RecordError(
                f"{flag} {name!r} is not a column of numbers; give a name, or a number from 1. "
                f"The table has {_listing(table.columns)}"
            )
        columns.append(found)
    return list(dict.fromkeys(columns))


def _listing(columns: Sequence[TableColumn]) -> str:
    return ", ".join(map(str, columns)) or "none"


def _best_axis(axes: Sequence[TableColumn]) -> TableColumn | None:
    """Times before a count, and numbers before times of day, which are often coarser."""
    return min(
        axes,
        key=lambda axis: (is_counter(axis), axis.heading.role is None, axis.kind is CellKind.CLOCK),
        default=None,
    )


def _leads(
    table: Table, values: Sequence[TableColumn], options: ReadOptions
) -> tuple[TableColumn, ...]:
    leads = tuple(
        replace(each, kind=CellKind.NUMBER) if each.kind is CellKind.LISTS else each
        for each in values
        if options.column or each.heading.role is not Role.INTERVAL
    )
    if not leads:
        raise RecordError(f"none of {_listing(table.columns)} is a lead; name one with --column")
    return leads


def _times(candidates: Sequence[TableColumn]) -> TableColumn:
    times = [each for each in candidates if not is_counter(each)]
    named = [each for each in times if each.heading.role is Role.BEAT] or times
    # Where beats are listed both as times and as sample numbers, the times need no rate.
    timed = [
        each for each in named if each.kind is CellKind.CLOCK or not shapes.is_whole(each.known)
    ]
    return _only(timed or named, "beat times")


def _intervals(candidates: Candidates) -> TableColumn:
    values, axes = candidates.possible, candidates.axes
    if candidates.values and not values:
        raise candidates.no_evidence()
    named = [each for each in values if each.heading.role is Role.INTERVAL]
    spacing = [each for each in values if any(spaces(each, axis) for axis in axes)]
    sized = [each for each in values if shapes.interval_unit(each.known) and np.ptp(each.known)]
    plausible = [each for each in sized if not candidates.doubt_of_intervals(each)]
    return _only(named or spacing or plausible or sized or values or axes, "intervals")


def _only(candidates: Sequence[TableColumn], what: str) -> TableColumn:
    if len(candidates) != 1:
        raise RecordError(
            f"can't tell which column holds the {what} (candidates: {_listing(candidates)}); "
            "name it with --column"
        )
    return candidates[0]
