"""The units that a table's values come in, and how people spell them."""

import unicodedata
from fractions import Fraction

from gpusym.errors import unknown_name

PER_SECOND = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}
TIME_UNITS = (*PER_SECOND, "min", "samples")
VOLTAGE_UNITS = ("V", "mV", "uV", "adu")

_SPELLINGS = {
    "s": "s sec secs second seconds sek sekunden",
    "ms": "ms msec msecs msek millis millisec millisecond milliseconds",
    "us": "us μs usec μsec microsecond microseconds",
    "ns": "ns nsec nanosecond nanoseconds",
    "min": "min mins minute minutes",
    "samples": "samples sample ticks",
    "V": "v volt volts",
    "mV": "mv millivolt millivolts",
    "uV": "uv μv microvolt microvolts",
    "adu": "adu adc counts",
}
_UNITS = {word: unit for unit, words in _SPELLINGS.items() for word in words.split()}


def unit_named(text: str) -> str | None:
    """The unit that ``text`` spells, if any.

    >>> unit_named("[µV]"), unit_named("Seconds"), unit_named("MLII")
    ('uV', 's', None)
    """
    return _UNITS.get(unicodedata.normalize("NFKC", text).strip(" ()[]'").lower())


def check_units(listed: str | None) -> None:
    for name in listed.split(",") if listed else ():
        if unit_named(name) is None:
            raise unknown_name("--units", name, _SPELLINGS)


def unit_among(choices: tuple[str, ...], listed: str | None) -> str | None:
    """The unit in a list such as ``"ms,uV"`` that is one of ``choices``."""
    units = map(unit_named, (listed or "").split(","))
    return next((unit for unit in units if unit in choices), None)


def seconds_in(unit: str, fs: float | None) -> Fraction:
    """The length of a time unit. That of a sample needs ``fs``."""
    if unit == "samples" and fs:
        return 1 / Fraction(fs)
    return Fraction(60) if unit == "min" else Fraction(1, PER_SECOND[unit])
