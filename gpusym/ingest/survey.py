"""Decide for each record whether its stored copy serves, or its files are to be read."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import NamedTuple

from gpusym.corpus import Origin, StoredRecord
from gpusym.corpus.catalogue import Catalogue
from gpusym.corpus.record import Key
from gpusym.corpus.writer import Arrival, content_digest, on_local_disk, origin_of, stamp_of
from gpusym.errors import OccupiedError, RecordError
from gpusym.ingest.losses import Loss, loss_of, loss_of_arrays
from gpusym.ingest.tasks import Setback, ask_sources, attempt_each, groups_of, run_groups
from gpusym.readers import ReadOptions, open_recording
from gpusym.readers.source import RecordSource
from gpusym.storage import Location
from gpusym.workers import Workers

_MOST_JUDGED_AT_ONCE = 256


@dataclass(frozen=True)
class Policy:
    """How files are read, and which stored records they may replace.

    ``overwrite`` lets them replace a namesake from another folder, and ``force`` a record of which
    they are a poorer form. The ``damaged`` records are read again even from unchanged files.
    """

    options: ReadOptions
    overwrite: bool = False
    force: bool = False
    damaged: Collection[Key] = ()


@dataclass
class Survey:
    """What there is to do. A record that is in none of these is stored as its files would be.

    ``copied`` has the new origins of files that were only moved or touched. ``changed`` names the
    stored records whose files now hold other bytes, and ``losses`` what some of those lack.
    """

    arrivals: dict[Key, Arrival] = field(default_factory=dict)
    copied: dict[Key, Origin] = field(default_factory=dict)
    losses: dict[Key, Loss] = field(default_factory=dict)
    changed: set[Key] = field(default_factory=set)
    setbacks: dict[Key, Setback] = field(default_factory=dict)

    def reason_to_keep(self, key: Key) -> str | None:
        """What is wrong with a record's files, if its stored copy is to stand in for them.

        Unchanged files that fail, as with other options or another version, are simply a failure.
        """
        if key not in self.changed:
            return None
        if setback := self.setbacks.get(key):
            return f"it can't be read: {setback.cause}" if setback.is_of_source else None
        return None if key in self.arrivals else self.losses[key].what


class _Pair(NamedTuple):
    """Files with their stamp, and their stored record; or its folder, if that is damaged."""

    source: RecordSource
    stamp: str
    stored: StoredRecord | Location

    @property
    def key(self) -> Key:
        return self.source.database, self.source.name

    @property
    def arrival(self) -> Arrival:
        generation = self.stored.generation if isinstance(self.stored, StoredRecord) else 0
        return Arrival(self.source, generation + 1, self.stamp)


def survey(
    sources: Sequence[RecordSource], catalogue: Catalogue, policy: Policy, workers: Workers
) -> Survey:
    """Compare files with what is stored, writing nothing. Only changed ones are opened."""
    found, changed = Survey(), []
    for pair in _pairs(sources, catalogue, found):
        if isinstance(pair.stored, StoredRecord) and pair.stamp == pair.stored.origin.stamp:
            _enter_unchanged(found, pair, pair.stored.origin, policy)
        else:
            changed.append(pair)

    def done(pair: _Pair, verdict: Origin | Loss | Setback | None) -> None:
        if isinstance(verdict, Origin):
            _enter_unchanged(found, pair, verdict, policy)
            return
        found.changed.add(pair.key)
        if isinstance(verdict, Setback):
            found.setbacks[pair.key] = verdict
            return
        if verdict:
            found.losses[pair.key] = verdict
        if not verdict or not verdict.is_remnant or policy.force:
            found.arrivals[pair.key] = pair.arrival

    judge = partial(attempt_each, partial(_judge, catalogue.corpus, replace(policy, damaged=())))
    size = min(_MOST_JUDGED_AT_ONCE, len(changed) // (4 * workers.threads))
    run_groups(workers, judge, groups_of(((pair, 1) for pair in changed), size), done)
    return found


def _pairs(sources: Sequence[RecordSource], catalogue: Catalogue, found: Survey) -> Iterator[_Pair]:
    """Stamp the files of the records that are stored, and enter the others as arrivals."""
    known: list[tuple[RecordSource, StoredRecord | Location]] = []
    for source in sources:
        key = source.database, source.name
        if stored := catalogue.current.get(key) or catalogue.damaged_place(key):
            known.append((source, stored))
        else:
            found.arrivals[key] = Arrival(source)
    stamps = ask_sources(stamp_of, (source for source, _ in known))
    for (source, stored), stamp in zip(known, stamps, strict=True):
        if isinstance(stamp, Setback):
            found.changed.add((source.database, source.name))
            found.setbacks[source.database, source.name] = stamp
        else:
            yield _Pair(source, stamp, stored)


def _enter_unchanged(found: Survey, pair: _Pair, was: Origin, policy: Policy) -> None:
    """Files that hold the very bytes which the record came from can't lose anything of it."""
    now = origin_of(pair.source, policy.options, pair.stamp, was.digest)
    if (now.options, now.read_by) != (was.options, was.read_by) or pair.key in policy.damaged:
        found.arrivals[pair.key] = pair.arrival
    elif now.stamp != was.stamp:
        found.copied[pair.key] = now


def _judge(corpus: Location, policy: Policy, pair: _Pair) -> Origin | Loss | None:
    """The stored origin if the files' content is the same, and otherwise what they lack."""
    source, _, stored = pair
    if isinstance(stored, StoredRecord) and content_digest(source) == stored.origin.digest:
        return stored.origin
    if source.format == "loaded":
        # An excerpt in memory is meant as one, and nothing but its name ties it to the stored copy.
        if policy.overwrite or isinstance(stored, Location):
            return None
        raise OccupiedError(
            f"{corpus} holds a different wfdb.Record named {source.name}; give this one another "
            "record_name, or pass overwrite=True to replace that"
        )
    try:
        with on_local_disk(source) as local, open_recording(local, policy.options) as recording:
            if isinstance(stored, Location):
                return loss_of_arrays(stored, recording)
            loss = loss_of(stored, source, policy.options, recording)
    except RecordError as error:
        if isinstance(stored, Location):
            raise
        loss = Loss(f"it can't be read: {error}")
    if stored.origin.folder != source.folder.url and not policy.overwrite:
        raise OccupiedError(
            f"{corpus} holds a different {source.database}/{source.name}, from "
            f"{stored.origin.folder}; give both folders as sources to keep them apart, or pass "
            "--overwrite to replace it"
        )
    return loss
