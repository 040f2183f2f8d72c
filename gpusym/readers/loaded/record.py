"""Turn a ``wfdb.Record`` or ``wfdb.MultiRecord`` into the recording that its files would give."""

import math
from dataclasses import dataclass, field
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpusym.errors import RecordError, UsageError
from gpusym.readers import limits
from gpusym.readers.events import time_of_day
from gpusym.readers.loaded import wfdb_class_of
from gpusym.readers.loaded.samples import Counts, counts_of, fields_of, signal_of
from gpusym.readers.recording import Channel, Recording
from gpusym.readers.spelling import unique_names
from gpusym.readers.subjects.comments import subject_from_comments
from gpusym.readers.wfdb.header import Signal
from gpusym.readers.wfdb.signals import channel_of
from gpusym.readers.wfdb.storage_formats import INVALID

_MOST_VOLTS = 50


@dataclass(frozen=True, eq=False)
class LoadedRecord:
    """A copy of a loaded record in whole numbers, which workers can be sent without wfdb.

    ``warnings`` has, for each channel, the ways in which it is not what its file holds.
    """

    name: str
    channels: tuple[Channel, ...]
    samples: tuple[NDArray[Any], ...] = field(repr=False)
    comments: tuple[str, ...]
    start_time: float | None
    notes: tuple[str, ...]
    warnings: tuple[tuple[str, ...], ...]

    def recording(self) -> Recording:
        size = limits.BLOCK_SAMPLES
        return Recording(
            channels=self.channels,
            blocks=lambda: (
                (number, samples[start : start + size])
                for number, samples in enumerate(self.samples)
                for start in range(0, len(samples), size)
            ),
            duration=self.channels[0].length / self.channels[0].fs,
            comments=self.comments,
            subject=subject_from_comments(self.comments),
            notes=list(self.notes),
            warnings=[text for own in self.warnings for text in own],
            start_time=self.start_time,
        )


def copy_of(record: Any) -> LoadedRecord:
    """Raises ``UsageError`` for what is no record, or one that can't be understood."""
    if wfdb_class_of(record) == "Annotation":
        raise UsageError(
            "a wfdb.Annotation is not taken; to use a record's annotated beats and rhythms, give "
            "gpusym.run the record's path"
        )
    if wfdb_class_of(record) not in ("Record", "MultiRecord"):
        raise UsageError(f"a wfdb.Record is expected here, not a {type(record).__name__}")
    name = str(record.record_name or "unnamed")
    try:
        return _copy(record, name)
    except RecordError as error:
        raise UsageError(f"the wfdb.Record {name} can't be used: {error}") from None


def _copy(record: Any, name: str) -> LoadedRecord:
    if not isinstance(record.fs, Real) or not math.isfinite(record.fs):
        raise RecordError(f"its fs is {record.fs!r}; set it to the sampling rate in Hz")
    rate = float(record.fs)
    limits.check_rate("its fs", rate)
    is_multi = wfdb_class_of(record) == "MultiRecord"
    # wfdb leaves this attribute on a record that it has joined from segments.
    is_joined = not is_multi and getattr(record, "layout", None) is not None
    if is_joined and record.units is None:
        raise RecordError("wfdb has joined segments that differ in units; read it with m2s=False")
    listed, pieces, frames = _of_segments(record) if is_multi else _of_one(record)

    channels, samples, notes, warnings = [], [], list[str](), []
    for label, signal in listed.items():
        own, doubts = pieces[label], list[str]()
        parts = [(start * signal.per_frame, counts.signal) for start, counts in own]
        channel = channel_of(label, parts or [(0, signal)], rate, frames, doubts)
        if (averaged := max((counts.averaged for _, counts in own), default=1)) > 1:
            doubts.append(
                f"{label} was recorded at {rate * averaged:g} Hz, and wfdb has averaged it to "
                f"{rate:g} Hz; read it with smooth_frames=False to keep every sample"
            )
        if any(counts.is_rounded for _, counts in own):
            (doubts if is_joined else notes).append(
                f"{label} does not lie on the steps of one converter, so its values are kept to "
                "nine digits"
                + is_joined
                * "; if its segments differ in gain, read it with m2s=False"
            )
        channels.append(channel)
        samples.append(_joined(channel, own))
        if channel.units == "V" and _span(channel, samples[-1]) > _MOST_VOLTS:
            doubts.append(
                f"{label} spans over {_MOST_VOLTS} V, as when wfdb has dropped the µ of µV from a "
                "header; if so, put uV in the record's units"
            )
        warnings.append(tuple(doubts))
    comments = tuple(str(line).strip(" \t#") for line in record.comments or ())
    began = record.base_time
    start = began and time_of_day(began.hour, began.minute, began.second + began.microsecond / 1e6)
    return LoadedRecord(
        name, tuple(channels), tuple(samples), comments, start, tuple(notes), tuple(warnings)
    )


