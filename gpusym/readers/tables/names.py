"""What the words in a header, a title or a file name say about the data."""

import enum
import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass

from gpusym.readers.units import unit_named


class Role(enum.Enum):
    """What a column's name says it holds, with the pattern of such names. The first match wins."""

    RECORD = r"(record|recording|rec|file|subject|patient|participant|case)( ?(name|id|no|number))?"
    BEAT = r".*\b((r ?)?peaks?|qrs|r waves?|(beat|r|rr) ?(times?|timestamps?|positions?))\b.*"
    HEART_RATE = r".*\b(hr|bpm|heart ?rate|pulse)\b.*"
    OTHER = r".*\b(quality|flags?|markers?|events?|artifacts?|status)\b.*"
    TIME_STEP = r"sampl\w* interval"
    INTERVAL = r".*\b(r ?(to )?ri?s?|n ?ni?s?|ibis?|inter ?beat|(rr|nn)?interval\w*)\b.*"
    TIME = r"t|.*\b(time|time ?stamps?|date ?time|elapsed|zeit|temps|tiempo|tempo)\b.*"
    COUNTER = r"(index|idx|sample|beat|row|n|no|nr|number|unnamed)( (no|nr|number|index|\d+))?"
    LEAD = r"i{1,3}|av[rlf]|.*\b(e[ck]g|lead|ml ?i{1,3}|v ?\d|ch ?\d+|channel|voltage)\d*\b.*"
    TYPE = r"((beat|annotation) )?(type|label|symbol|annotation|class|code)"


SERIES_ROLES = frozenset({Role.BEAT, Role.INTERVAL, Role.TIME, Role.LEAD})

_TRAILING_UNIT = re.compile(r"(.*?)(?:[\s_,/]+(?:in[\s_])?([^\s_,/]+)|\s*[(\[]([^()\[\]]*)[)\]])")
_CLOCK_FORMAT = re.compile(r"h*:?m+:s+(\.\w+)?")
_SUMMARY = re.compile(
    r"((grand )?totals?|sum|summe|mean|average|avg|mittelwert|median|count|variance"
    r"|m(in|ax)(imum)?|sd|sem|st(an)?d(ard)?\W*(dev(iation)?)?|stdev|sdnn|rmssd)\W*",
    re.IGNORECASE,
)
_RATE = re.compile(
    r"\b(?:sampl\w*[ _]?(?:rate|freq\w*)|fs)\b(?:\W*hz)?\W*(\d+(?:[.,]\d+)?)(?!\d|[.,]\d|\s*k)",
    re.IGNORECASE,
)
_DOCUMENTATION = re.compile(
    r"(read.?me|licen[cs]e|copying|changelog|citation|requirements)([\W_].*)?"
    r"|(sha\d+|md5|check)sums?|records|annotators|robots",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Heading:
    """A column's header as written, and the name, unit and role read from it."""

    text: str = ""
    name: str = ""
    unit: str | None = None
    role: Role | None = None


def parse_heading(text: str, unit_text: str = "") -> Heading:
    """Read a header cell, and the cell below it if the table has a row of units.

    >>> heading = parse_heading("RR-interval [msec]")
    >>> heading.name, heading.unit, heading.role.name
    ('RR-interval', 'ms', 'INTERVAL')
    """
    name = text = " ".join(unicodedata.normalize("NFC", text[:200]).split()).strip("'")
    unit = unit_named(unit_text)
    parts = _TRAILING_UNIT.fullmatch(text)
    if parts and (own := unit_named(parts[2] or parts[3])):
        name, unit = parts[1], own
    elif len(text) > 1 and text.lower() != "sample":
        unit = unit or unit_named(text)
    if name.lower() in ("unit", "units"):
        name = ""
    # "RRIntervals" and "beatTime" are two words each.
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])|(?<=RR|NN)(?=[A-Z][a-z])", " ", name)
    words = " ".join(re.findall(r"[^\W_]+", spaced.lower()))
    role = next((role for role in Role if re.fullmatch(role.value, words)), None)
    return Heading(text, name, unit, role)


def is_unit_row(cells: Iterable[str]) -> bool:
    """Whether these cells are the units of the names above them."""
    filled = [cell.strip("'") for cell in cells if cell.strip("-–—='")]
    like_units = [
        bool(
            unit_named(cell) or _CLOCK_FORMAT.fullmatch(cell) or cell[0] + cell[-1] in ("()", "[]")
        )
        for cell in filled
    ]
    return 2 * sum(like_units) >= len(filled)


def is_summary(cells: Iterable[str]) -> bool:
    """Whether a row is one like "Total" that a spreadsheet user put below the data."""
    return bool(_SUMMARY.fullmatch(next((cell for cell in cells if cell), "")))


def stated_rate(titles: Iterable[str]) -> float | None:
    """The sampling rate that a title line states.

    >>> stated_rate(["Lead,Lead I", "Sample Rate,512 hertz"])
    512.0
    """
    found = next(filter(None, (_RATE.search(title[:200]) for title in titles)), None)
    return (float(found[1].replace(",", ".")) or None) if found else None


def is_documentation(stem: str) -> bool:
    return bool(_DOCUMENTATION.fullmatch(stem))
