"""A column of RR intervals or beat times, as beats in whole nanoseconds."""

from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from gpusym.errors import RecordError
from gpusym.readers.options import ReadOptions
from gpusym.readers.recording import BEAT_TYPES, Beats, Recording
from gpusym.readers.tables import shapes
from gpusym.readers.tables.exact import decimal_places
from gpusym.readers.tables.roles import BeatColumns
from gpusym.readers.tables.table import Batch, Floats, Kind, Table
from gpusym.readers.units import PER_SECOND, TIME_UNITS, seconds_in, unit_among

Ticks = NDArray[np.int64]

_RATE = 10**9
_MOST_BEATS = 10_000_000
_DAY = 86_400
_LONGEST_DAYS = 3650
_BEAT_CODES = [ord(symbol) for symbol in BEAT_TYPES]
_NORMAL, _UNKNOWN = ord("N"), ord("Q")


def read_beats(table: Table, columns: BeatColumns, options: ReadOptions, origin: str) -> Recording:
    """Read the whole column, which is small beside any signal."""
    lines, values, codes = _beat_rows(table, columns)
    known = np.flatnonzero(~np.isnan(values))
    if len(known) < 1 + columns.are_times:
        raise RecordError(f"{columns.values} holds no interval; check the file, or pass --column")
    present = values[known]
    if columns.are_times:
        _refuse_falling(lines[known], present)
    tick = _nanoseconds_in_unit(table, columns, present, options)
    breaks = np.flatnonzero(np.diff(known) > 1) + 1
    if breaks.size:
        table.notes.append(
            f"gaps in the values: {len(breaks):,}, the first on line "
            f"{lines[known[breaks[0] - 1] + 1]}; no interval spans one"
        )
    types = None
    if codes is not None:
        types = np.where(np.isin(codes, _BEAT_CODES), codes, _UNKNOWN)[known].astype(np.uint8)
        table.notes.append(f"beat types from {columns.types}")

    if columns.are_times:
        ticks = _ticks_of_times(present, tick)
    else:
        # Each run of intervals opens with a beat of its own. How long a gap lasts is unknown.
        starts = np.concatenate([[0], breaks])
        ticks = np.cumsum(np.insert(_nanoseconds(present, tick), starts, 0))
        types = None if types is None else np.insert(types, starts, _NORMAL)
        breaks = breaks + np.arange(1, len(breaks) + 1)
    return Recording(
        beats=Beats(ticks, float(_RATE), origin, types, tuple(breaks.tolist())),
        duration=int(ticks[-1]) / _RATE,
        notes=table.notes,
        warnings=table.warnings,
    )


def _beat_rows(table: Table, columns: BeatColumns) -> tuple[Ticks, Floats, Floats | None]:
    """The line, value and symbol of each row that stands for a beat."""
    rows = _read_rows(table, columns)
    lines, values = rows.lines, rows.values[0]
    codes = np.nan_to_num(rows.values[1], nan=_UNKNOWN) if columns.types else None
    if not columns.are_times:
        return lines, _checked_intervals(table, lines, values), codes
    if codes is None:
        return lines, values, None
    is_beat = np.isin(codes, _BEAT_CODES)
    return lines[is_beat], values[is_beat], codes[is_beat]


def _read_rows(table: Table, columns: BeatColumns) -> Batch:
    wanted = [columns.values, *filter(None, [columns.types]), *columns.checked]
    batches, count = [], 0
    for batch in table.batches(wanted):
        batches.append(batch)
        count += len(batch.lines)
        if count > _MOST_BEATS:
            raise RecordError(
                f"over {_MOST_BEATS:,} rows are too many for beats; pass --content ecg if they "
                "are samples"
            )
    lines = np.concatenate([batch.lines for batch in batches])
    return Batch(lines, np.concatenate([batch.values for batch in batches], axis=1))


