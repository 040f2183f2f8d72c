"""Infer from names and values whether a table holds intervals, beat times or an ECG."""

from collections.abc import Sequence

import numpy as np

from gpusym.errors import RecordError
from gpusym.readers.evidence import NoEvidenceError, channel_claim, shapes
from gpusym.readers.evidence.intervals import doubt_of_intervals
from gpusym.readers.evidence.waveforms import Look, look_of
from gpusym.readers.options import ReadOptions
from gpusym.readers.tables.names import Role
from gpusym.readers.tables.table import Column, Floats, Kind, Table
from gpusym.readers.units import TIME_UNITS, VOLTAGE_UNITS, unit_among

NOT_SERIES = (
    Role.RECORD,
    Role.HEART_RATE,
    Role.OTHER,
    Role.OTHER_INTERVAL,
    Role.TYPE,
    Role.PACKETS,
)

_USUAL_RATES = (125, 360, 1000)
_MOST_REASONS = 4


def is_axis(column: Column, is_alone: bool) -> bool:
    """Whether a column places the rows, by counting them or giving their times."""
    role = column.heading.role
    # A column named for beats may also be one of zeros, with a one at each beat.
    is_beats = role is Role.BEAT and 2 * len(set(column.known)) > len(column.known)
    if column.kind is Kind.CLOCK or (is_beats and shapes.never_falls(column.known)):
        return True
    # A counter is never a signal, whatever its name.
    is_named_counter = role in (Role.LEAD, Role.PACKETS) and _counts(column)
    if not is_alone and (is_named_counter or shapes.counter_period(column.known)):
        return True
    if role in (Role.INTERVAL, Role.LEAD, *NOT_SERIES) or column.heading.unit in VOLTAGE_UNITS:
        return False
    if role is Role.TIME and not is_alone and shapes.never_falls(column.known):
        return True
    # A short list of intervals may rise by chance, but not by steps that are intervals themselves.
    by_chance = shapes.interval_unit(column.known) and not shapes.interval_unit(_steps(column))
    return shapes.rises(column.known) and not (by_chance and len(column.known) < 20)


def _counts(column: Column) -> bool:
    return len(column.known) > 20 and np.mean(_steps(column) == 1) > 0.9


def _steps(column: Column) -> Floats:
    return np.diff(column.known)


def is_counter(column: Column) -> bool:
    """Whether a column counts the rows, so that it tells nothing of their rate."""
    if column.kind is Kind.CLOCK or column.heading.unit not in (None, "samples"):
        return False
    return (
        len(column.known) > 1 and np.median(_steps(column)) == 1 and shapes.is_whole(column.known)
    )


def infer_content(
    table: Table, values: Sequence[Column], axes: Sequence[Column], options: ReadOptions
) -> str:
    """One of the values of ``--content``."""
    roles = {column.heading.role for column in values}
    times = [axis for axis in axes if not is_counter(axis)]
    possible = [each for each in values if each.heading.role is not Role.OTHER_SIGNAL]
    if options.column:
        possible = list(values)
    has_lead = Role.LEAD in roles or any(each.heading.unit in VOLTAGE_UNITS for each in possible)
    if not roles - {Role.HEART_RATE}:
        _refuse_heart_rate(table, [] if values else times)
    if options.column and all(is_axis(column, True) for column in values):
        return "beats"
    if Role.INTERVAL in roles and not (has_lead and any(map(_is_waveform, values))):
        return "rr"
    if any(spaces(column, axis) for column in possible for axis in times):
        return "rr"
    if any(axis.heading.role is Role.BEAT for axis in times):
        return "beats"
    if times and any(column.kind is Kind.SYMBOL for column in table.columns) and not has_lead:
        return "beats"
    if has_lead:
        return "ecg"
    if times and not values:
        return _content_of_times(table, times, options)
    return _content_of_unnamed(table, values, possible, times, options)


def _content_of_times(table: Table, times: Sequence[Column], options: ReadOptions) -> str:
    """Times alone are beats, unless they are too far apart, or as even as a clock's."""
    steps = [step for axis in times if (step := _steps(axis)).size]
    unit = "s" if times[0].kind is Kind.CLOCK else times[0].heading.unit
    if not (options.units or options.time_column) and steps:
        is_in_seconds = unit == "s" or (unit is None and 1e9 < times[0].known[0] < 3e9)
        if is_in_seconds and np.median(steps[0]) > 10:
            raise _no_evidence([f"the times in {times[0]} are too far apart for beats"])
        others = [each for each in table.columns if each not in times and len(set(each.texts)) > 1]
        is_even = len(steps[0]) > 5 and np.ptp(steps[0]) <= 1e-6 * np.median(steps[0])
        if is_even and not all(map(is_counter, others)):
            raise _no_evidence([f"the times in {times[0]} are a clock's, not a heart's"])
    return "beats"


