"""Store new and changed records, in parallel: many short ones in packs, the others apart."""

from collections.abc import Mapping, Sequence
from functools import cache, partial
from itertools import islice

from gpusym import progress
from gpusym.corpus.catalogue import Catalogue
from gpusym.corpus.folders import Siblings, node_name, stem_of
from gpusym.corpus.packs import PACKS
from gpusym.corpus.record import Key
from gpusym.corpus.writer import SHORT_VALUES, Arrival, Packer, store_apart
from gpusym.ingest.tasks import Setback, ask_sources, attempt_each, groups_of, run_groups
from gpusym.readers import ReadOptions
from gpusym.readers.source import RecordSource
from gpusym.storage import Location
from gpusym.storage.arrays import write_group
from gpusym.storage.retry import retrying
from gpusym.workers import Workers

FEWEST_PACKED = 100
"""Fewer short records than this are a small collection, and each gets a group of its own."""

PACK_BYTES = (1 << 24, 1 << 26)
"""How much of the sources goes into a pack: as much as leaves each worker a few, within these."""

SHORT_BYTES = 1 << 21
"""A record whose files are larger is not tried for a pack."""

_GROUP_BYTES = 1 << 24
# What a record costs besides its values, in bytes that could be stored instead.
_BYTES_PER_GROUP = 1 << 18
_BYTES_PER_ROW = 1 << 14


def source_bytes(source: RecordSource) -> int:
    return sum([(source.folder / name).size() for name in source.files])


def store_arrivals(
    arrivals: Mapping[Key, Arrival],
    catalogue: Catalogue,
    options: ReadOptions,
    workers: Workers,
) -> dict[Key, Setback]:
    """Store these records, and say why each one failed that did."""
    setbacks: dict[Key, Setback] = {}
    # A file that can't be asked for its size fails its record when it is read.
    told = ask_sources(source_bytes, (one.source for one in arrivals.values()))
    sizes = {
        k: 0 if isinstance(size, Setback) else size for k, size in zip(arrivals, told, strict=True)
    }
    packed = _to_pack(sizes, catalogue)
    apart = sizes.keys() - packed
    with progress.stage("Ingesting", sum(sizes.values()) + len(sizes)) as advance:

        def done(arrival: Arrival, outcome: bool | Setback) -> None:
            key = arrival.source.database, arrival.source.name
            if outcome is False:
                apart.add(key)
                return
            if isinstance(outcome, Setback):
                setbacks[key] = outcome
            advance(sizes[key] + 1)

        if packed:
            retrying(partial(write_group, catalogue.corpus / PACKS))
        weighed = [(arrivals[key], sizes[key] + _BYTES_PER_ROW) for key in packed]
        share = sum(weight for _, weight in weighed) // (4 * workers.threads)
        groups = groups_of(weighed, min(max(share, PACK_BYTES[0]), PACK_BYTES[1]))
        run_groups(workers, partial(_pack, catalogue.corpus, options), groups, done)

        homes = retrying(partial(_homes, [key for key in arrivals if key in apart], catalogue))
        placed = [((arrivals[k], home), sizes[k] + _BYTES_PER_GROUP) for k, home in homes.items()]
        share = sum(weight for _, weight in placed) // (4 * workers.threads)
        work = partial(attempt_each, partial(_store_apart, options))
        batches = groups_of(placed, min(share, _GROUP_BYTES))
        run_groups(workers, work, batches, lambda item, outcome: done(item[0], outcome))
    return setbacks


def _to_pack(sizes: Mapping[Key, int], catalogue: Catalogue) -> list[Key]:
    """The arrivals that seem short, if they are many or their database has packs already."""
    short = [key for key, size in sizes.items() if size <= SHORT_BYTES]
    # A damaged or half-written group is mended by writing it again.
    if begun := {stem_of(place.name) for place in (*catalogue.unfinished, *catalogue.damaged)}:
        short = [key for key in short if stem_of(node_name(key[1])) not in begun]
    others = (one for key, one in catalogue.current.items() if key not in sizes)
    stored = (one for one in others if one.values <= SHORT_VALUES)
    if len(short) + len(list(islice(stored, FEWEST_PACKED))) >= FEWEST_PACKED:
        return short
    databases = {name for pack in catalogue.every_pack for name in pack.databases} if short else ()
    return [key for key in short if key[0] in databases]


def _pack(corpus: Location, options: ReadOptions, group: Sequence[Arrival]) -> list[bool | Setback]:
    packer = Packer(corpus, options)
    outcomes = attempt_each(packer.add, group)
    try:
        retrying(packer.pack.write)
    except Exception as error:
        setback = Setback.of(error)
        return [setback if outcome is True else outcome for outcome in outcomes]
    return outcomes


def _store_apart(options: ReadOptions, placed: tuple[Arrival, Location]) -> bool:
    store_apart(*placed, options)
    return True


def _homes(keys: Sequence[Key], catalogue: Catalogue) -> dict[Key, Location]:
    """The folder for each record: the one that it has, or one that no other record can take."""
    databases = Siblings(catalogue.corpus)

    @cache
    def records_of(database: str) -> Siblings:
        group = databases.place_for(database)
        write_group(group, {"name": database})
        return Siblings(group)

    homes = {}
    for key in keys:
        stored = catalogue.current.get(key)
        if stored and not stored.packed:
            homes[key] = stored.location
        else:
            homes[key] = records_of(key[0]).place_for(key[1])
    return homes
