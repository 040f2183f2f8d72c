"""Users' text as it may be shown: on a terminal, in a log, and through a narrow encoding."""

import codecs
import re
import unicodedata

# With the marks that end a line or reverse its direction, and the bytes of undecodable names.
_CONTROL = "\x00-\x08\x0b-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff"
_IN_TEXT = re.compile(f"[{_CONTROL}]")
_IN_LINE = re.compile(f"[{_CONTROL}\t\n]")
_PLAIN = {
    **{"χ": "chi", "α": "alpha", "μ": "u", "µ": "u", "±": "+/-", "×": "x", "…": "..."},
    **{"−": "-", "–": "-", "—": "-", "≤": "<=", "≥": ">=", "≈": "~", "→": "->", "·": "*"},
}

SPELL_OUT = "gpusym-spell-out"
"""The name of the error handler for streams whose encoding lacks some characters."""


def printable(text: str) -> str:
    r"""Spell out control characters, so that a name in a file can't steer the terminal.

    >>> print(printable("a\x1b[2Jb\nc"))
    a\x1b[2Jb
    c
    """
    return _IN_TEXT.sub(_escaped, text)


def one_line(text: str) -> str:
    r"""Spell out line breaks and tabs too, so that a name can't pass for another line of a log.

    >>> print(one_line("a\nERROR b"))
    a\nERROR b
    """
    return _IN_LINE.sub(_escaped, text)


def _escaped(match: re.Match[str]) -> str:
    return ascii(match[0])[1:-1]


def _spell_out(error: UnicodeError) -> tuple[str, int]:
    """Signs get a plain spelling. Letters are escaped, so that two names never come out alike."""
    assert isinstance(error, UnicodeEncodeError)
    character = error.object[error.start]
    plain = _PLAIN.get(character) or unicodedata.normalize("NFKC", character)
    return plain.encode("ascii", "backslashreplace").decode(), error.start + 1


codecs.register_error(SPELL_OUT, _spell_out)
