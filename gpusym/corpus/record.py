"""One record of a corpus: its description, and reading its arrays."""

from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpusym.errors import DamagedDataError
from gpusym.readers.recording import Beats, Calibration, Channel, Rhythms, SubjectValue
from gpusym.storage import Location
from gpusym.storage.arrays import METADATA, StoredArray, read_attributes
from gpusym.storage.digests import digest_of

BEATS = "beats"
BEAT_TYPES = "beat_types"


def signal_name(channel: int) -> str:
    return f"signal_{channel}"


@dataclass(frozen=True)
class Origin:
    """What a record was read from, how, and by which version of gpusym.

    ``stamp`` covers the files' sizes and times, and spares reading them again. ``digest`` covers
    their content, and tells a file that was only copied or touched from one that changed.
    """

    format: str
    folder: str
    files: tuple[str, ...]
    options: Mapping[str, Any]
    read_by: str
    stamp: str
    digest: str


@dataclass(frozen=True)
class BeatSummary:
    """All that is known of a record's beats without reading them."""

    count: int
    rate: float
    origin: str
    typed: bool
    breaks: tuple[int, ...]
    last_tick: int

    @classmethod
    def of(cls, beats: Beats) -> "BeatSummary":
        last = int(beats.ticks[-1]) if len(beats.ticks) else 0
        breaks = tuple(map(int, beats.breaks))
        typed = beats.types is not None
        return cls(len(beats.ticks), beats.rate, beats.origin, typed, breaks, last)


@dataclass(frozen=True)
class StoredRecord:
    """A complete record. It holds no samples, so it is cheap to keep and to send to a worker."""

    location: Location
    database: str
    name: str
    origin: Origin
    channels: tuple[Channel, ...]
    beats: BeatSummary | None
    rhythms: Rhythms | None
    duration: float | None
    comments: tuple[str, ...]
    subject: Mapping[str, SubjectValue]
    notes: tuple[str, ...]
    warnings: tuple[str, ...]

    @classmethod
    def load(cls, location: Location) -> "StoredRecord | None":
        """The record at ``location``, or None if there is no complete one."""
        attributes = read_attributes(location)
        if attributes is None:
            return None
        if attributes.pop("checksum", None) != digest_of(attributes):
            raise DamagedDataError(f"{location / METADATA} fails its checksum")
        fields = _with_tuples(attributes)
        fields["origin"] = Origin(**fields["origin"])
        fields["channels"] = tuple(map(_channel, fields["channels"]))
        fields["beats"] = fields["beats"] and BeatSummary(**fields["beats"])
        fields["rhythms"] = fields["rhythms"] and Rhythms(**fields["rhythms"])
        return cls(location, **fields)

    def attributes(self) -> dict[str, Any]:
        """The description as it is stored."""
        fields = asdict(self)
        del fields["location"]
        return {**fields, "checksum": digest_of(fields)}

    @property
    def key(self) -> tuple[str, str]:
        return self.database, self.name

    @property
    def fingerprint(self) -> str:
        """Equal for the same bytes read the same way."""
        return digest_of(self.origin.digest, self.origin.options, self.origin.read_by)

    @property
    def seconds(self) -> float:
        """The duration: as the file told it, or else up to the last sample or beat."""
        ends = [channel.length / channel.fs for channel in self.channels]
        if self.beats:
            ends.append(self.beats.last_tick / self.beats.rate)
        return max([*ends, self.duration or 0.0])

    def signal(self, channel: int) -> StoredArray:
        return self._array(signal_name(channel))

    def read_beats(self) -> Beats | None:
        if self.beats is None:
            return None
        ticks = self._array(BEATS).read()
        types = self._array(BEAT_TYPES).read() if self.beats.typed else None
        return Beats(ticks, self.beats.rate, self.beats.origin, types, self.beats.breaks)

    def read_physical(self, channel: int, start: int, stop: int) -> NDArray[np.float64]:
        """Samples in the channel's own units, NaN where invalid."""
        described = self.channels[channel]
        stored = self.signal(channel).read(start, stop)
        values = stored.astype(np.float64)
        for part, calibration in calibrated_parts(described, start, stop):
            values[part] = (values[part] - calibration.baseline) / calibration.gain
        if described.invalid is not None:
            values[stored == described.invalid] = np.nan
        return values

    def damage(self) -> Iterator[str]:
        """Describe each missing or damaged piece of the record."""
        for name in self._contents():
            try:
                yield from self._array(name).damage()
            except DamagedDataError as error:
                yield str(error)

    def _contents(self) -> dict[str, tuple[int, str]]:
        """The length and type of each array."""
        contents = {signal_name(n): (one.length, one.dtype) for n, one in enumerate(self.channels)}
        if self.beats:
            contents[BEATS] = self.beats.count, "int64"
            if self.beats.typed:
                contents[BEAT_TYPES] = self.beats.count, "uint8"
        return contents

    def _array(self, name: str) -> StoredArray:
        array = StoredArray.open(self.location / name)
        if (*array.shape, array.dtype) != self._contents()[name]:
            raise DamagedDataError(f"{array.location / METADATA} does not fit its record")
        return array


def calibrated_parts(
    channel: Channel, start: int, stop: int
) -> Iterator[tuple[slice, Calibration]]:
    """Split samples ``start:stop`` by calibration, into slices counted from ``start``."""
    ends = [later.start for later in channel.calibrations[1:]] + [stop]
    for calibration, end in zip(channel.calibrations, ends, strict=True):
        if calibration.start < stop and end > start:
            yield slice(max(calibration.start - start, 0), end - start), calibration


def _channel(fields: dict[str, Any]) -> Channel:
    calibrations = tuple(Calibration(**one) for one in fields.pop("calibrations"))
    return Channel(**fields, calibrations=calibrations)


def _with_tuples(value: Any) -> Any:
    if isinstance(value, list):
        return tuple(map(_with_tuples, value))
    if isinstance(value, dict):
        return {key: _with_tuples(item) for key, item in value.items()}
    return value
