"""Find the pauses in an EDF+ recording, from the time stamp that opens each data record."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

from gpusym.errors import RecordError
from gpusym.readers.edf.file import EdfFile

_STAMP = re.compile(rb"([-+][0-9]{1,20}(?:\.[0-9]*)?)[\x14\x15]")


@dataclass(frozen=True)
class Run:
    """Data records with no pause between them, from ``onset`` seconds after the first."""

    onset: float
    records: range


def find_runs(file: EdfFile, count: int, tolerance: float) -> list[Run]:
    """Split the first ``count`` data records at each pause longer than ``tolerance`` seconds."""
    if not _may_pause(file, count, tolerance):
        return [Run(0.0, range(count))]
    duration = file.described.data_record_duration
    starts: dict[int, float] = {}
    previous = 0.0
    for index, onset in enumerate(_onsets(file, range(count))):
        if onset is None or (index and onset - previous < duration - tolerance):
            raise RecordError(
                f"{file.name} has pauses, but the time stamp of data record {index + 1:,} is "
                "missing or out of order; export it again"
            )
        if not index or onset - previous > duration + tolerance:
            starts[index] = onset
        previous = onset
    stops = [*list(starts)[1:], count]
    return [
        Run(onset - starts[0], range(start, stop))
        for (start, onset), stop in zip(starts.items(), stops, strict=True)
    ]


def first_onset(file: EdfFile) -> float:
    """The seconds from the header's start time, which is in whole seconds, to the first sample."""
    return (file.annotation_signals and next(_onsets(file, range(1)))) or 0.0


def _may_pause(file: EdfFile, count: int, tolerance: float) -> bool:
    if file.described.reserved.startswith(("EDF+D", "BDF+D")):
        if not file.annotation_signals:
            raise RecordError(f"{file.name} has pauses but no time stamps; export it again")
        return True
    if not file.annotation_signals:
        return False
    # A file that calls itself continuous is believed, unless it ends later than it should.
    (first,), (last,) = _onsets(file, range(1)), _onsets(file, range(count - 1, count))
    if first is None or last is None:
        return False
    return last - first > (count - 1) * file.described.data_record_duration + tolerance


def _onsets(file: EdfFile, records: range) -> Iterator[float | None]:
    for data in file.signal_bytes(file.annotation_signals[0], records):
        yield float(stamp[1]) if (stamp := _STAMP.match(data)) else None
