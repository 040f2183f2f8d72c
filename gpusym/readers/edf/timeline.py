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
                f"{file.path.name} has pauses, but the time stamp of data record {index + 1:,} is "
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


def _may_pause(file: EdfFile, count: int, tolerance: float) -> bool:
    if file.described.reserved.startswith(("EDF+D", "BDF+D")):
        if not file.annotation_signals:
            raise RecordError(f"{file.path.name} has pauses but no time stamps; export it again")
        return True
    if not file.annotation_signals:
        return False
    # A file that calls itself continuous is believed, unless it ends later than it should.
    (first,), (last,) = _onsets(file, range(1)), _onsets(file, range(count - 1, count))
    if first is None or last is None:
        return False
    return last - first > (count - 1) * file.described.data_record_duration + tolerance


def _onsets(file: EdfFile, records: range) -> Iterator[float | None]:
    signal = file.annotation_signals[0]
    start, stop = file.signal_starts[signal : signal + 2]
    for chunk in file.chunks(records):
        for record in range(0, len(chunk), file.signal_starts[-1]):
            stamp = _STAMP.match(chunk, record + start, record + stop)
            yield float(stamp[1]) if stamp else None
