"""From what the user names as sources to a list of records, as files or already in a corpus."""

import itertools
import logging
import os
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from gpusym.corpus import Corpus, StoredRecord
from gpusym.errors import UsageError
from gpusym.readers import ReadOptions, discover
from gpusym.readers.loaded import wfdb_class_of
from gpusym.readers.options import NO_ANNOTATOR
from gpusym.readers.source import RecordSource, Skipped
from gpusym.results import Failure
from gpusym.storage import Location
from gpusym.workers.faults import log_some

Source = str | os.PathLike[str]
Key = tuple[str, str]

_PHYSIONET = "physionet:"
_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Found:
    """The records by (database, name), in the order of their sources, and what was passed over."""

    locations: tuple[Location, ...]
    records: dict[Key, RecordSource | StoredRecord]
    skipped: tuple[Skipped, ...]
    damaged: tuple[Failure, ...]

    @property
    def in_files(self) -> list[RecordSource]:
        return [record for record in self.records.values() if isinstance(record, RecordSource)]

    @property
    def landmarks(self) -> list[Location]:
        """For each database, a place that a worker must be able to see."""
        places = {
            record.database: record.folder / record.files[0]
            if isinstance(record, RecordSource)
            else record.location
            for record in self.records.values()
        }
        return list(places.values())

    def log(self) -> None:
        passed = f"; other files passed over: {len(self.skipped):,}" if self.skipped else ""
        _log.info("records found: %s%s", f"{len(self.records):,}", passed)
        for skipped in self.skipped:
            _log.debug("passed over %s: %s", skipped.name, skipped.reason)


def find_records(
    sources: Source | Iterable[Source], options: ReadOptions, *, signals: bool = True
) -> Found:
    """Look through the sources. Without ``signals``, a download brings only what intervals need."""
    is_one = isinstance(sources, str | os.PathLike) or wfdb_class_of(sources)
    named, loaded = _part_loaded([sources] if is_one else sources)
    if not (named or loaded):
        raise UsageError("give at least one source: a database folder, a record or a corpus")
    if loaded and {options.beat_annotator, options.rhythm_annotator} - {None, NO_ANNOTATOR}:
        raise UsageError("a wfdb.Record has no annotations; to name an annotator, give its path")
    locations = [_locate(source, signals) for source in named]
    corpora = {location: Corpus.find(location) for location in locations}

    records: dict[Key, RecordSource | StoredRecord] = dict(loaded)
    skipped: list[Skipped] = []
    damaged: list[Failure] = []
    for corpus, alike in itertools.groupby(locations, corpora.get):
        more: Iterable[RecordSource | StoredRecord]
        if corpus is None:
            inventory = discover(list(alike), options)
            more = inventory.records
            skipped += inventory.skipped
        else:
            more = _records_in(corpus, damaged)
        for record in more:
            if records.setdefault((record.database, record.name), record) != record:
                raise UsageError(
                    f"two sources hold a record {record.database}/{record.name}; give only one"
                )
    return Found(tuple(locations), records, tuple(skipped), tuple(damaged))


def _part_loaded(sources: Any) -> tuple[list[Source], dict[Key, RecordSource]]:
    """The paths, and the records that the caller has read with wfdb."""
    named, loaded = [], dict[Key, RecordSource]()
    for source in sources:
        if not wfdb_class_of(source):
            named.append(source)
            continue
        from gpusym.readers.loaded.source import source_of

        record = source_of(source)
        if loaded.setdefault((record.database, record.name), record) != record:
            raise UsageError(
                f"two different wfdb.Record objects are named {record.name}; give each its own "
                f'record_name, such as "{record.name}-2"'
            )
    return named, loaded


def _records_in(corpus: Corpus, damaged: list[Failure]) -> list[StoredRecord]:
    contents = corpus.contents()
    damaged += (Failure(at.parent.name, at.name, cause) for at, cause in contents.damaged.items())
    log_some(logging.WARNING, [f"{at} was never ingested whole" for at in contents.unfinished])
    if not contents.records:
        raise UsageError(f"the corpus {corpus.location} holds no complete, sound record")
    return contents.records


def _locate(source: Source, signals: bool) -> Location:
    if isinstance(source, str) and source.startswith(_PHYSIONET):
        from gpusym.readers.physionet import fetch

        return fetch(source.removeprefix(_PHYSIONET), signals=signals)
    return Location.of(source)
