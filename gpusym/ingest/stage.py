"""The ingest stage: find which records are new or changed, and store those, in parallel."""

import logging
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import partial

from gpusym import progress
from gpusym.corpus import Corpus, StoredRecord
from gpusym.corpus.writer import current_record, ingest_record, namesake_folder
from gpusym.errors import OccupiedError
from gpusym.ingest.sources import Found, Key
from gpusym.readers import ReadOptions
from gpusym.readers.source import RecordSource
from gpusym.results import Failure
from gpusym.storage import Location
from gpusym.storage.lock import locked
from gpusym.storage.retry import retrying
from gpusym.workers import Workers
from gpusym.workers.faults import KILLS_WORKERS, cause_of, log_some

Group = tuple[RecordSource, ...]

_GROUP_BYTES = 1 << 24
_BYTES_PER_RECORD = 1 << 18  # What opening a record costs, in bytes that could be read instead.

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Ingested:
    """The usable records in their sources' order, how many of them were read now, and the rest."""

    records: tuple[StoredRecord, ...]
    read: int
    failures: tuple[Failure, ...]


@dataclass
class _Ledger:
    """What is known so far of each record: it is stored, it has bytes to read, or it failed."""

    stored: dict[Key, StoredRecord] = field(default_factory=dict)
    to_read: dict[RecordSource, int] = field(default_factory=dict)
    failed: dict[Key, Failure] = field(default_factory=dict)

    def enter(self, group: Group, outcomes: Iterable[StoredRecord | int | str]) -> None:
        for source, outcome in zip(group, outcomes, strict=True):
            key = source.database, source.name
            if isinstance(outcome, StoredRecord):
                self.stored[key] = outcome
            elif isinstance(outcome, int):
                self.to_read[source] = outcome
            else:
                self.failed[key] = Failure(*key, outcome)


def ingest_records(
    found: Found, location: Location, options: ReadOptions, workers: Workers, overwrite: bool
) -> Ingested:
    """Bring the corpus at ``location`` up to date with the records that were found as files."""
    ledger = _Ledger({k: r for k, r in found.records.items() if isinstance(r, StoredRecord)})
    if sources := found.in_files:
        corpus = Corpus.find_or_create(location)
        groups = _groups(dict.fromkeys(sources, _BYTES_PER_RECORD), workers.threads)
        survey = partial(_each, partial(_survey, overwrite=overwrite), corpus, options)
        for group in workers.run(survey, groups, ledger.enter):
            ledger.enter(group, [KILLS_WORKERS] * len(group))
        known = len(ledger.stored)
        # Only a writer takes the lock, so a corpus that is up to date may be read-only.
        if ledger.to_read:
            workers.require_storage(location, found.landmarks)
            with locked(location, wait=True):
                _read_all(ledger, corpus, options, workers)
        read = len(ledger.stored) - known
        _log.info("records ingested: %s; already in the corpus: %s", f"{read:,}", f"{known:,}")
    else:
        read = 0

    records = tuple(ledger.stored[key] for key in found.records if key in ledger.stored)
    failures = tuple(ledger.failed[key] for key in found.records if key in ledger.failed)
    _log_remarks(logging.INFO, [(one, text) for one in records for text in one.notes])
    _log_remarks(logging.WARNING, [(one, text) for one in records for text in one.warnings])
    return Ingested(records, read, found.damaged + failures)


def _read_all(ledger: _Ledger, corpus: Corpus, options: ReadOptions, workers: Workers) -> None:
    for database in {source.database for source in ledger.to_read}:
        corpus.add_database(database)
    work = partial(_each, _ingest, corpus, options)
    with progress.stage("Ingesting", sum(ledger.to_read.values())) as advance:

        def done(group: Group, outcomes: Iterable[StoredRecord | int | str]) -> None:
            ledger.enter(group, outcomes)
            advance(sum(ledger.to_read[source] for source in group))

        lost = workers.run(work, _groups(ledger.to_read, workers.threads), done)
        apart = [(source,) for group in lost for source in group]
        for group in workers.run(work, apart, done):
            done(group, [KILLS_WORKERS])


def _groups(sizes: Mapping[RecordSource, int], threads: int) -> Iterator[Group]:
    limit = min(_GROUP_BYTES, sum(sizes.values()) // (4 * threads))
    group: list[RecordSource] = []
    filled = 0
    for source, size in sizes.items():
        group.append(source)
        filled += size
        if filled >= limit:
            yield tuple(group)
            group, filled = [], 0
    if group:
        yield tuple(group)


def _each(
    action: Callable[[Corpus, RecordSource, ReadOptions], StoredRecord | int],
    corpus: Corpus,
    options: ReadOptions,
    group: Group,
) -> list[StoredRecord | int | str]:
    outcomes: list[StoredRecord | int | str] = []
    for source in group:
        try:
            outcomes.append(retrying(partial(action, corpus, source, options)))
        except Exception as error:
            outcomes.append(cause_of(error))
    return outcomes


def _survey(
    corpus: Corpus, source: RecordSource, options: ReadOptions, overwrite: bool
) -> StoredRecord | int:
    if stored := current_record(corpus, source, options):
        return stored
    if not overwrite and (other := namesake_folder(corpus, source)):
        raise OccupiedError(
            f"{corpus.location} holds a different {source.database}/{source.name}, from {other}; "
            "give both folders as sources to keep them apart, or pass --overwrite to replace it"
        )
    return _BYTES_PER_RECORD + source_bytes(source)


def _ingest(corpus: Corpus, source: RecordSource, options: ReadOptions) -> StoredRecord:
    # Another run, or an earlier try at this task, may have stored it since the survey.
    return current_record(corpus, source, options) or ingest_record(corpus, source, options)


def source_bytes(source: RecordSource) -> int:
    return sum((source.folder / name).size() for name in source.files)


def _log_remarks(level: int, remarks: Iterable[tuple[StoredRecord, str]]) -> None:
    """Show like remarks once, by the first record that they concern. The log file gets them all."""
    alike: dict[str, list[tuple[str, str]]] = {}
    for record, remark in remarks:
        text = remark.removeprefix(f"{record.name}: ")
        gist = text.replace(f"{record.name}.", "")
        alike.setdefault(gist, []).append(("/".join(record.key), text))
    shown = [
        f"{name}: {text}{f' (and likewise {len(rest):,} more)' if rest else ''}"
        for (name, text), *rest in alike.values()
    ]
    log_some(level, shown)
    for _, *rest in alike.values():
        for name, text in rest:
            _log.debug("%s: %s", name, text)
