"""What the words in a header or a file name say about the data."""

import enum
import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass

from gpusym.readers.evidence import channel_claim
from gpusym.readers.units import unit_named

_TEXT_SUFFIXES = (".txt", ".csv", ".tsv", ".hrm", ".sdf", ".rr", ".rri", ".ibi")
SUFFIXES = (*_TEXT_SUFFIXES, *(f"{s}.gz" for s in _TEXT_SUFFIXES), ".xlsx", ".npy", ".parquet")


class Role(enum.Enum):
    """What a column's name says it holds, with the pattern of such names. The first match wins."""

    RECORD = r"(record|recording|rec|file|subject|patient|participant|case)( ?(name|id|no|number))?"
    BEAT = r".*\b((r ?)?peaks?|qrs|r waves?|(beat|r|rr) ?(times?|timestamps?|positions?))\b.*"
    HEART_RATE = r".*\b(hr|bpm|heart ?rate|pulse)\b.*"
    OTHER = r".*\b(quality|flags?|markers?|events?|artifacts?|status)\b.*"
    TIME_STEP = r"sampl\w* interval"
    OTHER_INTERVAL = (
        r"(?!.*\b(rr|nn|ibi)\b)(.* )?(qtc?|p[rq]|breath\w*|resp\w*|stride|step|spike|stim\w*"
        r"|confidence|trial) ?interval.*"
    )
    INTERVAL = (
        r".*\b(r ?(to ?)?ri?s?|n ?ni?s?|ibis?|ppis?|inter ?beat|heart ?periods?"
        r"|(rr|nn)?interval\w*)\b.*"
    )
    TIME = r"t|.*\b(time|time ?stamps?|date ?time|elapsed|zeit|temps|tiempo|tempo)\b.*"
    COUNTER = r"(index|idx|sample|beat|row|n|no|nr|number|unnamed)( (no|nr|number|index|\d+))?"
    PACKETS = r"(n ?)?(seq|sequence|packet|counter)( ?(no|nr|num|number|id|count|counter))?"
    LEAD = r"i{1,3}|av[rlf]|.*\b(e[ck]g|lead|ml ?i{1,3}|v ?\d|ch ?\d+|channel|voltage)\d*\b.*"
    TYPE = r"((beat|annotation) )?(type|label|symbol|annotation|class|code)"
    OTHER_SIGNAL = r"(?!)"
    """Named as something that is no ECG, by the rules that all formats share."""


SERIES_ROLES = frozenset({Role.BEAT, Role.INTERVAL, Role.TIME, Role.LEAD})
NOT_SERIES = frozenset(
    {Role.RECORD, Role.HEART_RATE, Role.OTHER, Role.OTHER_INTERVAL, Role.TYPE, Role.PACKETS}
)

_TRAILING_UNIT = re.compile(r"(.*?)(?:[\s_,/]+(?:in[\s_])?([^\s_,/]+)|\s*[(\[]([^()\[\]]*)[)\]])")
_CLOCK_FORMAT = re.compile(r"h*:?m+:s+(\.\w+)?")
_SUMMARY = re.compile(
    r"((grand )?totals?|sum|summe|mean|average|avg|mittelwert|median|count|variance"
    r"|m(in|ax)(imum)?|sd|sem|st(an)?d(ard)?\W*(dev(iation)?)?|stdev|sdnn|rmssd)\W*",
    re.IGNORECASE,
)
# Names that say nothing of what a column holds: stand-ins, conditions, and other alphabets.
_BLANK_NAME = re.compile(
    r"(values?|val|data|series|signal|col|column|var|field|unnamed|duration|period|delta|diff|dt"
    r"|baseline|rest(ing)?|supine|standing|sitting|tilt|exercise|recovery|sleep|night|pre|post"
    r"|beats?|hrv|tachogram|[a-z])?[\W_]*\d*|[^a-z]*",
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

    @property
    def is_blank(self) -> bool:
        """Whether the name, if there is one, says nothing for or against any meaning."""
        return bool(_BLANK_NAME.fullmatch(self.name) or unit_named(self.name))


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
    if role in (None, Role.LEAD):
        claim = channel_claim(name, unit_text.strip("[]()") if unit is None else "")
        role = Role.OTHER_SIGNAL if claim.other else Role.LEAD if claim.is_ecg else role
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


def table_stem(name: str) -> str | None:
    """The name of the record in a file, if its suffix is a table's.

    >>> table_stem("rest.1.TSV.gz"), table_stem("rest.dat")
    ('rest.1', None)
    """
    lower = name.lower()
    return next((name[: -len(each)] or None for each in SUFFIXES if lower.endswith(each)), None)


def is_documentation(stem: str) -> bool:
    return bool(_DOCUMENTATION.fullmatch(stem))
