"""Weigh a table's names and values: does it hold intervals, beat times, a signal, or none?

Whether a signal is an ECG is judged later, once all of it is read.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gpusym.errors import RecordError
from gpusym.readers.evidence import NoEvidenceError, channel_claim, shapes
from gpusym.readers.evidence.intervals import doubt_of_intervals
from gpusym.readers.evidence.waveforms import Look, look_of
from gpusym.readers.options import ReadOptions
from gpusym.readers.tables.axes import is_axis, is_counter, is_sampled, is_slow, spaces
from gpusym.readers.tables.names import Role
from gpusym.readers.tables.table import CellKind, Table, TableColumn
from gpusym.readers.units import TIME_UNITS, VOLTAGE_UNITS, unit_among

_USUAL_RATES = (125, 360, 1000)
_MOST_REASONS = 4


@dataclass(frozen=True)
class Candidates:
    """A table's columns of ``values``, and its ``axes``, which count the rows or time them."""

    table: Table
    values: Sequence[TableColumn]
    axes: Sequence[TableColumn]
    options: ReadOptions

    @property
    def times(self) -> list[TableColumn]:
        return [axis for axis in self.axes if not is_counter(axis)]

    @property
    def possible(self) -> list[TableColumn]:
        """The values that a flag chose, or that are not named as something else."""
        chosen = bool(self.options.column)
        return [c for c in self.values if chosen or c.heading.role is not Role.OTHER_SIGNAL]

    @property
    def has_rate(self) -> bool:
        return bool(self.options.fs or self.table.stated_rate)

    def content(self) -> str:
        """One of the values of ``--content``. Raises ``NoEvidenceError`` if it is none."""
        values, times = self.values, self.times
        roles = {column.heading.role for column in values}
        has_lead = self._has_lead()
        if not roles - {Role.HEART_RATE}:
            self._refuse_heart_rate()
        if self.options.column and all(is_axis(column, True) for column in values):
            return "beats"
        if Role.INTERVAL in roles and not (has_lead and any(map(_is_waveform, values))):
            return "rr"
        if any(spaces(column, axis) for column in self.possible for axis in times):
            return "rr"
        if any(axis.heading.role is Role.BEAT for axis in times):
            return "beats"
        if has_lead:
            return "ecg"
        if times and (not values or any(c.kind is CellKind.SYMBOL for c in self.table.columns)):
            if all(doubts := list(map(self._doubt_of_beats, times))):
                raise _no_evidence(times, doubts)
            return "beats"
        return self._content_by_values()

    def doubt_of_intervals(self, column: TableColumn) -> str | None:
        """Why a column that is not named for intervals is not taken for them."""
        heading, options = column.heading, self.options
        unit = unit_among(TIME_UNITS, options.units) or unit_among(TIME_UNITS, heading.unit)
        if options.column:
            return None if unit or shapes.interval_unit(column.known) else "has no unit of time"
        if heading.role is Role.OTHER_SIGNAL:
            return channel_claim(heading.name).other or "is in the units of something else"
        if any(map(is_slow, self.times)):
            return "has a row for each stretch of time, not for each beat"
        if unit == "samples" or (unit and options.units and heading.is_blank):
            return None
        labels = (set(each.texts) for each in self.table.columns if each.kind is CellKind.TEXT)
        if heading.name and any(len(texts) > len(column.texts) / 2 > 1 for texts in labels):
            return "stands beside names or dates, as intervals do not"
        # Times that these values were the steps of would have settled it already.
        is_strict = not heading.is_blank or bool(heading.name and self.times and not unit)
        return doubt_of_intervals(column.known, unit, is_strict)

    def no_evidence(self) -> NoEvidenceError:
        """The error for a table none of whose values are wanted, with the reason for each."""
        return _no_evidence(self.values, list(map(self.doubt_of_intervals, self.values)))

    def _has_lead(self) -> bool:
        """A voltage, or a name such as ch1, counts only in rows that may be a signal's."""
        if any(channel_claim(column.heading.name).is_ecg for column in self.values):
            return True
        return not any(map(is_slow, self.times)) and any(
            column.heading.role is Role.LEAD or column.heading.unit in VOLTAGE_UNITS
            for column in self.possible
        )

    def _doubt_of_beats(self, axis: TableColumn) -> str | None:
        """Why times that stand alone are not those of beats."""
        steps, heading = axis.steps, axis.heading
        if self.options.units or self.options.time_column or not steps.size:
            return None
        if is_slow(axis):
            return "has times too far apart for beats"
        varying = [c for c in self.table.columns if c is not axis and len(set(c.texts)) > 1]
        is_even = len(steps) > 5 and np.ptp(steps) <= 1e-6 * np.median(steps)
        if is_even and not all(is_counter(c) or c.kind is CellKind.SYMBOL for c in varying):
            return "has the even times of a clock, not a heart's"
        if heading.role or heading.unit or heading.is_blank or axis.kind is CellKind.CLOCK:
            return None
        readings = (steps, steps / (self.options.fs or 1))  # As times, and as sample numbers.
        return "only rises" if all(doubt_of_intervals(r, None, True) for r in readings) else None

    def _content_by_values(self) -> str:
        possible, units = self.possible, self.options.units
        has_intervals = not all(map(self.doubt_of_intervals, self.values))
        are_codes = not self.options.column and all(map(_holds_codes, self.values))
        may_be_signal = not (are_codes or any(map(is_slow, self.times)))
        in_time, in_volts = (unit_among(some, units) for some in (TIME_UNITS, VOLTAGE_UNITS))
        if has_intervals and all(column.heading.unit in TIME_UNITS for column in possible):
            return "rr"
        if may_be_signal and (any(map(is_sampled, self.times)) or self._has_waveform()):
            return "ecg"
        if may_be_signal and in_volts and not in_time:
            return "ecg"
        if has_intervals:
            is_settled = not self.has_rate or (in_time and not in_volts)
            return "rr" if is_settled else self._content_despite_rate()
        if may_be_signal and self.has_rate:
            return "ecg"
        if self.options.column or (self._is_bare() and any(map(_may_need_flags, possible))):
            raise _ambiguous(possible[0])
        raise self.no_evidence()

    def _is_bare(self) -> bool:
        """Numbers with no names or times are likelier a recording that lacks a flag than not."""
        return not self.times and all(column.heading.is_blank for column in self.possible)

    def _has_waveform(self) -> bool:
        waveforms = list(filter(_is_waveform, self.possible))
        if self.has_rate or self.options.column or self._is_bare():
            return bool(waveforms)
        looks = (look_of(column.sample, rate) for column in waveforms for rate in _USUAL_RATES)
        return Look.COMPLEXES in looks

    def _content_despite_rate(self) -> str:
        """Settle the hard case: raw ADC counts near 1000 are also plausible as milliseconds."""
        first, *others = self.possible
        smoothness = shapes.smoothness(first.known)
        if np.isnan(smoothness) or smoothness > (shapes.ROUGH if others else shapes.SMOOTH):
            return "ecg"
        if others or smoothness >= shapes.ROUGH:
            raise _ambiguous(first)
        self.table.warnings.append(
            "the values vary as RR intervals do, so they are read as such despite the "
            "sampling rate; pass --content ecg if they are samples"
        )
        return "rr"

    def _refuse_heart_rate(self) -> None:
        """A rate at every second is no list of beats, unlike one that is given at each beat."""
        for column in self.table.columns:
            if column.heading.role is not Role.HEART_RATE or not column.known.size:
                continue
            seconds = 60 / np.where(column.sample > 1e-9, column.sample, np.nan)
            if self.values or not any(
                axis.heading.role is Role.BEAT or shapes.are_steps_of(seconds, axis.sample)
                for axis in self.times
            ):
                raise NoEvidenceError(
                    f"{column} is a heart rate, and no column gives intervals, beat times or "
                    "samples; export the RR intervals, or if it is the rate at each beat, add a "
                    "column RR of 60000 / rate"
                )


