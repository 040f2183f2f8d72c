"""Parse a WFDB header strictly.

wfdb's own parser stops at the first character it does not expect and gives every later field its
default, so ``200,5/mV`` or a length of ``65O000`` reads as something else with no error. Here
each field that decides a sample's value must be well formed. The start time decides none, so
one that is malformed counts as unknown, and the date is not read.

A database of short records repeats the same signal lines in every header, but for the file, the
initial value and the checksum. So those three are kept apart from the rest, which is parsed once
and shared. Whatever follows from the signals alone can then be remembered by their identity.
"""

import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from typing import TypeVar, cast

from gpusym.errors import RecordError
from gpusym.readers import limits
from gpusym.readers.events import time_of_day
from gpusym.readers.spelling import spell_units, text_lines, unique_names

NOTHING = "~"
"""Stands for the file of a signal that has none, and for the name of a segment that is a gap."""

DEFAULT_RATE = 250.0
DEFAULT_GAIN = 200.0

REMEMBERED = 256
"""How many different sets of signals are remembered, with what follows from them."""

_NUMBER = r"[-+]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
_WHOLE = re.compile(r"([-+]?[0-9]{1,30})(?:\.0*)?")
_RATE = re.compile(rf"({_NUMBER})(?:/{_NUMBER}(?:\({_NUMBER}\))?)?")
_FORMAT = re.compile(r"([0-9]{1,3})(?:x([0-9]{1,30}))?(?::([0-9]{1,30}))?(?:\+([0-9]{1,30}))?")
_GAIN = re.compile(rf"({_NUMBER})(?:\(({_NUMBER})\))?(?:/(.*))?")
_TIME = re.compile(r"(?:([0-9]{1,2}):)?([0-9]{1,2}):([0-9]{1,2}(?:\.[0-9]*)?)")
_LARGEST = 2**53
_WHOLE_FIELDS = ("resolution", "ADC zero", "initial value", "checksum", "block size")


@dataclass(frozen=True, eq=False)
class Signal:
    """A signal's form. ``skew`` is in frames, and ``offset`` in bytes (samples, for FLAC)."""

    format: int
    per_frame: int
    skew: int
    offset: int
    gain: float
    baseline: float
    units: str
    adc_range: tuple[int, int] | None
    name: str


@dataclass(frozen=True)
class Segment:
    """One line of a multi-segment header."""

    name: str
    frames: int


@dataclass(frozen=True)
class Header:
    """A header holds either signals or segments. ``frames`` is 0 where it gives no length.

    ``files``, ``initials`` and ``checksums`` have an item for each signal. Many writers put 0 for
    a checksum that they did not compute, so 0 also stands for none.
    """

    file: str
    rate: float
    frames: int
    start_time: float | None
    comments: tuple[str, ...]
    signals: tuple[Signal, ...] = ()
    files: tuple[str, ...] = ()
    initials: tuple[int, ...] = ()
    checksums: tuple[int, ...] = ()
    segments: tuple[Segment, ...] = ()


_Parsed = TypeVar("_Parsed")
_SignalColumns = tuple[tuple[Signal, ...], tuple[str, ...], tuple[int, ...], tuple[int, ...]]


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
    comments = tuple([line.strip(" \t#") for line in lines if line[0] == "#"])
    lines = [line for line in lines if line[0] != "#"]
    if not lines:
        raise RecordError(f"{file} has no record line, so it is not a WFDB header")
    first, *rest = lines
    segment_count, signal_count, rate, frames, start = _parse(_parse_record_line, first, file)
    if segment_count is None:
        limits.check_size(file, "signals", len(rest), limits.MOST_CHANNELS)
        header = Header(file, rate, frames, start, comments, *_parse_signal_lines(rest, file))
    else:
        segments = tuple(_parse(_parse_segment_line, line, file) for line in rest)
        header = Header(file, rate, frames, start, comments, segments=segments)
        frames = max(frames, sum(segment.frames for segment in segments))

    kind, count = ("signal", signal_count) if segment_count is None else ("segment", segment_count)
    if count != len(rest):
        raise RecordError(
            f"{file} declares {count:,} {kind}s but lists {len(rest):,}; "
            "correct it or get a whole copy of it"
        )
    limits.check_rate(file, rate)
    limits.check_size(file, "signals", signal_count, limits.MOST_CHANNELS)
    limits.check_size(
        file, "samples a frame", frame_width(header.signals), limits.MOST_FRAME_SAMPLES
    )
    limits.check_size(file, "samples a channel", frames, limits.MOST_CHANNEL_SAMPLES)
    return header


