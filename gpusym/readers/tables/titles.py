"""What the lines above a table state about it.

They may also name the patient, so these facts are all that is taken from them.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from gpusym.readers.tables.stamps import time_of_day

_NUMBER = r"(\d+(?:[.,]\d+)?)(?!\d|[.,]\d)"
_RATE = re.compile(
    r"\b(?:sampl\w*[ _]?(?:rate|freq\w*?)|fs|s_?rate|abtast(?:rate|frequenz)|messrate"
    r"|\w+ d.\w*chantillonnage|\w+ de muestreo|\w+ di campionamento|\w+ de amostragem)"
    rf"(?:[\W_]*(?:in )?(?P<before>k?)hz)?\b\W*{_NUMBER}\s*(?P<after>k?)",
    re.IGNORECASE,
)
_START = re.compile(
    r"\W*(start\w*( ?(date|time))?|record(ed|ing)( (date|time|on|at|start\w*))?|begin\w*"
    r"|aufzeichnungsdatum)\b\W*(?P<when>\d.*)",
    re.IGNORECASE,
)
_LEAD = re.compile(r"\W*(lead|ableitung|d[eé]rivation|derivaci[oó]n)\W+(\w+ )?I{1,3}\W*", re.I)


@dataclass(frozen=True)
class Facts:
    """The sampling rate, the start in seconds after midnight, and whether a lead is named."""

    rate: float | None = None
    start_time: float | None = None
    names_lead: bool = False


def stated_facts(titles: Sequence[str]) -> Facts:
    """Read titles such as a watch writes.

    >>> stated_facts(["Recorded Date,2024-01-31 01:00:30 +0100", "Sample Rate,512 hertz"])
    Facts(rate=512.0, start_time=3630.0, names_lead=False)
    """
    titles = [title[:200] for title in titles]
    rate = None
    if found := next(filter(None, map(_RATE.search, titles)), None):
        scale = "e3" if found["before"] or found["after"] else ""
        rate = float(found[2].replace(",", ".") + scale) or None
    starts = (time_of_day(found["when"]) for found in map(_START.match, titles) if found)
    start = next((each for each in starts if each is not None), None)
    return Facts(rate, start, any(map(_LEAD.fullmatch, titles)))
