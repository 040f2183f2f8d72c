"""Parse a WFDB header strictly.

wfdb's own parser stops at the first character it does not expect and gives every later field its
default, so ``200,5/mV`` or a length of ``65O000`` reads as something else with no error. Here
each field that decides a sample's value must be well formed. The start time and date decide
none, and are not read.
"""

import re
from dataclasses import dataclass

from gpusym.errors import RecordError
from gpusym.readers import limits
from gpusym.readers.spelling import spell_units, text_lines

NOTHING = "~"
"""Stands for the file of a signal that has none, and for the name of a segment that is a gap."""

DEFAULT_RATE = 250.0
DEFAULT_GAIN = 200.0

_NUMBER = r"[-+]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
_WHOLE = re.compile(r"([-+]?[0-9]{1,30})(?:\.0*)?")
_RATE = re.compile(rf"({_NUMBER})(?:/{_NUMBER}(?:\({_NUMBER}\))?)?")
_FORMAT = re.compile(r"([0-9]{1,3})(?:x([0-9]{1,30}))?(?::([0-9]{1,30}))?(?:\+([0-9]{1,30}))?")
_GAIN = re.compile(rf"({_NUMBER})(?:\(({_NUMBER})\))?(?:/(.*))?")
_WHOLE_FIELDS = ("resolution", "ADC zero", "initial value", "checksum", "block size")


@dataclass(frozen=True)
class Signal:
    """One signal line. ``skew`` is in frames, and ``offset`` in bytes (samples, for FLAC)."""

    file: str
    format: int
    per_frame: int
    skew: int
    offset: int
    gain: float
    baseline: float
    units: str
    initial: int
    checksum: int | None
    name: str


@dataclass(frozen=True)
class Segment:
    """One line of a multi-segment header."""

    name: str
    frames: int


@dataclass(frozen=True)
class Header:
    """A header holds either signals or segments. ``frames`` is 0 where it gives no length."""

    file: str
    rate: float
    frames: int
    signal_count: int
    signals: tuple[Signal, ...]
    segments: tuple[Segment, ...]
    comments: tuple[str, ...]


@dataclass(frozen=True)
class References:
    """The names in a header, as far as they can be made out, whether it is sound or not."""

    signal_files: tuple[str, ...] = ()
    segments: tuple[str, ...] = ()
    is_layout: bool = False


def find_references(data: bytes) -> References:
    """Pick out the files that a header names. It is quicker than a parse, and never fails."""
    words = [line.split(None, 1)[0] for line in text_lines(data) if line[0] != "#"]
    names = tuple(dict.fromkeys(word for word in words[1:] if word != NOTHING))
    if words and "/" in words[0]:
        return References(segments=names)
    return References(signal_files=names, is_layout=len(words) > 1 and not names)


def parse_header(data: bytes, file: str) -> Header:
    """Parse the bytes of the header called ``file``.

    >>> header = parse_header(b"r 1 360 720\\nr.dat 212 200 11 1024 995 0 0 MLII", "r.hea")
    >>> header.rate, header.signals[0].baseline, header.signals[0].name
    (360.0, 1024.0, 'MLII')
    """
    lines = text_lines(data)
    comments = tuple(line.strip(" \t#") for line in lines if line[0] == "#")
    lines = [line for line in lines if line[0] != "#"]
    if not lines:
        raise RecordError(f"{file} has no record line, so it is not a WFDB header")
    line = lines[0]
    signals, segments = [], []
    try:
        segment_count, signal_count, rate, frames = _parse_record_line(line)
        for line in lines[1:]:
            if segment_count is None:
                signals.append(_parse_signal_line(line))
            else:
                segments.append(_parse_segment_line(line))
    except ValueError as error:
        raise RecordError(f"{file}: {error} in the line {line[:100]!r}; correct it") from None

    kind, count = ("signal", signal_count) if segment_count is None else ("segment", segment_count)
    if count != len(lines) - 1:
        raise RecordError(
            f"{file} declares {count:,} {kind}s but lists {len(lines) - 1:,}; "
            "correct it or get a whole copy of it"
        )
    header = Header(file, rate, frames, signal_count, tuple(signals), tuple(segments), comments)
    _check_limits(header)
    return header


