"""The text in headers: its encoding, and one spelling for channel names and units."""

import codecs
import re
from collections.abc import Iterable

MILLIVOLTS = {"V": 1e3, "mV": 1.0, "uV": 1e-3, "nV": 1e-6}

# Case folding turns the micro sign into a Greek mu.
_VOLTAGES = {unit.casefold(): unit for unit in MILLIVOLTS} | {"μv": "uV"}
_LINE_END = re.compile(r"\r\n?|\n")
_BYTE_ORDER_MARKS = (
    ((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE), "utf-32"),
    ((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE), "utf-16"),
)


def decode_text(data: bytes) -> str:
    """Decode by the byte-order mark, else as UTF-8, else as Western European.

    Only names and comments can be outside ASCII, so a wrong guess changes no number.

    >>> decode_text(b"caf\\xe9"), decode_text("café".encode("utf-16"))
    ('café', 'café')
    """
    for marks, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(marks):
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