# Each channel's form, its pieces with the frame at which each starts, and the frames in all.
_Contents = tuple[dict[str, Signal], dict[str, list[tuple[int, Counts]]], int]


def _of_one(record: Any) -> _Contents:
    found = counts_of(record)
    named = dict(zip(unique_names(one.signal.name for one in found), found, strict=True))
    frames = len(found[0].values) // found[0].signal.per_frame
    _require_frames(found, frames)
    listed = {name: counts.signal for name, counts in named.items()}
    return listed, {name: [(0, counts)] for name, counts in named.items()}, frames


def _of_segments(record: Any) -> _Contents:
    segments = list(zip(record.segments or (), record.seg_len or (), strict=False))
    listed: dict[str, Signal] = {}
    is_variable = record.layout == "variable"
    if is_variable and segments:  # The first lists the signals, which the others pick by name.
        layout, _ = segments.pop(0)
        signals = [signal_of(fields) for fields in fields_of(layout, len(layout.sig_name))]
        listed = dict(zip(unique_names(one.name for one in signals), signals, strict=True))

    pieces: dict[str, list[tuple[int, Counts]]] = {name: [] for name in listed}
    start = 0
    for segment, frames in segments:
        if segment is not None:
            found = counts_of(segment)
            _require_frames(found, frames)
            names = unique_names(one.signal.name for one in found)
            if not pieces:
                pieces = {name: [] for name in names}
            names = names if is_variable else list(pieces)
            if len(names) != len(found) or not pieces.keys() >= set(names):
                raise RecordError(f"its segment {segment.record_name} has other signals")
            for name, counts in zip(names, found, strict=True):
                pieces[name].append((start, counts))
                listed[name] = counts.signal
        start += int(frames)
    if not any(pieces.values()):
        raise RecordError("it holds no samples; read it with wfdb.rdrecord, or give its path")
    return listed, pieces, start


def _require_frames(found: list[Counts], frames: int) -> None:
    for counts in found:
        if len(counts.values) != (expected := frames * counts.signal.per_frame):
            raise RecordError(
                f"its signal {counts.signal.name} has {len(counts.values):,} samples where "
                f"{expected:,} are expected; all must cover the same time"
            )


def _span(channel: Channel, samples: NDArray[Any]) -> float:
    known = samples[samples != channel.invalid]
    steps = int(known.max()) - int(known.min()) if len(known) else 0
    return steps / abs(channel.calibrations[0].gain)


def _joined(channel: Channel, pieces: list[tuple[int, Counts]]) -> NDArray[Any]:
    if len(pieces) == 1 and len(pieces[0][1].values) == channel.length:
        return pieces[0][1].values
    samples = np.full(channel.length, channel.invalid, channel.dtype)
    for frame, counts in pieces:
        known = counts.values != INVALID[counts.signal.format]
        np.copyto(
            samples[frame * counts.signal.per_frame :][: len(known)], counts.values, where=known
        )
    return samples