def _checked_intervals(table: Table, lines: Ticks, values: Floats) -> Floats:
    """The values, with NaN for those that are no intervals."""
    if (negative := np.flatnonzero(values < 0)).size:
        raise RecordError(
            f"line {lines[negative[0]]}: {values[negative[0]]:g} can't be an interval; leave the "
            "cell empty, or pass --content ecg if these are samples"
        )
    if (zero := np.flatnonzero(values == 0)).size:
        table.notes.append(f"intervals of 0 are taken as missing, first on line {lines[zero[0]]}")
        values = np.where(values == 0, np.nan, values)
    known = np.flatnonzero(~np.isnan(values))
    if len(known) > 3 and np.isclose(values[known[-1]], values[known[:-1]].sum(), 1e-6, 0):
        table.notes.append(f"line {lines[known[-1]]} is the sum of the rest, and was left out")
        values = values[: known[-1]]
    return values


def _refuse_falling(lines: Ticks, times: Floats) -> None:
    if (falls := np.flatnonzero(np.diff(times) < 0) + 1).size:
        at = falls[0]
        raise RecordError(
            f"line {lines[at]}: the beat at {times[at]:.15g} comes before the one above it, at "
            f"{times[at - 1]:.15g}; sort the rows, or pass --content rr if they are intervals"
        )


def _nanoseconds_in_unit(
    table: Table, columns: BeatColumns, values: Floats, options: ReadOptions
) -> Fraction:
    column = columns.values
    intervals = np.diff(values) if columns.are_times else values
    stated = unit_among(TIME_UNITS, options.units) or unit_among(TIME_UNITS, column.heading.unit)
    if column.kind is Kind.CLOCK:
        stated = "s"
    unit = stated or _infer_unit(columns, intervals, options.fs)
    if unit == "samples" and not options.fs:
        raise RecordError(f"{column} counts samples; give their rate with --fs")
    seconds = seconds_in(unit, options.fs)
    median = float(np.median(intervals)) * seconds
    # Wide enough for a mouse or a heart block, but not for a unit that is a thousand times off.
    if not 0.05 <= median <= 10:
        raise RecordError(
            f"read in {unit}, the median interval in {column} is {median:g} s; pass the right "
            "--units, or --content if these are not " + _what(columns)
        )
    if float(intervals.sum()) * seconds > _LONGEST_DAYS * _DAY:
        raise RecordError(f"{column} has an interval of {intervals.max():g} {unit}; correct it")
    how = "" if stated else f", going by a median interval of {np.median(intervals):g} (--units)"
    table.notes.append(f"{column} holds {_what(columns)} in {unit}{how}")
    return seconds * _RATE


def _what(columns: BeatColumns) -> str:
    return "beat times" if columns.are_times else "RR intervals"


def _infer_unit(columns: BeatColumns, intervals: Floats, fs: float | None) -> str:
    unit = shapes.interval_unit(intervals)
    median = float(np.median(intervals))
    if unit != "s" and shapes.is_whole(intervals):
        # Detectors list beats by sample number, and 400 samples pass for 400 ms.
        fits_rate = fs is not None and fs != PER_SECOND["ms"] and 0.3 <= median / fs <= 1.5
        if fits_rate and unit is None:
            return "samples"
        if fits_rate or (columns.are_times and median < 600 and fs is None):
            unit = None
    if unit is None:
        raise RecordError(
            f"can't tell the unit of the {_what(columns)} in {columns.values}, whose median "
            f"interval is {median:g}; pass --units s, ms or us, or --units samples with --fs"
        )
    return unit


def _nanoseconds(values: Floats, tick: Fraction) -> Ticks:
    """Values times ``tick``: exact if that is whole, and else rounded to the nearest."""
    places = decimal_places(values, 15)
    if places is not None and (step := tick / 10**places).denominator == 1:
        return np.rint(values * 10.0**places).astype(np.int64) * step.numerator
    # Rounding twice lets a value and the same in another unit fall on one side of a half.
    return np.rint(np.round(values * float(tick), 3)).astype(np.int64)


def _ticks_of_times(times: Floats, tick: Fraction) -> Ticks:
    """Round the intervals and not the times, so that equal intervals stay equal."""
    places = decimal_places(times, 16)
    intervals = np.diff(times)
    if places is not None:
        intervals = np.diff(np.rint(times * 10.0**places)) / 10.0**places
    # Times since 1970, or before the record's start, are counted from the first beat.
    first = times[:1] if 0 <= times[0] * float(tick) < _DAY * _RATE else np.zeros(1)
    return np.cumsum(np.concatenate([_nanoseconds(first, tick), _nanoseconds(intervals, tick)]))
