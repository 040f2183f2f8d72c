"""Decode an annotation file in WFDB's (MIT) format.

The file is a list of little-endian words, each a 6-bit code above a 10-bit step in time. Two
codes are followed by a payload: SKIP by a 32-bit step, and AUX by a note's text. A payload can
look like any word, so only the words that might open one are walked in Python. The rest is a mask
and a running sum. ``wfdb.rdann`` loops over every word, and never returns from some files.
"""

import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpusym.errors import RecordError
from gpusym.readers import limits
from gpusym.readers.spelling import decode_text

_NOTE, _LAST_TYPE, _SKIP, _SUB, _CHN, _AUX = 22, 49, 59, 61, 62, 63
_SYMBOLS = ' NLRaVFJASEj/Q~ | sT*D"=pB^t+u?![]en@xf()r'
_RESOLUTION = "## time resolution:"
_DEFINITION = re.compile(r"([0-9]{1,2}) (\S+)")


@dataclass(frozen=True, eq=False)
class Annotations:
    """The annotations of one file, in its order.

    ``symbols`` gives each code's symbol, empty if it has none. ``rate`` is the file's own ticks
    a second, if it states them. ``leads`` numbers the signal that each annotation belongs to. A
    note is left in ``data`` until it is asked for.
    """

    ticks: NDArray[np.int64]
    codes: NDArray[np.uint8]
    subtypes: NDArray[np.uint8]
    leads: NDArray[np.uint8]
    note_starts: NDArray[np.int64]
    data: bytes
    symbols: tuple[str, ...] = tuple(symbol.strip() for symbol in _SYMBOLS.ljust(_LAST_TYPE + 1))
    rate: float | None = None

    def note(self, index: int) -> str:
        """The text attached to one annotation, as stored."""
        start = int(self.note_starts[index])
        return self.data[start : start + self.data[start - 2]].decode("latin-1") if start else ""

    def text(self, index: int) -> str:
        """That note as a label: up to its first NUL, decoded and trimmed."""
        return decode_text(self.note(index).partition("\0")[0].encode("latin-1")).strip()

    def symbol(self, index: int) -> str:
        return self.symbols[self.codes[index]]

    def with_brackets(self, indexes: NDArray[np.intp]) -> NDArray[np.intp]:
        """Those of these annotations whose note holds a round bracket. Every beat may have one."""
        noted = indexes[self.note_starts[indexes] > 0]
        if not len(noted):
            return noted
        data = np.frombuffer(self.data, np.uint8)
        brackets = np.flatnonzero((data == ord("(")) | (data == ord(")")))
        starts = self.note_starts[noted]
        return noted[
            brackets.searchsorted(starts + data[starts - 2]) > brackets.searchsorted(starts)
        ]

    def having(self, symbols: str) -> NDArray[np.intp]:
        """The indexes of the annotations whose symbol is one of these characters."""
        wanted = np.array([len(symbol) == 1 and symbol in symbols for symbol in self.symbols])
        return np.flatnonzero(wanted.take(self.codes))


