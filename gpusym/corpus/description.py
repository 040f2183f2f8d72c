"""The parts of a record's description, and how they go to JSON and back."""

import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, fields, is_dataclass
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gpusym.readers.recording import Beats, Calibration, Channel, NoiseMark, Rhythms
from gpusym.storage.digests import digest_of


@dataclass(frozen=True, slots=True)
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

    @property
    def fingerprint(self) -> str:
        """Equal for the same bytes read the same way."""
        return digest_of(self.digest, self.options, self.read_by)

    def __reduce__(self) -> tuple[Any, ...]:
        reading = self.format, self.folder, self.files, self.options, self.read_by
        return Origin, (*reading, self.stamp, self.digest)


@dataclass(frozen=True, slots=True)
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

    def with_arrays(
        self, ticks: NDArray[np.int64], types: NDArray[np.uint8] | None = None
    ) -> Beats:
        return Beats(ticks, self.rate, self.origin, types, self.breaks)


class FoldedChannels(NamedTuple):
    """Channels of one calibration each, in a tenth of the memory of their objects.

    ``template`` is the JSON of what a database's records tend to share, such as names and rates.
    ``numbers`` is the length, gain and baseline of each channel in turn, as float64.
    """

    template: str
    numbers: bytes


def fold(channels: Sequence[Channel]) -> FoldedChannels:
    """Fold channels that have one calibration each.

    >>> lead = Channel("II", 500.0, 5000, "mV", "int16", (Calibration(0, 200.0, 0.0),))
    >>> unfold(fold([lead])) == (lead,)
    True
    """
    shared = tuple(tuple([getattr(channel, name) for name in _SHARED]) for channel in channels)
    numbers = [
        (channel.length, calibration.gain, calibration.baseline)
        for channel in channels
        for calibration in channel.calibrations
    ]
    return FoldedChannels(_template(shared), np.array(numbers, np.float64).tobytes())


@lru_cache(maxsize=4096)
def unfold(folded: FoldedChannels) -> tuple[Channel, ...]:
    """The channels again. Records that are alike get the same tuple."""
    numbers = np.frombuffer(folded.numbers).reshape(-1, 3).tolist()
    return tuple(
        Channel(**shared, length=int(length), calibrations=(Calibration(0, gain, baseline),))
        for shared, (length, gain, baseline) in zip(_shared(folded.template), numbers, strict=True)
    )


_SHARED = [one.name for one in fields(Channel) if one.name not in ("length", "calibrations")]


@lru_cache(maxsize=256)
def _template(shared: tuple[tuple[Any, ...], ...]) -> str:
    return as_json([dict(zip(_SHARED, values, strict=True)) for values in shared])


@lru_cache(maxsize=256)
def _shared(template: str) -> tuple[dict[str, Any], ...]:
    return _with_tuples(json.loads(template))


def _plain(value: Any) -> Any:
    if is_dataclass(value):
        return {one.name: getattr(value, one.name) for one in fields(value)}
    if isinstance(value, np.generic):
        return value.item()
    raise TypeError(f"a {type(value).__name__} can't be stored in a record's description")


as_json = json.JSONEncoder(default=_plain).encode


def _channel(parts: dict[str, Any]) -> Channel:
    calibrations = tuple(Calibration(**one) for one in parts.pop("calibrations"))
    return Channel(**parts, calibrations=calibrations)


_REVIVERS: dict[str, Callable[[Any], Any]] = {
    "origin": lambda parts: Origin(**parts),
    "channels": lambda channels: tuple(map(_channel, channels)),
    "beats": lambda parts: BeatSummary(**parts),
    "rhythms": lambda parts: Rhythms(**parts),
    "noise": lambda marks: tuple(NoiseMark(**one) for one in marks),
}


def revived(name: str, value: Any) -> Any:
    """The part of a description that has this name, from what JSON gave back for it."""
    value = _with_tuples(value)
    return _REVIVERS[name](value) if value and name in _REVIVERS else value


def _with_tuples(value: Any) -> Any:
    if isinstance(value, list):
        return tuple(map(_with_tuples, value))
    if isinstance(value, dict):
        return {key: _with_tuples(item) for key, item in value.items()}
    return value
