"""The ways in which people write when an episode starts and ends, and which of them a table uses.

``22:30:00`` may be a time of day or the time since the record began, and ``5:30`` may also be
minutes and seconds. Each way of reading is tried, and one is taken only if the headings or the
records rule out the others.
"""

import datetime
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum

import numpy as np

from gpusym.corpus import StoredRecord
from gpusym.errors import RecordError

DAY = 86_400

_WITH_COLONS = re.compile(
    r"(?:(?P<days>\d{1,3}) days?,? *|(?P<date>\d{4}-\d\d-\d\d)[ t])?"
    r"(?P<first>\d{1,5}):(?P<second>[0-5]\d)(?::(?P<third>[0-5]\d))?(?:[.,](?P<part>\d{1,9}))?"
    r" ?(?:(?P<half>[ap])\.? ?m\.?)?",
    re.ASCII,
)


class Reading(Enum):
    """What a time with colons may mean."""

    ELAPSED = "the time since the record began, hours first"
    MINUTES = "minutes and seconds since the record began"
    CLOCK = "the time of day"


@dataclass(frozen=True)
class Time:
    """The ``seconds`` that a cell stands for under each reading that it allows.

    ``day`` numbers its date, if it has one. A plain number is no time of day under any reading.
    """

    seconds: dict[Reading, float]
    day: int | None = None
    is_plain: bool = False

    @classmethod
    def plain(cls, seconds: float) -> "Time":
        return cls(dict.fromkeys(Reading, seconds), is_plain=True)

    @classmethod
    def parse(cls, text: str) -> "Time | None":
        """Read a time with colons.

        >>> Time.parse("1:05:30 PM").seconds
        {<Reading.CLOCK: 'the time of day'>: 47130.0}
        """
        if not (found := _WITH_COLONS.fullmatch(" ".join(text.lower().split()))):
            return None
        first, second, third = (int(found[name] or 0) for name in ("first", "second", "third"))
        part = float(f"0.{found['part'] or 0}")
        if found["half"]:
            if not 1 <= first <= 12:
                return None
            first = first % 12 + 12 * (found["half"] == "p")
        whole = 3600 * first + 60 * second + third + part
        is_clock = bool(found["half"] or found["date"])
        seconds = {}
        if found["third"] or not found["part"]:
            if not is_clock:
                seconds[Reading.ELAPSED] = DAY * int(found["days"] or 0) + whole
            if whole <= DAY and not found["days"]:
                seconds[Reading.CLOCK] = whole
        if not (found["third"] or found["days"] or is_clock):
            seconds[Reading.MINUTES] = 60 * first + second + part
        try:
            day = datetime.date.fromisoformat(found["date"]).toordinal() if found["date"] else None
        except ValueError:
            return None
        return cls(seconds, day) if seconds else None


@dataclass(frozen=True)
class Row:
    """One episode of one record. It has an ``end``, a ``duration`` in seconds, or neither."""

    line: int
    record: StoredRecord
    label: str
    start: Time
    end: Time | None
    duration: float | None


Period = tuple[float, float]
"""Seconds from a record's start. The end is NaN if the table leaves it open."""


def place(rows: Sequence[Row], allowed: set[Reading]) -> tuple[Reading | None, list[Period]]:
    """Each row's period, and how times with colons were read, if there are any."""
    times = [(row, one) for row in rows for one in (row.start, row.end) if one and not one.is_plain]
    for row, time in times:
        allowed = allowed & set(time.seconds)
        if not allowed:
            raise RecordError(
                f"line {row.line} has a time of another kind than its heading or the lines above "
                "it; write all as seconds, as h:mm:ss since the start, or as the time of day"
            )
    if not times:
        return None, _periods(rows, Reading.ELAPSED)
    undated = next((row.record for row, _ in times if row.record.start_time is None), None)
    if undated and allowed == {Reading.CLOCK}:
        raise RecordError(_no_start(undated))

    tried = {one: _periods(rows, one) for one in Reading if one in allowed}
    fits = {one: sum(map(_fits, rows, periods)) for one, periods in tried.items()}
    best = max(tried, key=fits.__getitem__)
    if undated and Reading.CLOCK in allowed and (best is Reading.CLOCK or not fits[best]):
        raise RecordError(_no_start(undated))
    rivals = [
        one for one in tried if 2 * fits[one] > fits[best] and _differ(tried[one], tried[best])
    ]
    if {best, *rivals} == {Reading.ELAPSED, Reading.CLOCK} and _all_open_at_zero(rows):
        return Reading.ELAPSED, tried[Reading.ELAPSED]
    if rivals:
        raise RecordError(
            f"its times may be {best.value}, or {rivals[0].value}; say which in the heading: "
            "'start (elapsed h:mm:ss)', 'start (mm:ss)' or 'start (time of day)'"
        )
    return best, tried[best]


def _no_start(record: StoredRecord) -> str:
    return (
        f"its times seem to be times of day, but {'/'.join(record.key)} does not say when it "
        "began; give the seconds since the record's start"
    )


def _periods(rows: Sequence[Row], reading: Reading) -> list[Period]:
    # A record keeps no date, so its earliest episode is taken to lie within its first day.
    origins: dict[tuple[str, str], float] = {}
    if reading is Reading.CLOCK:
        for row in sorted(
            (row for row in rows if row.start.day), key=lambda row: _dated(row.start)
        ):
            origins.setdefault(row.record.key, _dated(row.start) - _period(row, reading, None)[0])
    return [_period(row, reading, origins.get(row.record.key)) for row in rows]


def _dated(time: Time) -> float:
    return DAY * (time.day or 0) + time.seconds[Reading.CLOCK]


def _period(row: Row, reading: Reading, origin: float | None) -> Period:
    start = row.start.seconds[reading]
    end = row.end.seconds[reading] if row.end else math.nan
    if row.duration is not None:
        end = start + row.duration
    if reading is not Reading.CLOCK or (row.start.is_plain and (not row.end or row.end.is_plain)):
        return start, end
    if row.record.start_time is None or row.start.is_plain or (row.end and row.end.is_plain):
        return math.inf, math.inf
    length = end - start
    if row.end:
        is_dated = row.start.day and row.end.day
        length = _dated(row.end) - _dated(row.start) if is_dated else length + DAY * (length < 0)
    if row.start.day and origin is not None:
        start = _dated(row.start) - origin
    else:
        # An episode may have begun just before the recorder was switched on.
        start = (start - row.record.start_time) % DAY
        known = 0 if math.isnan(length) else length
        if start + known - DAY > min(start + known, row.record.seconds) - start:
            start -= DAY
    return start, start + length


def _fits(row: Row, period: Period) -> bool:
    """Whether the episode runs forwards, with most of it or most of the record in the other."""
    (start, end), seconds = period, row.record.seconds
    if math.isnan(end):
        return start < seconds
    return start < end and 2 * (min(end, seconds) - max(start, 0)) >= min(end - start, seconds)


def _differ(some: list[Period], others: list[Period]) -> bool:
    return not np.array_equal(some, others, equal_nan=True)


def _all_open_at_zero(rows: Sequence[Row]) -> bool:
    """Whether each record's first row starts at 0:00:00, which is seldom midnight."""
    firsts = {row.record.key: row for row in reversed(rows)}
    return all(row.start.seconds[Reading.ELAPSED] == 0 for row in firsts.values())
