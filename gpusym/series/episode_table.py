"""A user's own episodes, such as rest, tilt or sleep stages, read into each record's rhythms."""

import logging
import math
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from gpusym.corpus import StoredRecord
from gpusym.errors import RecordError, UsageError
from gpusym.readers.evidence.keys import Key, RecordNames
from gpusym.readers.recording import Rhythms
from gpusym.readers.tables.grid.cells import Notation, cell_at, is_number
from gpusym.readers.tables.listings import Listing, read_listing, squeezed
from gpusym.series.episode_times import Period, Reading, Row, Time, place
from gpusym.storage import Location

_RATE = 1_000_000
_LATEST_S = 10**9
_LONGEST_LABEL = 100
_MOST_LISTED = 5

_UNITS = {
    "(s|secs?|seconds?)": 1,
    "(ms|msec|milliseconds?)": 1e-3,
    "(mins?|minutes?)": 60,
    "(h|hrs?|hours?)": 3600,
}
_HINTS = {
    "clock|timeofday|tod": {Reading.CLOCK},
    "elapsed|relative": {Reading.ELAPSED, Reading.MINUTES},
    "h?hmm(ss)?": {Reading.ELAPSED, Reading.CLOCK},
    "(?<![hm])m?mss": {Reading.MINUTES},
}
_PREFIX = "(episode|time|clock|elapsed)?"
_REMARK = f"(episode|time|at|in|{'|'.join([*_UNITS, *_HINTS])}){{0,4}}"
_RECORD = (
    "(record|recording|rec)(name|id|no|number)?",
    "file(name)?",
    "(subject|patient|participant|case)(name|id|no|number)?|id|name",
)
_START = f"{_PREFIX}(start|begin|onset|from){_REMARK}"
_END = f"{_PREFIX}(end|stop|offset|to|until|finish){_REMARK}"
_DURATION = f"{_PREFIX}(duration|length){_REMARK}"
_LABEL = (
    "label",
    "(sleep)?stage|phase|condition|rhythm|state|activity|posture|task|trialtype",
    "episode|event|type|description|annotation",
)

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class _Columns:
    """Where each column is. Without ``record``, every row holds for every record."""

    record: int | None
    start: int
    end: int | None
    label: int
    duration: int | None = None
    database: int | None = None


def read_episodes(path: str, records: Sequence[StoredRecord]) -> dict[Key, Rhythms]:
    """Each record's episodes from the table at ``path``. A record that it doesn't name has none."""
    location = Location.of(path)
    try:
        listing = read_listing(location, [_START])
        if listing.units:
            pairs = zip(listing.header, listing.units, strict=True)
            listing = replace(listing, header=[f"{name} {unit}".strip() for name, unit in pairs])
        columns = _columns(listing)
        rows = list(_rows(listing, columns, records, location.name))
        reading, periods = place(rows, _readings(listing, columns))
        placed: dict[Key, list[tuple[Period, Row]]] = defaultdict(list)
        for row, period in zip(rows, periods, strict=True):
            placed[row.record.key].append((period, row))
        episodes = {one.key: _as_rhythms(placed[one.key], location.name) for one in records}
    except RecordError as error:
        raise UsageError(f"--episodes {location}: {error}") from error
    except OSError as error:
        raise UsageError(f"--episodes {location} can't be read: {error.strerror}") from error

    if reading:
        _log.info("%s: a time with colons is read as %s", location.name, reading.value)
    outside = [
        str(row.line)
        for row, (start, end) in zip(rows, periods, strict=True)
        if start >= row.record.seconds or end <= 0
    ]
    _warn(location.name, "these lines lie outside their record", outside)
    unnamed = ["/".join(key) for key, own in placed.items() if not own]
    _warn(location.name, "it has no episodes for these records", unnamed)
    return episodes


def _columns(listing: Listing) -> _Columns:
    if not any(listing.header):
        first = listing.rows[0][1]
        if len(listing.header) == 4 and all(is_number(c) or Time.parse(c) for c in first[1:3]):
            return _Columns(0, 1, 2, 3)
    start, label = listing.find(_START), listing.find(*_LABEL)
    record, end, duration = listing.find(*_RECORD), listing.find(_END), listing.find(_DURATION)
    found = {"start": start, "label": label}
    # A column that we don't know may be the one that names the records, or that ends the episodes.
    if sum(map(bool, listing.header)) > len({record, start, end, duration, label} - {None}):
        found |= {"record": record, "end": duration if end is None else end}
    if start is None or label is None or None in found.values():
        lacking = next(name for name, position in found.items() if position is None)
        names = ", ".join(listing.header if any(listing.header) else listing.rows[0][1])
        raise RecordError(
            f"it has no column {lacking!r} ({names[:200]}); head the columns record, start, end "
            "and label"
        )
    database = listing.find("database|db|dataset")
    return _Columns(record, start, end, label, duration if end is None else None, database)


def _readings(listing: Listing, columns: _Columns) -> set[Reading]:
    """The readings of a time with colons that the headings leave open."""
    allowed = set(Reading)
    for position in {columns.start, columns.end}:
        heading = "" if position is None else squeezed(listing.header[position])
        for hint, readings in _HINTS.items():
            if re.search(hint, heading):
                allowed &= readings
    return allowed