def _is_waveform(column: TableColumn) -> bool:
    return shapes.is_waveform(column.known)


def _holds_codes(column: TableColumn) -> bool:
    """Whether a column that is named as something else has a few whole numbers, as stages do."""
    is_other = column.heading.role is Role.OTHER_SIGNAL
    return is_other and shapes.is_whole(column.known) and 1 < len(set(column.known)) < 8


def _may_need_flags(column: TableColumn) -> bool:
    """Whether the values may be a mouse's intervals or a converter's counts, and no mere codes."""
    values = column.known
    return bool(values.size) and not (shapes.is_whole(values) and np.median(values) < 40)


def _no_evidence(columns: Sequence[TableColumn], doubts: Sequence[str | None]) -> NoEvidenceError:
    reasons = [f"{column} {doubt}" for column, doubt in zip(columns, doubts, strict=True)]
    why = f" ({', and '.join(reasons[:_MOST_REASONS])})" if reasons else ""
    return NoEvidenceError(
        f"no column holds intervals, beat times or an ECG{why}; to read one all the same, name "
        "it with --column, and say what it is with --content"
    )


def _ambiguous(column: TableColumn) -> RecordError:
    shown = ", ".join(f"{value:g}" for value in column.known[:3])
    return RecordError(
        f"can't tell whether {column} ({shown}…) holds RR intervals or ECG samples; name it "
        "RR or ECG in a header line, or pass --content rr, beats or ecg"
    )
