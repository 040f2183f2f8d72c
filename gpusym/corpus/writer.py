"""Bring one record's files into a corpus: into a group of its own, or into a pack."""

import shutil
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpusym._version import __version__
from gpusym.corpus.description import BeatSummary, FoldedChannels, Origin, fold
from gpusym.corpus.folders import array_files, home_of, remove_group, staging_place
from gpusym.corpus.packs import PackWriter
from gpusym.corpus.record import StoredRecord, array_name, seconds_of
from gpusym.corpus.store import Corpus
from gpusym.errors import DamagedDataError, RecordError
from gpusym.readers import ReadOptions, open_recording
from gpusym.readers.recording import Channel, Recording
from gpusym.readers.source import RecordSource
from gpusym.storage import Location
from gpusym.storage.arrays import METADATA, RowWriter, StoredArray, write_group
from gpusym.storage.digests import digest_of, digest_of_file

CHUNK_SAMPLES = 1 << 19
SHORT_VALUES = 1 << 19
"""The most samples and beats that a packed record has."""


@dataclass(frozen=True, slots=True)
class Arrival:
    """A record to store, as the copy of this ``generation``.

    If it replaces another, ``stamp`` is that of the files which were judged fit to do so.
    """

    source: RecordSource
    generation: int = 1
    stamp: str | None = None


def ingest_record(corpus: Corpus, source: RecordSource, options: ReadOptions) -> StoredRecord:
    """Store a record in a group of its own, in a corpus that holds no other."""
    return store_apart(Arrival(source), corpus.place_of(source.database, source.name), options)


def store_apart(arrival: Arrival, home: Location, options: ReadOptions) -> StoredRecord:
    """Store a record in the group ``home``. The caller holds the corpus's lock.

    A copy that is there stays until the new one is whole beside it.
    """
    staging = staging_place(home)
    staged = _whole_record(staging)
    if staged and staged.generation >= arrival.generation:  # From an earlier try at this task.
        return settle(staged)
    place = staging if (home / METADATA).exists() else home
    remove_group(place)
    try:
        with _opened(arrival, options) as (origin, recording):
            _write_arrays(place, recording)
            record = describe(place, arrival.source, origin, recording, arrival.generation)
    except RecordError:
        remove_group(place)
        raise
    write_group(place, record.attributes())  # Last, since it makes the record visible.
    return record if place == home else settle(record)


def settle(staged: StoredRecord) -> StoredRecord:
    """Put a record's new copy in the place of the old one.

    It is copied, since an object store can't rename. So it is whole somewhere at every moment.
    """
    home = home_of(staged.location)
    remove_group(home)
    for path in (*array_files(staged.location), METADATA):
        (home / path).write((staged.location / path).read())
    remove_group(staged.location)
    return replace(staged, location=home)


class Packer:
    """Reads short records into one new pack. The caller holds the corpus's lock."""

    def __init__(self, corpus: Location, options: ReadOptions) -> None:
        self.pack = PackWriter(corpus)
        self._corpus, self._options = corpus, options
        self._last: tuple[Sequence[Channel], FoldedChannels] = (), fold(())

    def add(self, arrival: Arrival) -> bool:
        """Take a record whole or not at all, and say whether it was one that a pack can hold."""
        with _opened(arrival, self._options) as (origin, recording):
            channels = recording.channels
            if not _is_short(recording):
                return False
            pieces: list[list[NDArray[Any]]] = [[] for _ in channels]
            for number, samples in recording.blocks():
                pieces[number].append(samples)
            for channel, own in zip(channels, pieces, strict=True):
                _require_whole(channel, sum(map(len, own)))
        if channels != self._last[0]:
            self._last = channels, fold(channels)
        generation, folded = arrival.generation, self._last[1]
        record = describe(self._corpus, arrival.source, origin, recording, generation, folded)
        self.pack.add(record, [*pieces, *([values] for values in _beat_arrays(recording))])
        return True