def _rows(
    listing: Listing, columns: _Columns, records: Sequence[StoredRecord], name: str
) -> Iterator[Row]:
    by_key = {record.key: record for record in records}
    names, strangers = RecordNames(list(by_key)), []
    starts, ends, durations = (
        _times(listing, at) for at in (columns.start, columns.end, columns.duration)
    )
    for (line, cells), start, end, duration in zip(
        listing.rows, starts, ends, durations, strict=True
    ):
        label = cell_at(cells, columns.label).removeprefix("(")
        if start is None or not label:
            raise RecordError(f"line {line} has no {'start' if label else 'label'}; fill it in")
        if len(label) > _LONGEST_LABEL:
            raise RecordError(f"line {line}: a label may have at most {_LONGEST_LABEL} characters")
        if duration and (Reading.ELAPSED not in duration.seconds or _may_be_minutes(duration)):
            raise RecordError(f"line {line}: write the duration in seconds, or as h:mm:ss")
        keys = list(by_key)
        if columns.record is not None:
            text = cell_at(cells, columns.record)
            if not text:
                raise RecordError(f"line {line} names no record; fill it in")
            database = "" if columns.database is None else cell_at(cells, columns.database)
            if not (keys := names.find(text, database)):
                strangers.append(text)
            if len(keys) > 1:
                raise RecordError(
                    f"line {line}: several databases have a record {text!r}; write it as "
                    f"{'/'.join(keys[0])!r}, or add a column database"
                )
        seconds = duration.seconds[Reading.ELAPSED] if duration else None
        yield from (Row(line, by_key[key], label, start, end, seconds) for key in keys)
    if records and len(strangers) == len(listing.rows):
        raise RecordError(
            f"it names none of the records: it has {strangers[0][:80]!r} where they are called, "
            f"for example, {records[0].name!r}"
        )
    _warn(name, "these records are not in the run", strangers)


def _may_be_minutes(time: Time) -> bool:
    return not time.is_plain and Reading.MINUTES in time.seconds


def _times(listing: Listing, position: int | None) -> list[Time | None]:
    """A column's times; None for an empty cell."""
    if position is None:
        return [None] * len(listing.rows)
    cells = listing.column(position)
    notation, unit = listing.notation(cells), _seconds_in(listing.header[position])
    times = [_time(line, text, notation, unit) if text else None for line, text in cells]
    if re.search("clock|timeofday|tod|mm", squeezed(listing.header[position])):
        for (line, text), time in zip(cells, times, strict=True):
            if time and time.is_plain:
                raise RecordError(f"line {line}: write {text!r} with colons, as its heading has it")
    return times


def _seconds_in(heading: str) -> float:
    """The length of the unit that a heading ends in; a second if it names none."""
    rest = re.sub(
        r".*(start|begin|onset|from|end|stop|offset|until|finish|duration|length|^to)",
        "",
        squeezed(heading),
    )
    units = (size for unit, size in _UNITS.items() if re.fullmatch(f"(time|at|in)*{unit}", rest))
    return next(units, 1)


def _time(line: int, text: str, notation: Notation, unit: float) -> Time:
    number = notation.number(text)
    if number is not None and abs(number * unit) <= _LATEST_S:
        return Time.plain(number * unit)
    if time := Time.parse(text):
        return time
    raise RecordError(
        f"line {line}: {text[:40]!r} is no time; write seconds (up to {_LATEST_S:,}), h:mm:ss, or "
        "a date and time such as 2024-05-31 22:30:00"
    )


def _as_rhythms(placed: list[tuple[Period, Row]], origin: str) -> Rhythms:
    """An episode with no end lasts until the next begins."""
    changes: dict[int, str] = {}
    reached, latest = -math.inf, None
    for (start, end), row in sorted(placed, key=lambda one: one[0][0]):
        if end < start:
            raise RecordError(f"line {row.line} ends before it starts")
        if end == start:
            continue
        first = _ticks(start)
        if latest and (first < reached or changes.get(first, row.label) not in ("", row.label)):
            if row.label != latest.label:
                raise RecordError(
                    f"lines {latest.line} and {row.line} overlap, and a moment can have only one "
                    "label; shorten one, or make two runs with a table each"
                )
            changes.pop(int(reached), None)
        changes[first] = row.label
        reached, latest = max(reached, first if math.isnan(end) else _ticks(end)), row
        if not math.isnan(end):
            changes[int(reached)] = ""
    ticks = tuple(sorted(changes))
    return Rhythms(ticks, tuple(changes[tick] for tick in ticks), _RATE, origin)


def _ticks(seconds: float) -> int:
    return round(seconds * _RATE)


def _warn(name: str, what: str, items: Sequence[str]) -> None:
    if distinct := list(dict.fromkeys(items)):
        more = len(distinct) - _MOST_LISTED
        listed = ", ".join(item[:80] for item in distinct[:_MOST_LISTED])
        _log.warning("%s: %s: %s%s", name, what, listed, f" and {more:,} more" if more > 0 else "")
