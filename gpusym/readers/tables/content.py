"""Infer from names and values whether a table holds intervals, beat times or an ECG."""

from collections.abc import Sequence

import numpy as np

from gpusym.errors import RecordError
from gpusym.readers.options import ReadOptions
from gpusym.readers.tables import shapes
from gpusym.readers.tables.names import Role, stated_rate
from gpusym.readers.tables.table import Column, Floats, Kind, Table
from gpusym.readers.units import TIME_UNITS, VOLTAGE_UNITS, unit_among

NOT_SERIES = (Role.RECORD, Role.HEART_RATE, Role.OTHER, Role.TYPE)


def is_axis(column: Column, is_alone: bool) -> bool:
    """Whether a column places the rows, by counting them or giving their times."""
    role = column.heading.role
    # A column named for beats may also be one of zeros, with a one at each beat.
    is_beats = role is Role.BEAT and 2 * len(set(column.known)) > len(column.known)
    if column.kind is Kind.CLOCK or (is_beats and shapes.never_falls(column.known)):
        return True
    if role in (Role.INTERVAL, Role.LEAD, *NOT_SERIES) or column.heading.unit in VOLTAGE_UNITS:
        return False
    if role is Role.TIME and not is_alone and shapes.never_falls(column.known):
        return True
    # A short list of intervals may rise by chance, but not by steps that are intervals themselves.
    by_chance = shapes.interval_unit(column.known) and not shapes.interval_unit(_steps(column))
    return shapes.rises(column.known) and not (by_chance and len(column.known) < 20)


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
    has_lead = Role.LEAD in roles or any(each.heading.unit in VOLTAGE_UNITS for each in values)
    if not roles - {Role.HEART_RATE}:
        _refuse_heart_rate(table, [] if values else times)
    if options.column and all(is_axis(column, True) for column in values):
        return "beats"
    if Role.INTERVAL in roles and not (has_lead and any(map(_is_waveform, values))):
        return "rr"
    if any(spaces(column, axis) for column in values for axis in times):
        return "rr"
    if any(axis.heading.role is Role.BEAT for axis in times) or (times and not values):
        return "beats"
    if times and any(column.kind is Kind.SYMBOL for column in table.columns) and not has_lead:
        return "beats"
    if not values:
        raise RecordError(
            "no column holds intervals, beat times or samples; name one with --column"
        )
    if has_lead:
        return "ecg"
    if all(column.heading.unit in TIME_UNITS for column in values):
        return "rr"
    if any(map(_is_waveform, values)) or any(map(_is_sampled, times)):
        return "ecg"
    return _content_of_positive_values(table, values, options)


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
            raise RecordError(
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


def _content_of_positive_values(
    table: Table, values: Sequence[Column], options: ReadOptions
) -> str:
    """Settle the hard case: raw ADC counts near 1000 are also plausible as milliseconds."""
    has_rate = bool(options.fs or table.rate or stated_rate(table.titles))
    in_time, in_volts = (unit_among(units, options.units) for units in (TIME_UNITS, VOLTAGE_UNITS))
    if bool(in_time) != bool(in_volts):
        return "rr" if in_time else "ecg"
    could_be_intervals = any(shapes.interval_unit(column.known) for column in values)
    if could_be_intervals != has_rate:
        return "ecg" if has_rate else "rr"
    if has_rate:
        smoothness = shapes.smoothness(values[0].known)
        if np.isnan(smoothness) or smoothness > (shapes.ROUGH if values[1:] else shapes.SMOOTH):
            return "ecg"
        if smoothness < shapes.ROUGH and len(values) == 1:
            table.warnings.append(
                "the values vary as RR intervals do, so they are read as such despite the "
                "sampling rate; pass --content ecg if they are samples"
            )
            return "rr"
    shown = ", ".join(f"{value:g}" for value in values[0].known[:3])
    raise RecordError(
        f"can't tell whether {values[0]} ({shown}…) holds RR intervals or ECG samples; name it "
        "RR or ECG in a header line, or pass --content rr, beats or ecg"
    )
