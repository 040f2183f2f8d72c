"""The beat-to-beat intervals in a Garmin FIT file, through fitdecode.

They come in ``hrv`` messages, which bear no time. A watch logs none while its timer is paused or
the strap is out of reach, so the stamps of the messages around them are what shows a gap.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import fitdecode
import numpy as np

from gpusym.errors import RecordError
from gpusym.readers import limits
from gpusym.readers.evidence import NoEvidenceError
from gpusym.readers.recording import Beats, Recording
from gpusym.storage import Location

_MILLISECONDS = 1000
_DAY = 86_400
# Stamps are in whole seconds, and intervals are logged a few at a time.
_SHORTEST_GAP = 5 * _MILLISECONDS


@dataclass
class _BeatTimes:
    """Beats in milliseconds from the first, which fell at ``start`` on the watch's clock."""

    ticks: list[int] = field(default_factory=list)
    breaks: list[int] = field(default_factory=list)
    start: int | None = None

    def add(self, intervals: list[int], clock: int | None) -> None:
        """Add intervals that were logged at the second ``clock``, or soon after."""
        self.ticks = self.ticks or [0]
        if clock is not None:
            opening = clock * _MILLISECONDS - sum(intervals)
            if self.start is None:
                self.start = opening - self.ticks[-1]
            elif opening - self.start - self.ticks[-1] >= _SHORTEST_GAP:
                self.breaks.append(len(self.ticks))
                self.ticks.append(opening - self.start)
        for interval in intervals:
            self.ticks.append(self.ticks[-1] + interval)


def read_fit(file: Location) -> Recording:
    """Read the intervals. Nothing is taken of the wearer, or of where they went."""
    limits.check_size("it", "bytes", file.size(), limits.MOST_ANNOTATION_BYTES)
    times = _BeatTimes()
    clock = zone = None
    for message in _messages(file):
        stamp = _whole(message, "timestamp")
        if message.name in ("record", "event") and stamp is not None:
            clock = stamp
        elif message.name == "activity" and stamp and (local := _whole(message, "local_timestamp")):
            zone = local - stamp
        elif message.name == "hrv" and (intervals := _intervals(message)):
            times.add(intervals, clock)
    if not times.ticks:
        raise NoEvidenceError(
            "it holds no beat-to-beat intervals; a watch logs them only with a chest strap, and "
            "with Log HRV switched on"
        )
    ticks, gaps = np.array(times.ticks, np.int64), len(times.breaks)
    start_time = None
    if times.start is not None and zone is not None:
        start_time = (times.start / _MILLISECONDS + zone) % _DAY
    return Recording(
        beats=Beats(ticks, float(_MILLISECONDS), file.name, breaks=tuple(times.breaks)),
        notes=[f"pauses and dropouts ({gaps:,}) are kept as gaps"] if gaps else [],
        start_time=start_time,
    )


def _messages(file: Location) -> Iterator[Any]:
    checks = {
        "check_crc": fitdecode.CrcCheck.RAISE,
        "error_handling": fitdecode.ErrorHandling.IGNORE,
    }
    try:
        with file.open() as stream, fitdecode.FitReader(stream, processor=None, **checks) as reader:
            yield from (frame for frame in reader if frame.frame_type == fitdecode.FIT_FRAME_DATA)
    # It checks some of a file with assertions, and trusts the rest.
    except (fitdecode.FitError, AssertionError, ValueError, TypeError, LookupError) as error:
        raise RecordError(
            f"this is no FIT file, or is cut off or damaged ({error}); export it again"
        ) from error


def _whole(message: Any, name: str) -> int | None:
    value = message.get_raw_value(name, fallback=None)
    return value if isinstance(value, int) else None


def _intervals(message: Any) -> list[int]:
    """A message has room for several, and leaves the rest of it invalid."""
    values = message.get_raw_value("time", fallback=None)
    values = values if isinstance(values, tuple) else (values,)
    return [value for value in values if isinstance(value, int) and 0 < value < 0xFFFF]