@lru_cache(REMEMBERED)
def channel_names(signals: tuple[Signal, ...]) -> tuple[str, ...]:
    """A name of its own for each signal."""
    return tuple(unique_names(signal.name for signal in signals))


@lru_cache(REMEMBERED)
def frame_width(signals: tuple[Signal, ...]) -> int:
    """The samples in a frame of these signals."""
    return sum(signal.per_frame for signal in signals)


def _parse(parser: Callable[[str], _Parsed], line: str, file: str) -> _Parsed:
    try:
        return parser(line)
    except ValueError as error:
        raise RecordError(f"{file}: {error} in the line {line[:100]!r}; correct it") from None


def _parse_record_line(line: str) -> tuple[int | None, int, float, int, float | None]:
    name, *fields = line.split()
    if not fields:
        raise ValueError("the number of signals is missing")
    _, slash, segments = name.partition("/")
    segment_count = _count(segments, "number of segments") if slash else None
    signal_count = _count(fields[0], "number of signals")
    rate = float(_match(_RATE, fields[1], "sampling rate")[1]) if fields[1:] else DEFAULT_RATE
    # Some writers leave out the length but still give the start time.
    has_length = len(fields) > 2 and ":" not in fields[2]
    frames = _count(fields[2], "length") if has_length else 0
    return segment_count, signal_count, rate, frames, _start_time(fields[2 + has_length :])


def _start_time(words: list[str]) -> float | None:
    """A time that follows a date is not WFDB's: the 2020 Challenge gives its day of export so."""
    if not words or not (match := _TIME.fullmatch(words[0])):
        return None
    return time_of_day(int(match[1] or 0), int(match[2]), float(match[3]))


def _parse_signal_lines(lines: list[str], file: str) -> _SignalColumns:
    with suppress(ValueError):  # Lines that are short or faulty are parsed one by one.
        files, formats, gains, bits, zeros, initials, checksums, tails = zip(
            *[line.split(None, 7) for line in lines], strict=True
        )
        first_values = tuple(map(int, initials))
        if max(map(abs, first_values)) <= _LARGEST:
            signals = _shared_signals(formats, gains, bits, zeros, tails)
            return signals, files, first_values, tuple(map(int, checksums))
    if not lines:
        return (), (), (), ()
    rows = [_parse(_parse_signal_line, line, file) for line in lines]
    return cast(_SignalColumns, tuple(zip(*rows, strict=True)))


@lru_cache(REMEMBERED)
def _shared_signals(*columns: tuple[str, ...]) -> tuple[Signal, ...]:
    lines = ("~ {} {} {} {} 0 0 {}".format(*words) for words in zip(*columns, strict=True))
    return tuple(_parse_signal_line(line)[0] for line in lines)


def _parse_segment_line(line: str) -> Segment:
    fields = line.split()
    if len(fields) != 2:
        raise ValueError("a segment's name and length are expected")
    return Segment(fields[0], _count(fields[1], "length"))


def _parse_signal_line(line: str) -> tuple[Signal, str, int, int]:
    """The signal, and then its file, initial value and checksum."""
    file, *fields = line.split()
    if not fields:
        raise ValueError("the storage format is missing")
    code, per_frame, skew, offset = _match(_FORMAT, fields[0], "storage format").groups("0")
    gain, baseline, units = _match(_GAIN, fields[1] if fields[1:] else "0", "gain").groups()
    numbers, name = _split_description(fields[2:])
    bits, zero = numbers.get("resolution", 0), numbers.get("ADC zero", 0)
    has_range = 1 < bits <= 32 and abs(zero) < 2**32
    signal = Signal(
        format=int(code),
        per_frame=int(per_frame) or 1,
        skew=int(skew),
        offset=int(offset),
        gain=float(gain) or DEFAULT_GAIN,
        baseline=float(baseline or zero),
        units=spell_units(units or "mV"),
        adc_range=(zero - 2 ** (bits - 1), zero + 2 ** (bits - 1) - 1) if has_range else None,
        name=name,
    )
    initial = numbers.get("initial value", zero)
    if not 1e-100 < abs(signal.gain) < 1e100 or max(abs(signal.baseline), abs(initial)) > _LARGEST:
        raise ValueError("the gain, baseline or initial value is out of range")
    return signal, file, initial, numbers.get("checksum", 0)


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
