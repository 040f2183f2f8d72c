"""What every reader makes of a file: integer signals, beats and rhythm episodes."""

import datetime
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpusym.readers.limits import BLOCK_SAMPLES

BEAT_TYPES = "NLRBAaJSVrFejnE/fQ?"
"""The WFDB annotation symbols that mark a beat."""

SubjectValue = str | float

_OLDEST = 125


@dataclass(frozen=True)
class Calibration:
    """From sample ``start`` on, the physical value is (stored − ``baseline``) / ``gain``."""

    start: int
    gain: float
    baseline: float


@dataclass(frozen=True)
class Channel:
    """One signal at its own rate. Names are unique within a record.

    ``dtype`` is int16, int32 or int64. ``invalid`` is the stored value that marks a missing sample
    or a gap, if the channel can have any. The first calibration starts at 0. ``adc_range`` is the
    lowest and the highest stored value that the file says its converter gives. Many writers fill
    it in by rote, so the samples may stop short of it, or pass it. ``doubt`` says why the channel
    is no ECG. It is empty if its values or a flag say that it is one, and None where its name is
    all there is to go by.
    """

    name: str
    fs: float
    length: int
    units: str
    dtype: str
    calibrations: tuple[Calibration, ...]
    invalid: int | None = None
    adc_range: tuple[int, int] | None = None
    doubt: str | None = None


@dataclass(frozen=True, eq=False)
class Beats:
    """Beat times in whole ticks from the record's start, never falling, ``rate`` to a second.

    ``types`` holds the ASCII code of each beat's symbol in :data:`BEAT_TYPES`, where types are
    known. ``breaks`` lists the beats that follow a gap, and so end no interval. ``origin`` says
    where the beats came from, such as ``100.atr``.
    """

    ticks: NDArray[np.int64]
    rate: float
    origin: str
    types: NDArray[np.uint8] | None = None
    breaks: tuple[int, ...] = ()


@dataclass(frozen=True)
class Rhythms:
    """Rhythm changes in rising ticks. Each label holds until the next; an empty one means none."""

    ticks: tuple[int, ...]
    labels: tuple[str, ...]
    rate: float
    origin: str


@dataclass(frozen=True)
class NoiseMark:
    """A time that the annotators call noisy, in seconds from the record's start.

    It holds from ``start`` up to ``stop``, in the channel of that name, or in the whole record if
    ``channel`` is None. ``unreadable`` is their stronger verdict: not even beats can be made out.
    """

    start: float
    stop: float
    channel: str | None = None
    unreadable: bool = False


@dataclass(frozen=True, eq=False)
class Recording:
    """One record, opened but with its samples not yet read.

    ``blocks()`` yields (channel number, samples) in bounded pieces, each channel's in time order,
    and raises ``RecordError`` if the file turns out to be broken. ``duration`` is in seconds, if
    the file tells it, and ``start_time`` is the time of day at which the record began, in seconds
    after midnight. ``noise`` is in order of start, and its marks may overlap. ``notes`` say what
    was inferred, and ``warnings`` what is suspect; both may grow while the blocks are read.
    """

    channels: tuple[Channel, ...] = ()
    blocks: Callable[[], Iterable[tuple[int, NDArray[Any]]]] = tuple
    beats: Beats | None = None
    rhythms: Rhythms | None = None
    duration: float | None = None
    comments: tuple[str, ...] = ()
    subject: Mapping[str, SubjectValue] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    start_time: float | None = None
    noise: tuple[NoiseMark, ...] = ()


def missing_samples(channel: Channel, count: int) -> Iterator[NDArray[Any]]:
    """Yield a gap of ``count`` samples in bounded pieces."""
    for start in range(0, count, BLOCK_SAMPLES):
        yield np.full(min(BLOCK_SAMPLES, count - start), channel.invalid, channel.dtype)


def age_in_years(born: datetime.date, on: datetime.date) -> float:
    """Completed years only, since a finer age would give the birth date away.

    Raises ``ValueError`` for dates that are stand-ins, as de-identified files have.

    >>> age_in_years(datetime.date(1950, 6, 2), datetime.date(2020, 6, 1))
    69.0
    """
    years = on.year - born.year - ((on.month, on.day) < (born.month, born.day))
    if born >= on or years > _OLDEST:
        raise ValueError("no one has this age")
    return float(years)
