"""Look at records in their files, writing nothing."""

from collections.abc import Iterable
from dataclasses import dataclass

from gpusym import progress
from gpusym.corpus import StoredRecord
from gpusym.corpus.writer import describe, on_local_disk, origin_of
from gpusym.ingest.tasks import Setback
from gpusym.readers import ReadOptions, RecordSource, open_recording
from gpusym.results import Failure


@dataclass(frozen=True)
class Preview:
    """Records as a corpus would describe them. Those still in files have no arrays to read."""

    records: tuple[StoredRecord, ...]
    failures: tuple[Failure, ...]
    passed_over: tuple[Failure, ...]


def preview(found: Iterable[RecordSource | StoredRecord], options: ReadOptions) -> Preview:
    """Read each record's header and beats."""
    listed = list(found)
    records: list[StoredRecord] = []
    failures: list[Failure] = []
    passed_over: list[Failure] = []
    with progress.stage("Reading headers", len(listed)) as advance:
        for one in listed:
            try:
                records.append(one if isinstance(one, StoredRecord) else _described(one, options))
            except Exception as error:
                setback = Setback.of(error)
                others = failures if setback.is_fault else passed_over
                others.append(Failure(one.database, one.name, setback.cause))
            advance(1)
    return Preview(tuple(records), tuple(failures), tuple(passed_over))


def _described(source: RecordSource, options: ReadOptions) -> StoredRecord:
    origin = origin_of(source, options, stamp="", digest="")
    with on_local_disk(source) as local, open_recording(local, options) as recording:
        return describe(source.folder, source, origin, recording)
