"""The text in an EDF file. The format asks for ASCII, but recorders write their own code page."""

import re
import unicodedata
from collections.abc import Sequence
from contextlib import suppress

from gpusym.readers.spelling import MILLIVOLTS, decode_text, spell_units

_SHIFT_JIS = "cp932"
# Japanese, Chinese, Korean, the IBM PC's and Greek: each has a mu of its own.
_CODE_PAGES = (_SHIFT_JIS, "gbk", "cp949", "big5", "cp437", "cp1253")
# Two characters running that open with bytes which Western European text hardly uses.
_JAPANESE = re.compile(rb"[\x81-\x9f][\x40-\xfc][\x81-\x9f][\x40-\xfc]")


def decode_units(field: bytes) -> str:
    """Units, in whichever code page makes a voltage of them.

    >>> decode_units(b"\\x83\\xcaV"), decode_units(b"\\xb5V"), decode_units(b"\\xb0C")
    ('uV', 'uV', '°C')
    """
    for encoding in ("utf-8", *_CODE_PAGES):
        with suppress(UnicodeError):
            # This also turns full-width letters, and the one sign for "mV", into plain ones.
            units = spell_units(unicodedata.normalize("NFKC", field.decode(encoding)).strip())
            if units in MILLIVOLTS:
                return units
    return spell_units(decode_text(field).strip())


def decode_labels(fields: Sequence[bytes], units: Sequence[bytes]) -> list[str]:
    """The names of a file's signals. They are in Shift-JIS if any of them, or a unit, shows it.

    >>> decode_labels(["心電図".encode("cp932"), b"EEG"], [b"mV", b"uV"])
    ['心電図', 'EEG']
    """
    if any(map(_JAPANESE.search, (*fields, *units))) or any(b"\x83\xca" in each for each in units):
        return [_decode(field, _SHIFT_JIS) for field in fields]
    return [decode_text(field).strip() for field in fields]


def decode_annotation(text: bytes) -> str:
    """An annotation, which ought to be UTF-8."""
    return _decode(text, _SHIFT_JIS) if _JAPANESE.search(text) else decode_text(text).strip()


def _decode(field: bytes, encoding: str) -> str:
    """As UTF-8 if it is that. A field's end may cut a character of the other encoding in two."""
    try:
        return field.decode().strip()
    except UnicodeError:
        return field.decode(encoding, "ignore").strip()
