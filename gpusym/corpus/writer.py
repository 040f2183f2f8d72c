"""Bring one record's files into a corpus."""

import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpusym._version import __version__
from gpusym.corpus.record import BEAT_TYPES, BEATS, BeatSummary, Origin, StoredRecord, signal_name
from gpusym.corpus.store import Corpus
from gpusym.errors import DamagedDataError, RecordError
from gpusym.readers import ReadOptions, open_recording
from gpusym.readers.recording import Recording
from gpusym.readers.source import RecordSource
from gpusym.storage import Location
from gpusym.storage.arrays import METADATA, RowWriter, StoredArray, write_group
from gpusym.storage.digests import digest_of, digest_of_file

CHUNK_SAMPLES = 1 << 19


def current_record(
    corpus: Corpus, source: RecordSource, options: ReadOptions
) -> StoredRecord | None:
    """The stored record, if its files look untouched since they were read the same way."""
    stored = _read_alike(corpus, source, options)
    return stored if stored and stored.origin.stamp == _stamp(source) else None


def namesake_folder(corpus: Corpus, source: RecordSource) -> str | None:
    """Where a different record came from, if it is stored under this one's name."""
    stored = _stored(corpus, source)
    if (
        stored
        and stored.origin.folder != source.folder.url
        and stored.origin.digest != _digest(source)
    ):
        return stored.origin.folder
    return None


def ingest_record(corpus: Corpus, source: RecordSource, options: ReadOptions) -> StoredRecord:
    """Store a record, unless its content is there already. The caller holds the corpus's lock."""
    stamp = _stamp(source)
    with on_local_disk(source) as local:
        digest = _digest(local)
        origin = origin_of(source, options, stamp, digest)
        stored = _read_alike(corpus, source, options)
        if stored and stored.origin.digest == digest:
            record = replace(stored, origin=origin)
        else:
            place = corpus.place_of(source.database, source.name)
            with open_recording(local, options) as recording:
                withdraw(place)
                _write_arrays(place, recording)
                record = describe(place, source, origin, recording)
    if _stamp(source) != stamp:
        raise RecordError("its files changed while they were being read; run again")
    write_group(record.location, record.attributes())  # Last, since it makes the record visible.
    return record


def withdraw(place: Location) -> None:
    """Remove a record, its description first so that no reader finds half of it."""
    (place / METADATA).remove()
    place.remove()


def origin_of(source: RecordSource, options: ReadOptions, stamp: str, digest: str) -> Origin:
    bearing = options.affecting(source.format)
    return Origin(
        source.format, source.folder.url, source.files, bearing, __version__, stamp, digest
    )


def describe(
    place: Location, source: RecordSource, origin: Origin, recording: Recording
) -> StoredRecord:
    return StoredRecord(
        location=place,
        database=source.database,
        name=source.name,
        origin=origin,
        channels=recording.channels,
        beats=BeatSummary.of(recording.beats) if recording.beats else None,
        rhythms=recording.rhythms,
        duration=recording.duration,
        comments=recording.comments,
        subject=dict(recording.subject),
        notes=tuple(recording.notes),
        warnings=tuple(recording.warnings),
    )


@contextmanager
def on_local_disk(source: RecordSource) -> Iterator[RecordSource]:
    """The source itself, or a passing copy of a remote one, since readers need real files."""
    if source.folder.is_local:
        yield source
        return
    with tempfile.TemporaryDirectory(prefix="gpusym-") as scratch:
        folder = Location.of(scratch)
        for name in source.files:
            with (source.folder / name).open() as remote, (folder / name).writing() as copy:
                shutil.copyfileobj(remote, copy, 1 << 23)
        yield replace(source, folder=folder)


def _stamp(source: RecordSource) -> str:
    return digest_of([(name, (source.folder / name).stamp()) for name in source.files])


def _digest(source: RecordSource) -> str:
    return digest_of([(name, digest_of_file(source.folder / name)) for name in source.files])


def _stored(corpus: Corpus, source: RecordSource) -> StoredRecord | None:
    try:
        return StoredRecord.load(corpus.place_of(source.database, source.name))
    except DamagedDataError:
        return None


def _read_alike(corpus: Corpus, source: RecordSource, options: ReadOptions) -> StoredRecord | None:
    """The stored record, unless other options or another version's reader might read it anew."""
    stored = _stored(corpus, source)
    how = options.affecting(source.format), __version__
    return stored if stored and (stored.origin.options, stored.origin.read_by) == how else None


def _write_arrays(place: Location, recording: Recording) -> None:
    writers = [
        _writer(place / signal_name(number), channel.length, channel.dtype, f"sample_{number}")
        for number, channel in enumerate(recording.channels)
    ]
    for number, samples in recording.blocks():
        writers[number].append(samples)
    for channel, writer in zip(recording.channels, writers, strict=True):
        if writer.written != channel.length:
            raise RecordError(
                f"channel {channel.name} ended after {writer.written:,} of "
                f"{channel.length:,} samples"
            )
    if beats := recording.beats:
        _write_beat_array(place / BEATS, beats.ticks.astype(np.int64))
        if beats.types is not None:
            _write_beat_array(place / BEAT_TYPES, beats.types)


def _write_beat_array(location: Location, values: NDArray[Any]) -> None:
    _writer(location, len(values), values.dtype.name, "beat").append(values)


def _writer(location: Location, length: int, dtype: str, dimension: str) -> RowWriter:
    # Blosc bit-shuffles only blocks of a multiple of eight values.
    chunk = min(CHUNK_SAMPLES, max(8, length + -length % 8))
    return RowWriter(StoredArray(location, (length,), (chunk,), dtype).create(dimension))
