"""Columns of ECG samples, as integer channels.

A lead's scale and the sampling rate depend on every row. So the table is parsed once into
temporary files of floats, which are cheap to pass over several times in bounded memory.
"""

import tempfile
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from gpusym.errors import RecordError
from gpusym.readers.evidence import doubt_of, judge_channels, shapes
from gpusym.readers.limits import check_channel, check_rate
from gpusym.readers.options import ReadOptions
from gpusym.readers.recording import Calibration, Channel, Recording
from gpusym.readers.tables.axes import is_counter
from gpusym.readers.tables.clock import start_time
from gpusym.readers.tables.decimals import decimal_places, signal_gain
from gpusym.readers.tables.names import Role
from gpusym.readers.tables.roles import SignalColumns
from gpusym.readers.tables.table import CellKind, Floats, RowBlock, Table, TableColumn
from gpusym.readers.tables.timebase import Stamps, Timebase
from gpusym.readers.units import (
    PER_SECOND,
    TIME_UNITS,
    VOLTAGE_UNITS,
    seconds_in,
    unit_among,
)

_BLOCK = 1 << 18
_IN_MEMORY_BYTES = 1 << 21
# Less than a factor of 1000 apart, so that at most one unit of time fits a step.
_SLOWEST_HZ, _FASTEST_HZ = 20, 19_999


@dataclass(frozen=True)
class _Spool:
    """One column's floats, in memory while they are few and on disk after that."""

    file: IO[bytes]

    def __len__(self) -> int:
        return self.file.seek(0, 2) // 8

    def append(self, values: Floats) -> None:
        try:
            self.file.write(values.tobytes())
        except OSError as error:
            raise RecordError(
                f"can't write to {tempfile.gettempdir()} ({error.strerror}); make room there, or "
                "set TMPDIR to another folder"
            ) from error

    def read(self, start: int, stop: int) -> Floats:
        self.file.seek(8 * start)
        return np.frombuffer(self.file.read(8 * (stop - start)))

    def blocks(self) -> Iterator[Floats]:
        return (self.read(start, start + _BLOCK) for start in range(0, len(self), _BLOCK))


@dataclass
class _Counter:
    """Turns a packet counter that starts again into a count of samples, which shows lost ones."""

    period: float | None
    last: float | None = None
    total: float = 0.0

    @classmethod
    def of(cls, axis: TableColumn) -> "_Counter | None":
        period = shapes.counter_period(axis.known)
        return cls(period) if period or axis.heading.role is Role.PACKETS else None

    def unwound(self, counts: Floats) -> Floats:
        steps = np.diff(counts, prepend=counts[0] - 1 if self.last is None else self.last)
        # One that is not yet seen to wrap does so at a power of two.
        period = self.period or 2 ** np.ceil(np.log2(np.maximum(counts - steps, 1) + 1))
        totals = self.total + np.cumsum(np.where(steps < 0, steps + period, steps))
        self.last, self.total = counts[-1], totals[-1]
        return totals


@contextmanager
def read_signal(table: Table, columns: SignalColumns, options: ReadOptions) -> Iterator[Recording]:
    rate = table.stated_rate or options.fs
    if rate:
        check_rate("its header", rate)
    axis = columns.axis
    unit = _axis_unit(axis, rate, options) if axis else None
    if unit in (None, "samples") and not rate:
        counted = f", and {axis} only counts the rows (if not, pass --units ms)" if axis else ""
        raise RecordError(
            f"these look like ECG samples, but nothing gives their rate{counted}; pass --fs, or "
            "--content rr if they are intervals"
        )
    with ExitStack() as stack:
        spools = [
            _Spool(stack.enter_context(tempfile.SpooledTemporaryFile(_IN_MEMORY_BYTES)))
            for _ in range(len(columns.leads) + bool(axis))
        ]
        _fill(spools, table, columns)
        if axis and unit and len(spools[-1]) > 1:
            seconds = float(seconds_in(unit, rate))
            stamps = Stamps(spools[-1].blocks, seconds, lambda row: _line(table, columns, row))
            timebase = stamps.timebase(rate)
        elif rate:
            timebase = Timebase.even(rate)
        else:
            raise RecordError("one row tells no sampling rate; export the file again")
        timed_by = f"{axis} in {unit}" if axis and unit != "samples" else None
        _explain_rate(table, timebase, timed_by, options)
        names = _names(columns.leads)
        channels = tuple(
            _channel(table, lead, name, spool, timebase, options)
            for lead, name, spool in zip(columns.leads, names, spools, strict=False)
        )
        check_channel("the table", channels[0].length, len(spools[0]))
        recording = Recording(
            channels=channels,
            blocks=lambda: _blocks(channels, spools, timebase),
            duration=channels[0].length / timebase.fs,
            start_time=start_time(table),
            notes=table.notes,
            warnings=table.warnings,
        )
        yield _judged(recording, table, columns.leads, options)