def decode_annotations(data: bytes, file: str) -> Annotations:
    """Decode the bytes of the annotation file called ``file``.

    >>> found = decode_annotations(bytes([18, 4, 200, 20, 0, 0]), "r.atr")
    >>> found.ticks.tolist(), [found.symbols[code] for code in found.codes]
    ([18, 218], ['N', 'V'])
    """
    words = np.frombuffer(data, "<u2", len(data) // 2)
    codes = (words >> 10).astype(np.uint8)
    openers, is_payload = _find_payloads(words, codes)
    ends = np.flatnonzero((words == 0) & ~is_payload)
    if not len(ends):
        raise RecordError(f"{file} has no end mark: it is cut off, or is not WFDB annotations")
    end = int(ends[0])
    codes[is_payload] = _AUX
    codes = codes[:end]
    if data[2 * end :].strip(b"\0") or ((codes > _LAST_TYPE) & (codes < _SKIP)).any():
        raise RecordError(f"{file} is damaged, or is not WFDB annotations")

    steps = ((words[:end] & 1023) * (codes < _SKIP)).astype(np.int64)
    skips = openers[codes[openers] == _SKIP]
    steps[skips] = (words[skips + 1].astype(np.int32) << 16) | words[skips + 2]
    positions = np.flatnonzero(codes < _SKIP)
    notes = openers[codes[openers] == _AUX]
    subtypes, leads = np.flatnonzero(codes == _SUB), np.flatnonzero(codes == _CHN)
    found = Annotations(
        ticks=steps.cumsum()[positions],
        codes=codes[positions],
        subtypes=_own_field(positions, subtypes, words[subtypes].astype(np.uint8)),
        leads=_lasting_field(positions, leads, words[leads].astype(np.uint8)),
        note_starts=_own_field(positions, notes, 2 * notes + 2),
        data=data,
    )
    return _apply_preamble(found, file)


def _own_field(
    positions: NDArray[np.intp], setters: NDArray[np.intp], values: NDArray[Any]
) -> NDArray[Any]:
    """Each word at ``setters`` gives its value to the annotation before it. The rest have 0."""
    field = np.zeros(len(positions), values.dtype)
    owners = positions.searchsorted(setters) - 1
    field[owners[owners >= 0]] = values[owners >= 0]
    return field


def _lasting_field(
    positions: NDArray[np.intp], setters: NDArray[np.intp], values: NDArray[Any]
) -> NDArray[Any]:
    """Likewise, but the value holds for the later annotations too."""
    owners = np.maximum(positions.searchsorted(setters) - 1, 0)
    return np.insert(values, 0, 0).repeat(np.diff(owners, prepend=0, append=len(positions)))


def _find_payloads(
    words: NDArray[np.uint16], codes: NDArray[np.uint8]
) -> tuple[NDArray[np.intp], NDArray[np.bool_]]:
    """The positions of the true SKIP and AUX words, and a mask of their payloads."""
    candidates = np.flatnonzero((codes == _SKIP) | (codes == _AUX))
    sizes = np.where(codes[candidates] == _SKIP, 2, ((words[candidates] & 255) + 1) // 2)
    is_payload = bytearray(len(words))
    for position, size in zip(candidates.tolist(), sizes.tolist(), strict=True):
        if not is_payload[position]:
            is_payload[position + 1 : position + 1 + size] = b"\1" * size
    mask = np.frombuffer(is_payload, np.bool_, len(words))
    return candidates[~mask[candidates]], mask


def _apply_preamble(found: Annotations, file: str) -> Annotations:
    """Act on the comments at time 0 that describe the file, and drop them and the fillers."""
    is_preamble = (found.ticks == 0) & (found.codes == _NOTE)
    symbols, rate, is_defining = list(found.symbols), None, False
    for index in np.flatnonzero(is_preamble).tolist():
        note = found.note(index).rstrip("\0")
        if note.startswith(_RESOLUTION):
            rate = _parse_resolution(note, file)
        elif note.startswith("## "):
            is_defining = note == "## annotation type definitions"
        elif not is_defining:
            is_preamble[index] = False
        elif (match := _DEFINITION.match(note)) and int(match[1]) <= _LAST_TYPE:
            symbols[int(match[1])] = match[2]
    found = replace(found, symbols=tuple(symbols), rate=rate)
    keep = ~is_preamble & (found.codes != 0)
    if keep.all():
        return found
    fields = ("ticks", "codes", "subtypes", "leads", "note_starts")
    return replace(found, **{field: getattr(found, field)[keep] for field in fields})


def _parse_resolution(note: str, file: str) -> float:
    try:
        rate = float(note.removeprefix(_RESOLUTION))
    except ValueError:
        raise RecordError(f"{file} is damaged: {note!r} gives no number") from None
    limits.check_rate(file, rate)
    return rate
