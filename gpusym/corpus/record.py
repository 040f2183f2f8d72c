"""One record of a corpus: its description, and reading its arrays."""

import json
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, fields
from functools import lru_cache
from operator import attrgetter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpusym.corpus.description import BeatSummary, FoldedChannels, Origin, as_json, revived, unfold
from gpusym.errors import DamagedDataError
from gpusym.readers.recording import Beats, Calibration, Channel, NoiseMark, Rhythms, SubjectValue
from gpusym.storage import Location
from gpusym.storage.arrays import METADATA, StoredArray, read_attributes
from gpusym.storage.digests import digest_of
from gpusym.storage.shards import ShardReader

Key = tuple[str, str]

DETAILS = (
    "beats",
    "rhythms",
    "duration",
    "comments",
    "subject",
    "notes",
    "warnings",
    "start_time",
    "noise",
)
"""The fields that follow the channels in a :class:`StoredRecord`, and are stored as they are."""


@dataclass(frozen=True)
class PackedArray:
    """One of a packed record's arrays. It is read like a ``StoredArray`` of one chunk."""

    pack: Location
    start: int
    shape: tuple[int]
    dtype: str

    @property
    def chunks(self) -> tuple[int]:
        return (max(1, *self.shape),)

    def read_chunk(self, index: tuple[int, ...]) -> NDArray[Any]:
        return self.read()

    def read(self, start: int = 0, stop: int | None = None) -> NDArray[Any]:
        values = np.empty(len(range(*self.shape)[start:stop]), self.dtype)
        ShardReader().read_into(values, self.pack, self.dtype, self.start + start)
        return values

    def damage(self) -> Iterator[str]:
        try:
            self.read()
        except DamagedDataError as error:
            yield str(error)


@dataclass(frozen=True, slots=True)
class StoredRecord:
    """A complete record. It holds no samples, so it is cheap to keep and to send to a worker.

    ``location`` is its own group, or the pack that it shares. Its arrays are numbered: first the
    channels, then the beats and their types. In a pack, ``starts`` is where each begins, as int64.
    ``fingerprint`` is equal for the same bytes read the same way, and ``seconds`` is the duration.
    ``channel_key`` is equal for records whose channels are, and is quick to hash for packed ones.
    Of several copies of a record, the one of the highest ``generation`` counts.
    """

    location: Location
    database: str
    name: str
    origin: Origin
    fingerprint: str
    seconds: float
    channel_key: tuple[Channel, ...] | FoldedChannels
    beats: BeatSummary | None
    rhythms: Rhythms | None
    duration: float | None
    comments: tuple[str, ...]
    subject: Mapping[str, SubjectValue]
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    start_time: float | None = None
    noise: tuple[NoiseMark, ...] = ()
    generation: int = 0
    starts: bytes | None = None

    @classmethod
    def load(cls, location: Location) -> "StoredRecord | None":
        """The record whose own group is at ``location``, or None if there is no complete one."""
        attributes = read_attributes(location)
        if attributes is None:
            return None
        if attributes.pop("checksum", None) != digest_of(attributes):
            raise DamagedDataError(f"{location / METADATA} fails its checksum")
        parts = {name: revived(name, value) for name, value in attributes.items()}
        channels = parts.pop("channels")
        seconds = seconds_of(channels, parts["beats"], parts["duration"])
        fingerprint = parts["origin"].fingerprint
        return cls(
            location, fingerprint=fingerprint, seconds=seconds, channel_key=channels, **parts
        )

    def __reduce__(self) -> tuple[Any, ...]:
        # Five times as quick as the way that a frozen dataclass is pickled by default.
        return StoredRecord, _all_fields(self)

    def attributes(self) -> dict[str, Any]:
        """The description as a record's own group stores it."""
        names = ("database", "name", "origin", "channels", *DETAILS, "generation")
        parts = json.loads(as_json({name: getattr(self, name) for name in names}))
        return {**parts, "checksum": digest_of(parts)}

    @property
    def key(self) -> Key:
        return self.database, self.name

    @property
    def packed(self) -> bool:
        return self.starts is not None

    @property
    def corpus(self) -> Location:
        return _corpus_of(self.location.url)

    @property
    def channels(self) -> tuple[Channel, ...]:
        key = self.channel_key
        return unfold(key) if isinstance(key, FoldedChannels) else key

    @property
    def arrays(self) -> list[tuple[int, str]]:
        """The length and type of each array."""
        arrays = [(channel.length, channel.dtype) for channel in self.channels]
        if self.beats:
            arrays.append((self.beats.count, "int64"))
            if self.beats.typed:
                arrays.append((self.beats.count, "uint8"))
        return arrays

    @property
    def values(self) -> int:
        """How many values its arrays hold."""
        return sum(length for length, _ in self.arrays)

    def array(self, number: int) -> StoredArray | PackedArray:
        length, dtype = self.arrays[number]
        if self.starts is not None:
            start = memoryview(self.starts).cast("q")[number]
            return PackedArray(self.location, start, (length,), dtype)
        array = StoredArray.open(self.location / array_name(number, len(self.channels)))
        if (*array.shape, array.dtype) != (length, dtype):
            raise DamagedDataError(f"{array.location / METADATA} does not fit its record")
        return array

    def signal(self, channel: int) -> StoredArray | PackedArray:
        return self.array(range(len(self.channels))[channel])

    def read_beats(self) -> Beats | None:
        if self.beats is None:
            return None
        numbers = range(len(self.channels), len(self.arrays))
        return self.beats.with_arrays(*(self.array(n).read() for n in numbers))

    def read_physical(self, channel: int, start: int, stop: int) -> NDArray[np.float64]:
        """Samples in the channel's own units, NaN where invalid."""
        return physical(self.channels[channel], self.signal(channel).read(start, stop), start)

    def damage(self) -> Iterator[str]:
        """Describe each missing or damaged piece of the record."""
        for number in range(len(self.arrays)):
            try:
                yield from self.array(number).damage()
            except DamagedDataError as error:
                yield str(error)


_all_fields = attrgetter(*(one.name for one in fields(StoredRecord)))


@lru_cache(maxsize=64)
def _corpus_of(group: str) -> Location:
    return Location(group).parent.parent


def seconds_of(
    channels: Iterable[Channel], beats: BeatSummary | None, duration: float | None
) -> float:
    """A record's duration: as the file told it, or else up to the last sample or beat."""
    ends = [channel.length / channel.fs for channel in channels]
    if beats:
        ends.append(beats.last_tick / beats.rate)
    return max([*ends, duration or 0.0])


def array_name(number: int, channels: int) -> str:
    """The name of an array in the own group of a record that has so many channels."""
    return f"signal_{number}" if number < channels else ("beats", "beat_types")[number - channels]


def physical(channel: Channel, stored: NDArray[Any], start: int) -> NDArray[np.float64]:
    """A channel's stored values from sample ``start`` on, in its own units and NaN if invalid."""
    values = stored.astype(np.float64)
    for part, calibration in calibrated_parts(channel, start, start + len(stored)):
        values[part] = (values[part] - calibration.baseline) / calibration.gain
    if channel.invalid is not None:
        values[stored == channel.invalid] = np.nan
    return values


def calibrated_parts(
    channel: Channel, start: int, stop: int
) -> Iterator[tuple[slice, Calibration]]:
    """Split samples ``start:stop`` by calibration, into slices counted from ``start``."""
    ends = [later.start for later in channel.calibrations[1:]] + [stop]
    for calibration, end in zip(channel.calibrations, ends, strict=True):
        if calibration.start < stop and end > start:
            yield slice(max(calibration.start - start, 0), end - start), calibration