def _is_short(recording: Recording) -> bool:
    values = len(recording.beats.ticks) if recording.beats else 0
    for channel in recording.channels:
        if len(channel.calibrations) > 1:
            return False
        values += channel.length
    return values <= SHORT_VALUES


@contextmanager
def _opened(arrival: Arrival, options: ReadOptions) -> Iterator[tuple[Origin, Recording]]:
    source = arrival.source
    stamp = arrival.stamp or stamp_of(source)
    with on_local_disk(source) as local, open_recording(local, options) as recording:
        yield origin_of(source, options, stamp, content_digest(local)), recording
    if stamp_of(source) != stamp:
        raise RecordError("its files changed while they were being read; run again")


def origin_of(source: RecordSource, options: ReadOptions, stamp: str, digest: str) -> Origin:
    bearing = options.affecting(source.format)
    return Origin(
        source.format, source.folder.url, source.files, bearing, __version__, stamp, digest
    )


def describe(
    place: Location,
    source: RecordSource,
    origin: Origin,
    recording: Recording,
    generation: int = 0,
    folded: FoldedChannels | None = None,
) -> StoredRecord:
    beats = BeatSummary.of(recording.beats) if recording.beats else None
    return StoredRecord(
        location=place,
        database=source.database,
        name=source.name,
        origin=origin,
        fingerprint=origin.fingerprint,
        seconds=seconds_of(recording.channels, beats, recording.duration),
        channel_key=folded or recording.channels,
        beats=beats,
        rhythms=recording.rhythms,
        duration=recording.duration,
        comments=recording.comments,
        subject=dict(recording.subject),
        notes=tuple(recording.notes),
        warnings=tuple(recording.warnings),
        start_time=recording.start_time,
        noise=recording.noise,
        generation=generation,
    )


@contextmanager
def on_local_disk(source: RecordSource) -> Iterator[RecordSource]:
    """The source itself, or a passing copy of a remote one, since readers need real files."""
    if source.reads_in_place:
        yield source
        return
    with tempfile.TemporaryDirectory(prefix="gpusym-") as scratch:
        folder = Location.of(scratch)
        for name in source.files:
            with (source.folder / name).open() as remote, (folder / name).writing() as copy:
                shutil.copyfileobj(remote, copy, 1 << 23)
        yield replace(source, folder=folder)


def stamp_of(source: RecordSource) -> str:
    """Text that changes whenever a source's files do, found without reading them."""
    return digest_of([(name, (source.folder / name).stamp()) for name in source.files])


def content_digest(source: RecordSource) -> str:
    return digest_of([(name, digest_of_file(source.folder / name)) for name in source.files])


def _whole_record(place: Location) -> StoredRecord | None:
    try:
        return StoredRecord.load(place)
    except DamagedDataError:
        return None


def _require_whole(channel: Channel, count: int) -> None:
    if count != channel.length:
        raise RecordError(
            f"channel {channel.name} ended after {count:,} of {channel.length:,} samples"
        )


def _beat_arrays(recording: Recording) -> Iterator[NDArray[Any]]:
    if beats := recording.beats:
        yield beats.ticks.astype(np.int64)
        if beats.types is not None:
            yield beats.types


def _write_arrays(place: Location, recording: Recording) -> None:
    count = len(recording.channels)
    writers = [
        _writer(place / array_name(number, count), one.length, one.dtype, f"sample_{number}")
        for number, one in enumerate(recording.channels)
    ]
    for number, samples in recording.blocks():
        writers[number].append(samples)
    for channel, writer in zip(recording.channels, writers, strict=True):
        _require_whole(channel, writer.written)
    for number, values in enumerate(_beat_arrays(recording), count):
        location = place / array_name(number, count)
        _writer(location, len(values), values.dtype.name, "beat").append(values)


def _writer(location: Location, length: int, dtype: str, dimension: str) -> RowWriter:
    # Blosc bit-shuffles only blocks of a multiple of eight values.
    chunk = min(CHUNK_SAMPLES, max(8, length + -length % 8))
    return RowWriter(StoredArray(location, (length,), (chunk,), dtype).create(dimension))
