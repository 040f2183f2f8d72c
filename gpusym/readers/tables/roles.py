"""Decide what a table's columns hold: from the options, then the header, then the values."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gpusym.errors import RecordError
from gpusym.readers.options import ReadOptions
from gpusym.readers.tables import shapes
from gpusym.readers.tables.names import Role, stated_rate
from gpusym.readers.tables.table import Column, Kind, Table
from gpusym.readers.tables.units import TIME_UNITS, VOLTAGE_UNITS, unit_among

_NOT_VALUES = (Role.RECORD, Role.OTHER, Role.TYPE)
_SUBJECT_FACTS = {"age", "sex", "gender", "group", "diagnosis", "nyha", "weight", "height", "bmi"}
_SAY_WHICH = "pass --content rr, beats or ecg"


@dataclass(frozen=True)
class BeatColumns:
    """A column of intervals, or else of beat times. ``checked`` must be sound but is not used."""

    values: Column
    are_times: bool
    types: Column | None
    checked: tuple[Column, ...]


@dataclass(frozen=True)
class SignalColumns:
    """Leads, and the column of times or sample numbers that places their rows."""

    leads: tuple[Column, ...]
    axis: Column | None
    checked: tuple[Column, ...]


def lists_subjects(table: Table) -> bool:
    """Whether the rows are about records or people, as opposed to beats or samples."""
    roles = {column.heading.role for column in table.columns}
    names = {column.heading.name.lower() for column in table.columns}
    has_series = bool(roles & {Role.INTERVAL, Role.BEAT, Role.LEAD, Role.TIME})
    if not has_series and (Role.RECORD in roles or names & _SUBJECT_FACTS):
        return Role.RECORD not in roles or "database" in names or any(map(_varies, table.columns))
    return any(
        column.heading.role is Role.RECORD and len(set(column.texts)) == len(column.texts) > 1
        for column in table.columns
    )


def _varies(column: Column) -> bool:
    return column.heading.role is Role.RECORD and (
        len(set(column.texts)) > 1 or len(column.texts) == 1
    )


def assign_roles(table: Table, options: ReadOptions) -> BeatColumns | SignalColumns:
    if lists_subjects(table) and not options.column:
        raise RecordError("this is a table about records, not a recording; pass it as --metadata")
    numeric = [
        column
        for column in table.columns
        if column.kind in (Kind.NUMBER, Kind.CLOCK) and (column.known.size or column.heading.role)
    ]
    chosen = _named(table, options.column, "--column") if options.column else []
    axes = [each for each in numeric if each not in chosen and _is_axis(each, len(numeric) == 1)]
    values = chosen or [
        column
        for column in numeric
        if column not in axes and column.heading.role not in _NOT_VALUES
    ]
    if options.time_column and options.time_column.lower() != "none":
        axes = _named(table, options.time_column, "--time-column")[:1]
        values = [column for column in values if column not in axes]
    # A record's name is read as text, only to see that it never changes.
    checked = tuple(
        Column(column.position, column.heading, Kind.TEXT, column.sample, column.texts)
        for column in table.columns
        if column.heading.role is Role.RECORD and column.texts and column not in (*values, *axes)
    )
    content = options.content or _infer_content(table, values, axes, options)
    if content == "ecg":
        axis = None if (options.time_column or "").lower() == "none" else _best_axis(axes)
        return SignalColumns(
            _leads(table, values or axes, bool(chosen)), axis if values else None, checked
        )
    column = _times(chosen or axes or values) if content == "beats" else _intervals(values, axes)
    types = next((each for each in table.columns if each.kind is Kind.SYMBOL), None)
    return BeatColumns(column, content == "beats", types, checked)


def _named(table: Table, listed: str, flag: str) -> list[Column]:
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
        if found is None or found.kind not in (Kind.NUMBER, Kind.CLOCK):
            raise RecordError(
                f"{flag} {name!r} is not a column of numbers; give a name, or a number from 1. "
                f"The table has {_listing(table.columns)}"
            )
        columns.append(found)
    return list(dict.fromkeys(columns))


def _listing(columns: Sequence[Column]) -> str:
    return ", ".join(map(str, columns)) or "none"


def _is_axis(column: Column, is_alone: bool) -> bool:
    """Whether a column places the rows, by counting them or giving their times."""
    role = column.heading.role
    if column.kind is Kind.CLOCK:
        return True
    if role in (Role.INTERVAL, Role.LEAD, *_NOT_VALUES) or column.heading.unit in VOLTAGE_UNITS:
        return False
    if role is Role.TIME and not is_alone and shapes.never_falls(column.known):
        return True
    # A short list of intervals may rise by chance, but not by steps that are intervals themselves.
    by_chance = shapes.interval_unit(column.known) and not shapes.interval_unit(_steps(column))
    return shapes.rises(column.known) and not (by_chance and len(column.known) < 20)


def _steps(column: Column) -> np.ndarray:
    return np.diff(column.known)


def is_counter(column: Column) -> bool:
    """Whether a column counts the rows, so that it tells nothing of their rate."""
    if column.kind is Kind.CLOCK or column.heading.unit not in (None, "samples"):
        return False
    return (
        len(column.known) > 1 and np.median(_steps(column)) == 1 and shapes.is_whole(column.known)
    )


def _best_axis(axes: Sequence[Column]) -> Column | None:
    """Times before a count, and numbers before times of day, which are often coarser."""
    return min(
        axes,
        key=lambda axis: (is_counter(axis), axis.heading.role is None, axis.kind is Kind.CLOCK),
        default=None,
    )


def _infer_content(
    table: Table, values: Sequence[Column], axes: Sequence[Column], options: ReadOptions
) -> str:
    roles = {column.heading.role for column in values}
    times = [axis for axis in axes if not is_counter(axis)]
    has_lead = Role.LEAD in roles or any(each.heading.unit in VOLTAGE_UNITS for each in values)
    if options.column and all(_is_axis(column, True) for column in values):
        return "beats"
    if Role.INTERVAL in roles and not (has_lead and any(map(_is_waveform, values))):
        return "rr"
    if any(_spaces(column, axis) for column in values for axis in times):
        return "rr"
    if any(axis.heading.role is Role.BEAT for axis in times) or (times and not values):
        return "beats"
    if not values:
        raise RecordError(
            f"no column holds intervals, beat times or samples (there are {_listing(table.columns)}"
            "); name one with --column"
        )
    if has_lead:
        return "ecg"
    if all(column.heading.unit in TIME_UNITS for column in values):
        return "rr"
    if any(map(_is_waveform, values)) or any(map(_is_sampled, times)):
        return "ecg"
    return _content_of_positive_values(table, values, options)


def _is_waveform(column: Column) -> bool:
    return shapes.is_waveform(column.known)


def _is_sampled(axis: Column) -> bool:
    """Whether the times are too close, or too even, to be those of beats."""
    steps = _steps(axis)
    if axis.kind is Kind.CLOCK or axis.heading.unit == "s":
        return bool(steps.size) and steps.mean() < 0.05
    return bool(steps.size) and not shapes.interval_unit(steps) and np.median(steps) <= 50


def _spaces(column: Column, axis: Column) -> bool:
    return shapes.are_steps_of(column.sample, axis.sample)


def _content_of_positive_values(
    table: Table, values: Sequence[Column], options: ReadOptions
) -> str:
    """Settle the hard case: raw ADC counts near 1000 are also plausible as milliseconds."""
    has_rate = bool(options.fs or stated_rate(table.titles))
    timed = unit_among(TIME_UNITS, options.units) is not None
    like_intervals = [each for each in values if timed or shapes.interval_unit(each.known)]
    if not like_intervals or (unit_among(VOLTAGE_UNITS, options.units) and not timed):
        if has_rate or options.units:
            return "ecg"
    elif not has_rate or (timed and not unit_among(VOLTAGE_UNITS, options.units)):
        return "rr"
    elif len(values) > 1 or (smoothness := shapes.smoothness(values[0].known)) > shapes.SMOOTH:
        return "ecg"
    elif smoothness < shapes.ROUGH:
        table.warnings.append(
            "the values vary as RR intervals do, so they are read as such despite the sampling "
            "rate; pass --content ecg if they are samples"
        )
        return "rr"
    shown = ", ".join(f"{value:g}" for value in values[0].known[:3])
    raise RecordError(
        f"can't tell whether {values[0]} ({shown}…) holds RR intervals or ECG samples; name it "
        f"RR or ECG in a header line, or {_SAY_WHICH}"
    )


def _leads(table: Table, values: Sequence[Column], are_chosen: bool) -> tuple[Column, ...]:
    leads = tuple(each for each in values if are_chosen or each.heading.role is not Role.INTERVAL)
    if not leads:
        raise RecordError(f"none of {_listing(table.columns)} is a lead; name one with --column")
    return leads


def _times(candidates: Sequence[Column]) -> Column:
    times = [each for each in candidates if not is_counter(each)]
    named = [each for each in times if each.heading.role is Role.BEAT] or times
    # Where beats are listed both as times and as sample numbers, the times need no rate.
    timed = [each for each in named if each.kind is Kind.CLOCK or not shapes.is_whole(each.known)]
    return _only(timed or named, "beat times")


def _intervals(values: Sequence[Column], axes: Sequence[Column]) -> Column:
    named = [each for each in values if each.heading.role is Role.INTERVAL]
    spacing = [each for each in named or values if any(_spaces(each, axis) for axis in axes)]
    plausible = [each for each in values if shapes.interval_unit(each.known) and np.ptp(each.known)]
    return _only(named or spacing or plausible or values or axes, "intervals")


def _only(candidates: Sequence[Column], what: str) -> Column:
    if len(candidates) != 1:
        raise RecordError(
            f"can't tell which column holds the {what} (candidates: {_listing(candidates)}); "
            "name it with --column"
        )
    return candidates[0]
