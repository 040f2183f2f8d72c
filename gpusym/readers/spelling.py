"""Text as people save it: its encoding, and one spelling for names, units and separators."""

import codecs
import re
from collections.abc import Iterable

from gpusym.errors import unknown_name

LEGACY = "cp1252"
"""Stands for any one-byte code page. They agree on digits and separators, but not on letters."""

SPACES = " "
"""The separator that stands for any run of white space."""

SEPARATORS = {"tab": "\t", "semicolon": ";", "bar": "|", "comma": ",", "space": SPACES}

MILLIVOLTS = {"V": 1e3, "mV": 1.0, "uV": 1e-3, "nV": 1e-6}

# Case folding turns the micro sign into a Greek mu.
_VOLTAGES = {unit.casefold(): unit for unit in MILLIVOLTS} | {"μv": "uV"}
_LINE_END = re.compile(r"\r\n?|\n")
# UTF-32 goes first, because its little-endian mark starts with that of UTF-16.
_BYTE_ORDER_MARKS = (
    ((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE), "utf-32"),
    ((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE), "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)


def infer_encoding(head: bytes) -> str:
    """The codec for text that starts with ``head``.

    >>> infer_encoding("0.812\\n".encode("utf-16-le")), infer_encoding("µV\\n".encode("latin-1"))
    ('utf-16-le', 'cp1252')
    """
    for marks, encoding in _BYTE_ORDER_MARKS:
        if head.startswith(marks):
            return encoding
    if 0 in head:
        for encoding, high, low in (("utf-16-le", 1, 0), ("utf-16-be", 0, 1)):
            if head[high::2].count(0) > len(head) / 4 and head[low::2].count(0) <= len(head) / 40:
                return encoding
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        return LEGACY
    return "utf-8"


def decode_text(data: bytes) -> str:
    """Decode as UTF-8, UTF-16 or UTF-32, or else as Western European.

    Only names and comments can be outside ASCII, so a wrong guess changes no number.

    >>> decode_text(b"caf\\xe9"), decode_text("café".encode("utf-16"))
    ('café', 'café')
    """
    if data.isascii() and 0 not in data:
        return data.decode()
    if (encoding := infer_encoding(data)) not in ("utf-8", LEGACY):
        return data.decode(encoding, "replace")
    try:
        return data.decode("utf-8-sig")
    except UnicodeDecodeError:
        return data.removeprefix(codecs.BOM_UTF8).decode("cp1252", "replace")


def text_lines(data: bytes) -> list[str]:
    """The lines that are not blank, trimmed, and without the padding of old file systems."""
    lines = _LINE_END.split(decode_text(data).rstrip("\0\x1a"))
    return [trimmed for line in lines if (trimmed := line.strip())]


def spell_units(units: str) -> str:
    """Spell a voltage as one of ``V``, ``mV``, ``uV`` and ``nV``; leave other units alone.

    >>> spell_units("µV"), spell_units("mv"), spell_units("mmHg")
    ('uV', 'mV', 'mmHg')
    """
    return _VOLTAGES.get(units.casefold(), units)


def separator_named(name: str | None) -> str | None:
    """The character that ``--separator`` gives or names."""
    character = (SEPARATORS | {r"\t": "\t"}).get(name or "", name)
    if character is None or re.fullmatch(r'[^\w\r\n\0".+\-\x80-\U0010ffff]', character):
        return character
    raise unknown_name("--separator", character, SEPARATORS)


def unique_names(names: Iterable[str]) -> list[str]:
    """Give every channel a name of its own.

    >>> unique_names(["ECG", "ECG", ""])
    ['ECG', 'ECG_2', 'signal_2']
    """
    wanted = [name or f"signal_{number}" for number, name in enumerate(names)]
    taken = set(wanted)
    copies: dict[str, int] = {}
    unique = []
    for name in wanted:
        chosen = name
        if name in copies:
            while chosen in taken:
                copies[name] += 1
                chosen = f"{name}_{copies[name]}"
            taken.add(chosen)
        copies.setdefault(name, 1)
        unique.append(chosen)
    return unique