def _judged(
    recording: Recording, table: Table, leads: Sequence[TableColumn], options: ReadOptions
) -> Recording:
    """Give each channel its verdict. What a flag or a title names as an ECG is one."""
    believed = set(range(len(leads)))
    if not (options.column or (table.facts.names_lead and len(leads) == 1)):
        nameless = [number for number, lead in enumerate(leads) if not lead.heading.name]
        recording = judge_channels(recording, nameless)
        recording = replace(
            recording, channels=tuple(map(_unless_blank, recording.channels, leads))
        )
        if not (options.content and all(map(doubt_of, recording.channels))):
            return recording
        # The flag says that there is an ECG, so it is among those that have no other name.
        if len(leads) > 1:
            believed = {n for n in believed if leads[n].heading.role is not Role.OTHER_SIGNAL}
    channels = enumerate(recording.channels)
    judged = tuple(replace(each, doubt="") if n in believed else each for n, each in channels)
    return replace(recording, channels=judged)


def _unless_blank(channel: Channel, lead: TableColumn) -> Channel:
    """Too few values to judge may be a dead lead's, but hardly under a name such as "visitors"."""
    if channel.doubt is None and not (
        lead.heading.role or lead.heading.unit or lead.heading.is_blank
    ):
        return replace(channel, doubt="is flat, missing or too short to judge")
    return channel


def _axis_unit(axis: TableColumn, rate: float | None, options: ReadOptions) -> str:
    if axis.kind is CellKind.CLOCK:
        return "s"
    if shapes.counter_period(axis.known):
        return "samples"
    if stated := unit_among(TIME_UNITS, axis.heading.unit):
        return stated
    if is_counter(axis) and (rate or axis.heading.role in (Role.COUNTER, Role.PACKETS)):
        return "samples"
    if stated := unit_among(TIME_UNITS, options.units):
        return stated
    if is_counter(axis):
        return "samples"
    steps = np.diff(axis.known)
    step = float(steps[steps <= np.percentile(steps, 90)].mean()) if steps.size else 0.0
    for unit, per_second in PER_SECOND.items():
        if _SLOWEST_HZ * step <= per_second <= _FASTEST_HZ * step:
            return unit
    raise RecordError(
        f"can't tell the unit of the times in {axis}, which step by {step:g}; pass --units, or "
        "--time-column none with --fs"
    )


def _batches(table: Table, columns: SignalColumns) -> Iterator[RowBlock]:
    """The leads, then the axis if there is one. Without it, even an empty row is a sample."""
    if columns.axis is None:
        yield from table.batches([*columns.leads, *columns.checked])
        return
    counter = _Counter.of(columns.axis)
    for raw in table.batches([*columns.leads, columns.axis, *columns.checked]):
        batch = raw.without_empty_rows()
        _fill_in_times(batch.values[len(columns.leads)], batch.lines, columns.axis)
        if counter and len(batch.lines):
            batch.values[len(columns.leads)] = counter.unwound(batch.values[len(columns.leads)])
        yield batch


def _fill_in_times(times: Floats, lines: NDArray[np.int64], axis: TableColumn) -> None:
    """Give a row that lacks its time the one that the rows next to it leave no doubt of."""
    untimed = np.flatnonzero(np.isnan(times))
    if not untimed.size:
        return
    steps = np.diff(axis.known)
    step = float(np.median(steps)) if steps.size else np.nan
    around = np.concatenate([times[1:2] - 2 * step, times, [np.nan] * 2])
    before, after = around[untimed], around[untimed + 2]
    if (doubtful := ~(np.abs(after - before - 2 * step) < 0.9 * step)).any():
        raise RecordError(
            f"line {lines[untimed[doubtful.argmax()]]} has no time in {axis}; correct it, or pass "
            "--time-column none with --fs"
        )
    places = decimal_places(axis.known, 16)
    times[untimed] = np.round((before + after) / 2, 20 if places is None else places)


def _fill(spools: Sequence[_Spool], table: Table, columns: SignalColumns) -> None:
    rows = filled = first_line = last_line = 0
    for batch in _batches(table, columns):
        for spool, values in zip(spools, batch.values, strict=False):
            spool.append(values)
        if (used := np.flatnonzero(~np.isnan(batch.values).all(axis=0))).size:
            filled, last_line = rows + int(used[-1]) + 1, int(batch.lines[used[-1]])
            first_line = first_line or int(batch.lines[0])
        rows += len(batch.lines)
    if not filled:
        raise RecordError("every sample is missing; check the file, or pass --column")
    for spool in spools:
        # Spreadsheets leave rows of bare separators below the data.
        spool.file.truncate(8 * filled)
    passed_over = last_line - first_line + 1 - filled
    if columns.axis is None and 0 < passed_over != filled - 1:
        table.warnings.append(
            f"{passed_over:,} blank or comment lines among the samples were passed over; write "
            "NaN where a sample is missing"
        )