def _check_limits(header: Header) -> None:
    file = header.file
    limits.check_rate(file, header.rate)
    limits.check_size(file, "signals", header.signal_count, limits.MOST_CHANNELS)
    width = sum(signal.per_frame for signal in header.signals)
    limits.check_size(file, "samples a frame", width, limits.MOST_FRAME_SAMPLES)
    frames = max(header.frames, sum(segment.frames for segment in header.segments))
    limits.check_size(file, "samples a channel", frames, limits.MOST_CHANNEL_SAMPLES)


def _parse_record_line(line: str) -> tuple[int | None, int, float, int]:
    name, *fields = line.split()
    if not fields:
        raise ValueError("the number of signals is missing")
    _, slash, segments = name.partition("/")
    segment_count = _count(segments, "number of segments") if slash else None
    signal_count = _count(fields[0], "number of signals")
    rate = float(_match(_RATE, fields[1], "sampling rate")[1]) if fields[1:] else DEFAULT_RATE
    # Some writers leave out the length but still give the start time.
    has_length = len(fields) > 2 and ":" not in fields[2]
    return segment_count, signal_count, rate, _count(fields[2], "length") if has_length else 0


def _parse_segment_line(line: str) -> Segment:
    fields = line.split()
    if len(fields) != 2:
        raise ValueError("a segment's name and length are expected")
    return Segment(fields[0], _count(fields[1], "length"))


def _parse_signal_line(line: str) -> Signal:
    file, *fields = line.split()
    if not fields:
        raise ValueError("the storage format is missing")
    code, per_frame, skew, offset = _match(_FORMAT, fields[0], "storage format").groups("0")
    gain, baseline, units = _match(_GAIN, fields[1] if fields[1:] else "0", "gain").groups()
    numbers, name = _split_description(fields[2:])
    zero = numbers.get("ADC zero", 0)
    signal = Signal(
        file=file,
        format=int(code),
        per_frame=int(per_frame) or 1,
        skew=int(skew),
        offset=int(offset),
        gain=float(gain) or DEFAULT_GAIN,
        baseline=float(baseline or zero),
        units=spell_units(units or "mV"),
        initial=numbers.get("initial value", zero),
        checksum=numbers.get("checksum"),
        name=name,
    )
    largest = max(abs(signal.baseline), abs(signal.initial))
    if not 1e-100 < abs(signal.gain) < 1e100 or largest > 2**53:
        raise ValueError("the gain, baseline or initial value is out of range")
    return signal


def _split_description(words: list[str]) -> tuple[dict[str, int], str]:
    """Split the whole numbers that follow the gain from the signal's name, which ends the line."""
    numbers = {}
    for field, word in zip(_WHOLE_FIELDS, words, strict=False):
        if match := _WHOLE.fullmatch(word):
            numbers[field] = int(match[1])
            continue
        # The name may come early, but then no more numeric fields can follow it.
        rest = words[len(numbers) :]
        if word[0] in "+-.0123456789" or sum(bool(_WHOLE.fullmatch(w)) for w in rest) > 1:
            raise ValueError(f"{word[:40]!r} is not a valid {field}")
        break
    return numbers, " ".join(words[len(numbers) :])


def _match(pattern: re.Pattern[str], word: str, field: str) -> re.Match[str]:
    if match := pattern.fullmatch(word):
        return match
    raise ValueError(f"{word[:40]!r} is not a valid {field}")


def _count(word: str, field: str) -> int:
    count = int(_match(_WHOLE, word, field)[1])
    if count < 0:
        raise ValueError(f"the {field} is negative")
    return count
