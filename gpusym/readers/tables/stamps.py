"""The time of day in a stamp, as a title, a maker's header or a first row gives one."""

import re

_TIME_OF_DAY = re.compile(
    r"(?<![\d:])(\d\d?):(\d\d?)(?::(\d\d?(?:[.,]\d+)?))?(?![\d:]) ?([AP]M)?", re.ASCII | re.I
)
_UNIX_TIMES = (1e9, 2.2e9)  # From 2001 to 2039.
_DAY = 86_400


def time_of_day(text: str) -> float | None:
    """The first time of day in some text, in seconds after midnight on the clock that wrote it.

    >>> time_of_day("2024-01-31T01:00:30.5+02:00"), time_of_day("1:00 PM"), time_of_day("25:00:00")
    (3630.5, 46800.0, None)
    """
    if not (found := _TIME_OF_DAY.search(text[:200])):
        return None
    hours, minutes, seconds = (
        float((part or "0").replace(",", ".")) for part in found.groups()[:3]
    )
    if hours >= 24 or minutes >= 60 or seconds >= 61:
        return None
    if found[4]:
        hours = hours % 12 + 12 * (found[4].upper() == "PM")
    return (3600 * hours + 60 * minutes + seconds) % _DAY


def unix_time_of_day(seconds: float) -> float | None:
    """The time of day in UTC, if these may be seconds since 1970."""
    return round(seconds % _DAY, 6) if _UNIX_TIMES[0] <= seconds < _UNIX_TIMES[1] else None
