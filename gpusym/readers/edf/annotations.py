"""EDF+ annotations as labelled episodes, such as sleep stages or the steps of a tilt test."""

import re
from collections.abc import Iterator
from fractions import Fraction
from typing import NamedTuple

from gpusym.readers import limits
from gpusym.readers.edf.file import EdfFile
from gpusym.readers.edf.text import decode_annotation
from gpusym.readers.events import rhythms_of_changes, rhythms_of_spans
from gpusym.readers.recording import Rhythms

_TICKS_A_SECOND = 10**7
_DAY = 86_400
_SECONDS = rb"[0-9]{1,10}(?:\.[0-9]{0,20})?"
# An onset, perhaps a duration, and texts that each end in 0x14. A NUL ends the list.
_LIST = re.compile(rb"([-+]%s)(?:\x15(%s))?\x14(.*)" % (_SECONDS, _SECONDS), re.DOTALL)


class _Event(NamedTuple):
    start: int
    stop: int
    text: str


def read_episodes(
    record: EdfFile, first_onset: float, companions: list[EdfFile], notes: list[str]
) -> Rhythms | None:
    """The episodes in a record's own annotations, and in the files of annotations beside it.

    Annotations that have a duration hold for it. If none has, each holds until the next.
    ``first_onset`` is the time of the first sample, counted as the record's onsets are.
    """
    by_file = {
        file.name: list(_events(file, _lead_of(file, record) - Fraction(repr(first_onset))))
        for file in (record, *companions)
    }
    origin = ", ".join(name for name, events in by_file.items() if events)
    events = sorted((e for each in by_file.values() for e in each), key=lambda event: event.start)
    lasting = [event for event in events if event.stop > event.start]
    if not lasting:
        labels = {max(event.start, 0): event.text for event in events}
        return rhythms_of_changes(labels, _TICKS_A_SECOND, origin)
    if instants := len(events) - len(lasting):
        notes.append(f"annotations with no duration ({instants:,}) label nothing")
    return rhythms_of_spans(lasting, _TICKS_A_SECOND, origin)


def _lead_of(file: EdfFile, record: EdfFile) -> int:
    """The seconds by which a file starts after the record. Dates are too often stand-ins."""
    if file.start_time is None or record.start_time is None:
        return 0
    return round(file.start_time - record.start_time + _DAY // 2) % _DAY - _DAY // 2


def _events(file: EdfFile, shift: Fraction) -> Iterator[_Event]:
    count = 0
    for signal in file.annotation_signals:
        for data in file.signal_bytes(signal, range(file.count_records())):
            for match in filter(None, map(_LIST.match, data.rstrip(b"\0").split(b"\0"))):
                onset, duration, texts = match.groups()
                for text in filter(None, map(decode_annotation, texts.split(b"\x14"))):
                    count += 1
                    limits.check_size(file.name, "annotations", count, limits.MOST_EPISODES)
                    start = Fraction(onset.decode()) + shift
                    stop = start + Fraction((duration or b"0").decode())
                    yield _Event(
                        round(start * _TICKS_A_SECOND), round(stop * _TICKS_A_SECOND), text
                    )
