"""A column of RR intervals or beat times, as beats in whole nanoseconds."""

from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from gpusym.errors import RecordError
from gpusym.readers.evidence import shapes
from gpusym.readers.options import ReadOptions
from gpusym.readers.recording import BEAT_TYPES, Beats, Recording
from gpusym.readers.tables.clock import start_time
from gpusym.readers.tables.decimals import decimal_places
from gpusym.readers.tables.gaps import Gaps, find_gaps
from gpusym.readers.tables.roles import BeatColumns
from gpusym.readers.tables.table import CellKind, Floats, RowBlock, Table, TableColumn
from gpusym.readers.units import PER_SECOND, TIME_UNITS, seconds_in, unit_among

Ticks = NDArray[np.int64]

_RATE = 10**9
_MOST_BEATS = 10_000_000
_DAY = 86_400
_LONGEST_DAYS = 3650
_BEAT_CODES = [ord(symbol) for symbol in BEAT_TYPES]
_NORMAL, _UNKNOWN = ord("N"), ord("Q")


@dataclass(frozen=True, eq=False)
class _Rows:
    """The rows that have a value. ``breaks`` are those that follow one that has none."""

    lines: Ticks
    values: Floats
    types: NDArray[np.uint8] | None
    times: Floats | None
    breaks: Ticks


def read_beats(table: Table, columns: BeatColumns, options: ReadOptions, origin: str) -> Recording:
    """Read the whole column, which is small beside any signal."""
    rows = _beat_rows(table, columns)
    if len(rows.values) < 1 + columns.are_times:
        raise RecordError(f"{columns.values} holds no interval; check the file, or pass --column")
    if columns.are_times:
        _refuse_falling(rows.lines, rows.values)
    tick = _nanoseconds_in_unit(table, columns, rows.values, options)
    if columns.are_times:
        ticks, types, breaks = _ticks_of_times(rows.values, tick), rows.types, rows.breaks
        after, lead_in = breaks, int(ticks[0]) / _RATE
    else:
        lengths = _nanoseconds(rows.values, tick)
        gaps = _gaps(table, columns, rows, lengths / _RATE, options)
        starts, waits = _runs(table, rows, gaps)
        # Each run of intervals opens with a beat of its own.
        ticks = np.cumsum(np.insert(lengths, starts, waits))
        types = None if rows.types is None else np.insert(rows.types, starts, _NORMAL)
        after, breaks = starts[1:], starts[1:] + np.arange(1, len(starts))
        lead_in = gaps.lead_in if gaps else 0.0
    if after.size:
        table.notes.append(
            f"gaps in the values: {len(after):,}, the first after line "
            f"{rows.lines[after[0] - 1]}; no interval spans one"
        )
    return Recording(
        beats=Beats(ticks, float(_RATE), origin, types, tuple(breaks.tolist())),
        duration=int(ticks[-1]) / _RATE,
        start_time=start_time(table, lead_in),
        notes=table.notes,
        warnings=table.warnings,
    )


def _gaps(
    table: Table, columns: BeatColumns, rows: _Rows, seconds: Floats, options: ReadOptions
) -> Gaps | None:
    if rows.times is None or columns.clock is None:
        return None
    unit = _seconds_in_clock(columns.clock, float(np.median(seconds)), options)
    gaps = find_gaps(seconds, rows.times * unit) if unit else None
    if gaps is None:
        return None
    if gaps.seconds.any():
        table.notes.append(f"{columns.clock} shows {gaps.seconds.sum():,.1f} s with no intervals")
    if gaps.drift > 60 + seconds.sum():
        table.warnings.append(
            f"the intervals fill under half of the time in {columns.clock}, and are joined; they "
            "may be averages, and not one for each beat"
        )
    return gaps


def _seconds_in_clock(clock: TableColumn, interval: float, options: ReadOptions) -> float | None:
    """The length of its unit: as stated, or the one that gives it about an interval a row."""
    if clock.kind is CellKind.CLOCK:
        return 1.0
    if clock.heading.unit in TIME_UNITS and (clock.heading.unit != "samples" or options.fs):
        return float(seconds_in(clock.heading.unit, options.fs))
    steps = np.diff(clock.known)
    if not (steps > 0).any():
        return None
    step = float(np.percentile(steps[steps > 0], 20))  # Many steps may be gaps.
    units = [1 / each for each in (*PER_SECOND.values(), 1 / 60, options.fs or 1)]
    # Unless they follow the intervals, the rows come once a second, or a few times.
    exact = (unit for unit in units if 0.9 < step * unit / interval < 1.1)
    return next(exact, next((unit for unit in units[:4] if 0.09 < step * unit < 2.1), None))


def _runs(table: Table, rows: _Rows, gaps: Gaps | None) -> tuple[Ticks, Ticks]:
    """The interval that opens each unbroken run, and the nanoseconds that pass before it."""
    breaks = rows.breaks
    if gaps is None:
        return np.concatenate([[0], breaks]), np.zeros(1 + len(breaks), np.int64)
    # A strap that sends a row a second leaves it empty if no beat fell in that second.
    has_lists = bool((np.diff(rows.lines) == 0).any())
    lose_no_time = len(breaks) >= 10 and abs(gaps.drift) < 0.2 * len(breaks)
    if not gaps.of_beats and (has_lists or lose_no_time):
        breaks = breaks[:0]
    starts = np.union1d(np.concatenate([[0], breaks]), gaps.before)
    waits = np.zeros(len(starts))
    waits[np.searchsorted(starts, gaps.before)] = gaps.seconds
    if table.facts.start_time is not None and 0 < gaps.opening < _DAY and gaps.of_beats:
        waits[0] = round(gaps.opening, 6)
    return starts, np.rint(waits * _RATE).astype(np.int64)


def _beat_rows(table: Table, columns: BeatColumns) -> _Rows:
    """The rows that stand for beats."""
    try:
        rows = _read_rows(table, columns)
    except RecordError as error:
        if columns.clock is None:
            raise
        untimed = _beat_rows(table, replace(columns, clock=None))
        table.warnings.append(f"the times are not used, so a gap would go unseen: {error}")
        return untimed
    lines, values, types, times = rows.lines, rows.values[0], None, None
    if columns.types:
        codes = np.nan_to_num(rows.values[1], nan=_UNKNOWN)
        is_beat = np.isin(codes, _BEAT_CODES)
        types = np.where(is_beat, codes, _UNKNOWN).astype(np.uint8)
        table.notes.append(f"beat types from {columns.types}")
        if columns.are_times:
            lines, values, types = lines[is_beat], values[is_beat], types[is_beat]
    if not columns.are_times:
        values = _checked_intervals(table, lines, values)
    known = np.flatnonzero(~np.isnan(values))
    if columns.clock:
        # A row's time is that of the last of its intervals.
        is_last = np.append(np.diff(lines) > 0, True)
        times = np.where(is_last, rows.values[-1], np.nan)[known]
    breaks = np.flatnonzero(np.diff(known) > 1) + 1
    return _Rows(
        lines[known], values[known], None if types is None else types[known], times, breaks
    )


def _read_rows(table: Table, columns: BeatColumns) -> RowBlock:
    wanted = [
        each for each in (columns.values, columns.types, *columns.checked, columns.clock) if each
    ]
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
    return RowBlock(lines, np.concatenate([batch.values for batch in batches], axis=1))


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
    if column.kind is CellKind.CLOCK:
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