def _line(table: Table, columns: SignalColumns, row: int) -> int:
    """The line of a row, found by reading again, as only an error message needs it."""
    for batch in _batches(table, columns):
        if row < len(batch.lines):
            break
        row -= len(batch.lines)
    return int(batch.lines[row])


def _explain_rate(
    table: Table, timebase: Timebase, stamps: str | None, options: ReadOptions
) -> None:
    fs = timebase.fs
    if stamps and not _SLOWEST_HZ <= fs <= _FASTEST_HZ and fs != options.fs:
        raise RecordError(
            f"{stamps} gives {fs:g} samples a second, which is no ECG's rate; pass the right "
            f"--units, or --fs {fs:g} if it is so, or --content if this is not an ECG"
        )
    source = stamps or ("the header" if table.stated_rate else "--fs")
    table.notes.append(f"ECG samples at {fs:g} Hz, from {source}")
    if options.fs and options.fs != fs:
        table.warnings.append(
            f"{source} gives {fs:g} Hz, which is used in place of --fs {options.fs:g}; to overrule "
            f"it, pass {'--time-column none' if stamps else '--skip-rows'}"
        )
    if timebase.jitter:
        table.warnings.append(
            f"the times stray up to {timebase.jitter * 1000:.3g} ms from even spacing; the samples "
            "are taken as evenly spaced"
        )
    if gaps := len(timebase.rows) - 1:
        missing = timebase.samples[-1] - timebase.rows[-1]
        table.notes.append(f"{gaps:,} gaps in the rows; their {missing:,} samples are invalid")


def _names(leads: Sequence[TableColumn]) -> list[str]:
    names: list[str] = []
    for number, lead in enumerate(leads, 1):
        name = lead.heading.name or ("ECG" if len(leads) == 1 else f"ECG{number}")
        while name in names:
            name = f"{name}_{number}"
        names.append(name)
    return names


def _channel(
    table: Table,
    lead: TableColumn,
    name: str,
    spool: _Spool,
    timebase: Timebase,
    options: ReadOptions,
) -> Channel:
    try:
        gain, peak, rounding = signal_gain(spool.blocks)
    except RecordError as error:
        raise RecordError(f"in {lead}, {error}") from error
    if rounding:
        if peak > 1e5 * np.percentile(np.abs([*lead.known, 0]), 90) > 0:
            raise RecordError(f"in {lead}, {peak:g} dwarfs the rest; leave bad samples empty")
        table.notes.append(f"{name}: {rounding}")
    units = unit_among(VOLTAGE_UNITS, options.units) or unit_among(VOLTAGE_UNITS, lead.heading.unit)
    if units is None:
        units = _infer_voltage_unit(lead.known)
        table.notes.append(f"{name} is taken to be in {units} (--units)")
    dtype = next(t for t in ("int16", "int32", "int64") if peak * gain < np.iinfo(t).max)
    length = len(spool) + int(timebase.samples[-1] - timebase.rows[-1])
    calibration = Calibration(0, gain, 0.0)
    return Channel(name, timebase.fs, length, units, dtype, (calibration,), np.iinfo(dtype).min)


def _infer_voltage_unit(values: Floats) -> str:
    """An ECG spans about a millivolt. Whole numbers may be microvolts or any converter's counts."""
    if shapes.is_whole(values):
        return "adu"
    span = np.ptp(values)
    return "V" if 0 < span < 0.03 else "mV" if span < 30 else "uV"


def _blocks(
    channels: Sequence[Channel], spools: Sequence[_Spool], timebase: Timebase
) -> Iterator[tuple[int, NDArray[Any]]]:
    ends = np.append(timebase.rows[1:], len(spools[0]))
    shifts = timebase.samples - timebase.rows
    for start in range(0, channels[0].length, _BLOCK):
        stop = min(start + _BLOCK, channels[0].length)
        first, last = np.searchsorted(timebase.samples, [start, stop - 1], side="right")
        for number, (channel, spool) in enumerate(zip(channels, spools, strict=False)):
            values = np.full(stop - start, np.nan)
            for run in range(first - 1, last):
                low = max(timebase.samples[run], start)
                high = min(ends[run] + shifts[run], stop)
                if low < high:
                    rows = int(low - shifts[run]), int(high - shifts[run])
                    values[low - start : high - start] = spool.read(*rows)
            missing = np.isnan(values)
            values[missing] = 0
            stored = np.rint(values * channel.calibrations[0].gain).astype(channel.dtype)
            stored[missing] = channel.invalid
            yield number, stored