def _content_of_unnamed(
    table: Table,
    values: Sequence[Column],
    possible: Sequence[Column],
    times: Sequence[Column],
    options: ReadOptions,
) -> str:
    """No name tells, so the values must. Whether a signal is an ECG is judged once it is read."""
    has_rate = bool(options.fs or table.stated_rate)
    is_sampled = any(map(_is_sampled, times))
    in_time, in_volts = (unit_among(units, options.units) for units in (TIME_UNITS, VOLTAGE_UNITS))
    doubts = {each: doubt_of_column(table, each, times, options) for each in values}
    intervals = [each for each in possible if not doubts[each]]
    if intervals and all(column.heading.unit in TIME_UNITS for column in possible):
        return "rr"
    if values and is_sampled:
        return "ecg"
    if possible and not is_sampled and not _are_slow(times):
        # With no header, no title and no rate, it is likelier a recording that lacks a flag.
        is_bare = all(column.heading.is_blank for column in possible) and not times
        if any(map(_is_waveform, possible)) and (
            has_rate or is_bare or options.column or _has_beats(possible)
        ):
            return "ecg"
        if bool(in_time) != bool(in_volts) and (intervals or in_volts):
            return "rr" if in_time else "ecg"
        if intervals and has_rate:
            return _content_despite_rate(table, possible)
        if not (intervals or has_rate) and (
            options.column or (is_bare and _may_need_flags(possible))
        ):
            raise _ambiguous(possible[0])
    if intervals:
        return "rr"
    if values and has_rate and not _are_slow(times):
        return "ecg"
    if options.column:
        raise _ambiguous(values[0])
    raise _no_evidence([f"{column} {doubts[column] or 'is no signal'}" for column in values])


def doubt_of_column(
    table: Table, column: Column, times: Sequence[Column], options: ReadOptions
) -> str | None:
    """Why a column that is not named for intervals is not taken for them."""
    heading = column.heading
    unit = unit_among(TIME_UNITS, options.units) or unit_among(TIME_UNITS, heading.unit)
    if options.column:
        return None if unit or shapes.interval_unit(column.known) else "has no unit of time"
    if heading.role is Role.OTHER_SIGNAL:
        return channel_claim(heading.name).other or "is in the units of something else"
    if unit == "samples" or (unit and options.units and heading.is_blank):
        return None
    doubt = doubt_of_intervals(column.known, unit, not heading.is_blank)
    if not doubt and _are_slow(times):
        return "has a row for each stretch of time, not for each beat"
    labels = (set(each.texts) for each in table.columns if each.kind is Kind.TEXT)
    if (
        not doubt
        and heading.name
        and any(len(texts) > len(column.texts) / 2 > 1 for texts in labels)
    ):
        return "stands beside names or dates, as intervals do not"
    return doubt


def _are_slow(times: Sequence[Column]) -> bool:
    """Whether the rows are known to be further apart than beats."""
    in_seconds = (_steps(t) for t in times if t.kind is Kind.CLOCK or t.heading.unit == "s")
    return any(steps.size and np.median(steps) > 3 for steps in in_seconds)


def _has_beats(columns: Sequence[Column]) -> bool:
    looks = (look_of(column.sample, rate) for column in columns for rate in _USUAL_RATES)
    return Look.COMPLEXES in looks


def _may_need_flags(columns: Sequence[Column]) -> bool:
    """Whether unnamed values may be a mouse's intervals, sample counts or a converter's."""
    return len(columns) < 13 and any(
        c.known.size
        and np.median(c.known) != 0
        and not (shapes.is_whole(c.known) and np.median(c.known) < 40)
        for c in columns
    )


def _no_evidence(reasons: Sequence[str]) -> NoEvidenceError:
    why = f" ({', and '.join(reasons[:_MOST_REASONS])})" if reasons else ""
    return NoEvidenceError(
        f"no column holds intervals, beat times or an ECG{why}; to read one all the same, name "
        "it with --column, and say what it is with --content"
    )


def _ambiguous(column: Column) -> RecordError:
    shown = ", ".join(f"{value:g}" for value in column.known[:3])
    return RecordError(
        f"can't tell whether {column} ({shown}…) holds RR intervals or ECG samples; name it "
        "RR or ECG in a header line, or pass --content rr, beats or ecg"
    )


def _refuse_heart_rate(table: Table, times: Sequence[Column]) -> None:
    """A heart rate at every second is no list of beats, unlike one that is given at each beat."""
    for column in table.columns:
        if column.heading.role is not Role.HEART_RATE or not column.known.size:
            continue
        seconds = 60 / np.where(column.sample > 0, column.sample, np.nan)
        if not any(
            axis.heading.role is Role.BEAT or shapes.are_steps_of(seconds, axis.sample)
            for axis in times
        ):
            raise NoEvidenceError(
                f"{column} is a heart rate, and no column gives intervals, beat times or samples; "
                "export the RR intervals, or if it is the rate at each beat, add a column RR of "
                "60000 / rate"
            )


def _is_waveform(column: Column) -> bool:
    return shapes.is_waveform(column.known)


def _is_sampled(axis: Column) -> bool:
    """Whether the times are too close together to be those of beats."""
    steps = _steps(axis)
    if axis.kind is Kind.CLOCK or axis.heading.unit == "s":
        return bool(steps.size and steps.mean() < 0.05)
    return bool(steps.size and not shapes.interval_unit(steps) and np.median(steps) <= 50)


def spaces(column: Column, axis: Column) -> bool:
    """Whether a column holds the intervals between the times in another."""
    return shapes.are_steps_of(column.sample, axis.sample)


def _content_despite_rate(table: Table, values: Sequence[Column]) -> str:
    """Settle the hard case: raw ADC counts near 1000 are also plausible as milliseconds."""
    smoothness = shapes.smoothness(values[0].known)
    if np.isnan(smoothness) or smoothness > (shapes.ROUGH if values[1:] else shapes.SMOOTH):
        return "ecg"
    if smoothness < shapes.ROUGH and len(values) == 1:
        table.warnings.append(
            "the values vary as RR intervals do, so they are read as such despite the "
            "sampling rate; pass --content ecg if they are samples"
        )
        return "rr"
    raise _ambiguous(values[0])
