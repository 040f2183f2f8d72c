"""Give a verdict on each of a recording's channels whose name does not tell what it is."""

from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpusym.errors import RecordError
from gpusym.readers.evidence.names import channel_claim
from gpusym.readers.evidence.waveforms import EXCERPT_SECONDS, SLOWEST_HZ, Look, is_ecg, look_of
from gpusym.readers.recording import Channel, Recording
from gpusym.readers.spelling import MILLIVOLTS

_MOST_EXCERPTS = 24
_LONGEST_EXCERPT = 1 << 20


def judge_channels(recording: Recording, nameless: Collection[int] = ()) -> Recording:
    """The recording, with a ``doubt`` on each channel that had to be judged by its values.

    Nothing is read if every name tells, and reading stops as soon as all are shown to be ECGs.
    The channels numbered in ``nameless`` have only a name that their reader made up.
    """
    channels = recording.channels
    unnamed = {
        number: _Excerpts(channel)
        for number, channel in enumerate(channels)
        if channel.doubt is None
        and (number in nameless or channel_claim(channel.name, channel.units).is_silent)
    }
    if not unnamed:
        return recording
    _watch(recording, unnamed)
    # A dead lead gives rows that say so, unless another channel shows what the record is of.
    if len(unnamed) == len(channels) and all(each.is_blank for each in unnamed.values()):
        return recording
    judged = (
        replace(channel, doubt=unnamed[number].doubt) if number in unnamed else channel
        for number, channel in enumerate(channels)
    )
    return replace(recording, channels=tuple(judged))


def doubt_of(channel: Channel) -> str | None:
    """Why a channel is not taken for an ECG, unless it is asked for."""
    if channel.doubt is not None:
        return channel.doubt or None
    return channel_claim(channel.name, channel.units).other


@dataclass
class _Excerpts:
    """Looks at excerpts spread over one channel, as its samples pass."""

    channel: Channel
    looks: list[Look] = field(default_factory=list)
    _held: list[NDArray[Any]] = field(default_factory=list)
    _passed: int = 0

    def __post_init__(self) -> None:
        length = self.channel.length
        self._size = max(1, min(round(EXCERPT_SECONDS * self.channel.fs), length, _LONGEST_EXCERPT))
        count = min(length // self._size, _MOST_EXCERPTS) * (self.channel.fs >= SLOWEST_HZ)
        self._starts = [length * number // count for number in range(count)]

    @property
    def is_settled(self) -> bool:
        return len(self.looks) == len(self._starts) or Look.COMPLEXES in self.looks

    @property
    def is_blank(self) -> bool:
        return set(self.looks) == {Look.BLANK}

    @property
    def doubt(self) -> str:
        if self.channel.fs < SLOWEST_HZ:
            return f"has {self.channel.fs:g} samples a second, too few for an ECG"
        if self.is_blank:
            return "is flat, missing or too short to judge"
        return "" if is_ecg(self.looks) else "shows neither QRS complexes nor fibrillation"

    def take(self, block: NDArray[Any]) -> None:
        first, self._passed = self._passed, self._passed + len(block)
        while not self.is_settled and (start := self._starts[len(self.looks)]) < self._passed:
            self._held.append(block[max(start - first, 0) : start + self._size - first].copy())
            if start + self._size > self._passed:
                return
            stored, self._held = np.concatenate(self._held), []
            samples = np.where(stored == self.channel.invalid, np.nan, stored)
            self.looks.append(look_of(samples, self.channel.fs, _millivolt(self.channel)))


def _millivolt(channel: Channel) -> float | None:
    """A millivolt in stored units."""
    if channel.units not in MILLIVOLTS:
        return None
    return abs(channel.calibrations[0].gain) / MILLIVOLTS[channel.units]


def _watch(recording: Recording, unnamed: dict[int, _Excerpts]) -> None:
    """Faults and remarks are left to the reading proper, which would repeat them."""
    notes, warnings = len(recording.notes), len(recording.warnings)
    if not all(each.is_settled for each in unnamed.values()):
        with suppress(RecordError):
            for number, block in recording.blocks():
                if number in unnamed:
                    unnamed[number].take(block)
                    if all(each.is_settled for each in unnamed.values()):
                        break
    del recording.notes[notes:], recording.warnings[warnings:]
