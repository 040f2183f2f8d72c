"""The ingest stage: bring a corpus up to date with the records that were found as files."""

import logging
from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace

from gpusym.corpus import Corpus, CorpusReader, StoredRecord
from gpusym.corpus.catalogue import Catalogue
from gpusym.corpus.leftovers import (
    clear_drafts,
    clear_leftovers,
    has_leftovers,
    merge_small_packs,
    restamp,
)
from gpusym.ingest.arrivals import store_arrivals
from gpusym.ingest.remarks import log_remarks
from gpusym.ingest.sources import Found, Key
from gpusym.ingest.survey import Policy, Survey, survey
from gpusym.readers import ReadOptions
from gpusym.readers.source import RecordSource
from gpusym.results import Failure
from gpusym.storage import Location
from gpusym.storage.lock import LockedError, locked
from gpusym.storage.retry import retrying
from gpusym.workers import Workers
from gpusym.workers.faults import log_some

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Ingested:
    """The usable records in their sources' order, how many of them were read now, and the rest.

    ``kept`` says what is wrong with the files of each record whose stored copy stands in for them.
    ``passed_over`` are the files that turned out to hold no recording.
    """

    records: tuple[StoredRecord, ...]
    read: int
    failures: tuple[Failure, ...]
    kept: Mapping[Key, str] = field(default_factory=dict)
    passed_over: tuple[Failure, ...] = ()


def ingest_records(
    found: Found,
    location: Location,
    options: ReadOptions,
    workers: Workers,
    overwrite: bool,
    *,
    force: bool = False,
    damaged: Collection[Key] = (),
) -> Ingested:
    """Bring the corpus at ``location`` up to date with the records that were found as files.

    ``overwrite`` lets files replace a namesake from another folder. ``force`` lets them replace a
    record of which they are a poorer form, and mends every damaged one. Otherwise unchanged files
    are read again only for the ``damaged`` records.
    """
    done, current = Survey(), {}
    if sources := found.in_files:
        corpus = retrying(lambda: Corpus.find_or_create(location))
        catalogue = Catalogue(location, found.records)
        if force:
            reader = CorpusReader()
            damaged = {key for key, one in catalogue.current.items() if any(reader.damage(one))}
        policy = Policy(options, overwrite, force, damaged)
        done = survey(sources, catalogue, policy, workers)
        # Only a writer takes the lock, so a corpus that is up to date may be read-only.
        if done.arrivals or done.copied:
            with locked(location, wait=True):
                before = catalogue.current
                retrying(lambda: _recover(catalogue))
                workers.require_storage(location, found.landmarks)
                if catalogue.current != before:  # Another run has written since the survey.
                    done = survey(sources, catalogue, policy, workers)
                _write(corpus, catalogue, done, options, workers)
        elif has_leftovers(catalogue):
            with suppress(LockedError, OSError), locked(location):
                _recover(catalogue)
        current = catalogue.current

    ingested = _account(found, current, done, location)
    if sources:
        known = f"{len(ingested.records) - ingested.read:,}"
        _log.info("records ingested: %s; already in the corpus: %s", f"{ingested.read:,}", known)
    records = ingested.records
    log_remarks(logging.INFO, [(one, text) for one in records for text in one.notes])
    log_remarks(logging.WARNING, [(one, text) for one in records for text in one.warnings])
    if ingested.kept:
        _log.warning("a poorer source leaves its record as it is; %s", _how_to_replace(location))
    log_some(logging.WARNING, [f"passed over {one}" for one in ingested.passed_over])
    return ingested


def _how_to_replace(corpus: Location) -> str:
    return f"`gpusym ingest SOURCE -o {corpus} --overwrite` replaces it"


def _recover(catalogue: Catalogue) -> None:
    clear_drafts(catalogue.corpus)
    clear_leftovers(catalogue)


def _write(
    corpus: Corpus,
    catalogue: Catalogue,
    work: Survey,
    options: ReadOptions,
    workers: Workers,
) -> None:
    retrying(corpus.upgrade)
    retrying(lambda: restamp(catalogue, work.copied))
    work.setbacks.update(store_arrivals(work.arrivals, catalogue, options, workers))
    retrying(lambda: clear_leftovers(catalogue))
    with suppress(OSError):  # It only saves files, and the next ingest tries again.
        merge_small_packs(catalogue)


def _account(
    found: Found, current: Mapping[Key, StoredRecord], done: Survey, corpus: Location
) -> Ingested:
    """Sort the records by what became of them, and say what was replaced or held back."""
    records, failures, skipped, kept, replaced = [], list(found.damaged), [], {}, []
    for key, given in found.records.items():
        stored = current.get(key) if isinstance(given, RecordSource) else given
        setback, loss = done.setbacks.get(key), done.losses.get(key)
        if stored and (reason := done.reason_to_keep(key)):
            kept[key] = reason
            warning = f"its source has become poorer ({reason}), so its earlier reading is used"
            records.append(replace(stored, warnings=(*stored.warnings, warning)))
        elif setback and not setback.is_fault:
            skipped.append(Failure(*key, setback.cause))
        elif setback:
            failures.append(Failure(*key, setback.cause))
        elif stored:
            records.append(stored)
            if loss:
                replaced.append(f"{'/'.join(key)}: its changed source replaced it, but {loss.what}")
        else:
            but = f", but its source has become poorer ({loss.what})" if loss else ""
            failures.append(
                Failure(*key, f"its stored copy is damaged{but}; {_how_to_replace(corpus)}")
            )
    log_some(logging.WARNING, replaced)
    renewed = [k for k, one in done.arrivals.items() if one.stamp and k not in done.setbacks]
    if renewed:
        first, count = "/".join(renewed[0]), f"{len(renewed):,}"
        _log.info("stored records replaced by a new reading: %s, such as %s", count, first)
    read = len(done.arrivals.keys() - done.setbacks.keys())
    return Ingested(tuple(records), read, tuple(failures), kept, tuple(skipped))
