"""What a stored record would lose, were its changed files read in its place.

The corpus may hold the last copy of a signal. Files that are a poorer form of the stored record,
because one is gone or suspect or they hold a part of its values, must not replace it. Sound files
that hold other values are another recording, and do.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from gpusym.corpus import CorpusReader, StoredRecord
from gpusym.corpus.record import array_name, physical
from gpusym.errors import DamagedDataError
from gpusym.readers import ReadOptions
from gpusym.readers.recording import Recording
from gpusym.readers.source import RecordSource
from gpusym.storage import Location
from gpusym.storage.arrays import StoredArray

_PROBE_SAMPLES = 32
_STRIDE = 1 << 19


@dataclass(frozen=True)
class Loss:
    """What the files lack. ``is_remnant`` says that they are a poorer form of the record."""

    what: str
    is_remnant: bool = True


def loss_of(
    stored: StoredRecord, source: RecordSource, options: ReadOptions, recording: Recording
) -> Loss | None:
    """What ``recording``, from the record's changed files, lacks of it.

    A namesake from another folder is its remnant only if it lacks a file or all the signals, or
    draws a new warning.
    """
    is_namesake = source.folder.url != stored.origin.folder
    unlisted = (name for name in stored.origin.files if name not in source.files)
    gone = [name for name in unlisted if not (source.folder / name).exists()]
    lacking = _lacking_samples([channel.length for channel in stored.channels], recording)
    is_suspect = not set(recording.warnings) <= set(stored.warnings)
    try:
        if gone:
            lacking = lacking or _lacking_marks(stored, recording, gone)
        if gone or is_suspect:
            lacking = lacking or _new_gaps(stored, recording)
        # Another file may have come by the record's name only because the record's own are gone.
        is_orphan = stored.origin.files[0] in gone and stored.channels and not is_namesake
        if is_orphan and not lacking and not _is_excerpt(recording, stored):
            lacking = f"only {source.files[0]} is left, with other values"
        if lacking and gone:
            return Loss(f"{gone[0]} is gone, so {lacking}")
        if lacking:
            is_sound = recording.channels and not is_suspect
            is_other = is_sound and (is_namesake or not _is_excerpt(recording, stored))
            return Loss(lacking, is_remnant=not is_other)
        is_read_alike = options.affecting(source.format) == stored.origin.options
        return None if is_namesake else _lost_marks(stored, recording, is_read_alike)
    except DamagedDataError:
        return Loss(lacking) if lacking else None


def loss_of_arrays(group: Location, recording: Recording) -> Loss | None:
    """The same for a record whose description is damaged, judged by its arrays alone."""
    names, lengths = set(group.names()), list[int]()
    while (name := array_name(len(lengths), len(lengths) + 1)) in names:
        try:
            lengths += StoredArray.open(group / name).shape
        except DamagedDataError:
            lengths.append(0)
    if lacking := _lacking_samples(lengths, recording):
        return Loss(lacking)
    return Loss("it has no beats") if "beats" in names and not recording.beats else None


def _lacking_samples(lengths: list[int], recording: Recording) -> str | None:
    now = sorted((channel.length for channel in recording.channels), reverse=True)
    if len(now) < len(lengths):
        return f"it has {len(now)} of the {len(lengths)} channels" if now else "it has no signal"
    for length, had in zip(now, sorted(lengths, reverse=True), strict=False):
        if length < had:
            return f"it has {length:,} of the {had:,} samples"
    return None


def _lacking_marks(stored: StoredRecord, recording: Recording, gone: list[str]) -> str | None:
    for name, had, has in [
        ("beats", stored.beats, recording.beats),
        ("rhythms", stored.rhythms, recording.rhythms),
    ]:
        if had and (not has or any(file in had.origin for file in gone)):
            return f"it lacks the {name} of {had.origin}"
    return "it lacks the marks of noise" if stored.noise and not recording.noise else None


def _new_gaps(stored: StoredRecord, recording: Recording) -> str | None:
    """A segment that is gone or cut short leaves a gap, and the channels as long as they were."""
    marks = [channel.invalid for channel in recording.channels]
    now = sum(np.count_nonzero(samples != marks[number]) for number, samples in recording.blocks())
    had = sum(np.count_nonzero(~np.isnan(values)) for values in _stored_values(stored, overlap=0))
    return f"it has {now:,} of the {had:,} valid samples" if now < had else None


def _is_excerpt(recording: Recording, stored: StoredRecord) -> bool:
    """Whether the first valid samples of any channel occur anywhere in the stored record."""
    probes: dict[int, bytes] = {}
    starts = [0] * len(recording.channels)
    for number, samples in recording.blocks():
        if number not in probes:
            values = physical(recording.channels[number], samples, starts[number])
            starts[number] += len(samples)
            if len(valid := np.flatnonzero(~np.isnan(values))):
                probes[number] = _comparable(values[valid[0] :][:_PROBE_SAMPLES])
        if len(probes) == len(starts):
            break
    stretches = map(_comparable, _stored_values(stored, overlap=_PROBE_SAMPLES))
    return not probes or any(probe in some for some in stretches for probe in probes.values())


def _comparable(values: NDArray[np.float64]) -> bytes:
    # Single precision forgives a gain that was written with other digits; adding 0 unsigns a zero.
    return (values.astype(np.float32) + np.float32(0)).tobytes()


def _stored_values(stored: StoredRecord, overlap: int) -> Iterator[NDArray[np.float64]]:
    reader = CorpusReader()
    for number, channel in enumerate(stored.channels):
        for start in range(0, channel.length, _STRIDE):
            yield reader.physical(stored, number, start, start + _STRIDE + overlap)


def _lost_marks(stored: StoredRecord, recording: Recording, is_read_alike: bool) -> Loss | None:
    """Annotations that were emptied or cut short. Corrected ones are no loss."""
    had, has = stored.read_beats(), recording.beats
    # A file that was passed over before is chosen now only if the better one no longer serves.
    is_second_best = is_read_alike and had and has and has.origin != had.origin
    if had and (not has or (is_second_best and has.origin in stored.origin.files)):
        return Loss(f"it lacks the beats of {had.origin}")
    if had and has and len(has.ticks) < len(had.ticks):
        # A text file may end in the middle of its last number.
        intervals, known = (np.diff(one.ticks) / one.rate for one in (has, had))
        if _comparable(intervals[:-1]) in _comparable(known):
            return Loss(f"it has {len(has.ticks):,} of the {len(had.ticks):,} beats")
    if stored.rhythms and (not had or stored.rhythms.origin != had.origin):
        labels = recording.rhythms.labels if recording.rhythms else ()
        if labels == stored.rhythms.labels[:-1][: len(labels)]:
            return Loss(f"it lacks rhythms of {stored.rhythms.origin}")
    return None
