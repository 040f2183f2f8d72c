"""Free the room of outdated copies, and of what a killed ingest left half written.

All of it is done under the corpus's lock, and in an order that may stop anywhere: a copy is removed
only when one that counts is whole elsewhere.
"""

import logging
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

from gpusym.corpus.catalogue import Catalogue
from gpusym.corpus.description import Origin
from gpusym.corpus.folders import children, home_of, remove_group
from gpusym.corpus.packs import INDEXES, PACKS, Pack, PackWriter, remove_pack, write_index
from gpusym.corpus.reader import CorpusReader
from gpusym.corpus.record import Key, StoredRecord
from gpusym.corpus.writer import settle
from gpusym.errors import DamagedDataError
from gpusym.storage import Location
from gpusym.storage.arrays import write_group
from gpusym.storage.ownership import remove_drafts

_MOST_DEAD_SHARE = 0.25
_SMALL_PACK_RECORDS = 64
_MOST_SMALL_PACKS = 8
_SMALL_PACK_VALUES = 1 << 22

_log = logging.getLogger(__name__)


def has_leftovers(catalogue: Catalogue) -> bool:
    return bool(
        catalogue.outdated
        or any(_abandoned(catalogue))
        or any(_staged(catalogue))
        or not all(pack.is_mirrored for pack in catalogue.packs.values())
    )


def clear_drafts(corpus: Location) -> None:
    """Remove the files that a killed writer had begun, outside the records and packs."""
    for folder in (corpus, *children(corpus), corpus / PACKS, corpus / PACKS / INDEXES):
        remove_drafts(folder)


def clear_leftovers(catalogue: Catalogue) -> None:
    """Leave one copy of each record, in its place. The catalogue is fresh afterwards."""
    catalogue.refresh()
    if not has_leftovers(catalogue):
        return
    for place in _abandoned(catalogue):
        remove_group(place)
    leaving: dict[Location, set[Key]] = defaultdict(set)
    for record in catalogue.outdated:
        if record.packed:
            leaving[record.location].add(record.key)
        else:
            remove_group(record.location)
    for record in _staged(catalogue):
        settle(record)
    for pack in catalogue.packs.values():
        if pack.fault:
            _log.warning("%s; writing it again from its other copy", pack.fault)
        if not pack.is_mirrored or pack.location in leaving:
            remove_drafts(pack.location)
            _shrink(pack, [one for one in pack.records if one.key not in leaving[pack.location]])
    catalogue.refresh()


def merge_small_packs(catalogue: Catalogue) -> None:
    """Join the packs that adding a few records at a time leaves, once there are many."""
    few = (one for one in catalogue.every_pack if one.size < _SMALL_PACK_RECORDS)
    small = [pack for pack in few if _values(pack.records) < _SMALL_PACK_VALUES]
    # Packs that are not wanted may hold two copies of a record, which one pack must not.
    records = {record.key: record for pack in small for record in pack.records}
    if len(small) <= _MOST_SMALL_PACKS or len(records) < sum(len(one.records) for one in small):
        return
    if _repack(catalogue.corpus, [records[key] for key in sorted(records)]):
        for pack in small:
            remove_pack(pack.location)
        catalogue.refresh()


def restamp(catalogue: Catalogue, origins: dict[Key, Origin]) -> None:
    """Note where the unchanged files of these records now are, and their new stamps."""
    records = [replace(catalogue.current[key], origin=origin) for key, origin in origins.items()]
    for record in records:
        if not record.packed:
            write_group(record.location, record.attributes())
    packed = {record.key: record for record in records if record.packed}
    for place in {record.location for record in packed.values()}:
        write_index(place, [packed.get(one.key, one) for one in catalogue.packs[place].records])


def _abandoned(catalogue: Catalogue) -> Iterator[Location]:
    """Half-written packs and new copies. A half-written record waits for its next ingest."""
    for place in catalogue.unfinished:
        if place.parent.name == PACKS or place != home_of(place):
            yield place


def _staged(catalogue: Catalogue) -> Iterator[StoredRecord]:
    own = (record for record in catalogue.current.values() if not record.packed)
    return (record for record in own if record.location != home_of(record.location))


def _shrink(pack: Pack, staying: list[StoredRecord]) -> None:
    corpus = pack.location.parent.parent
    if not staying or (_is_sparse(pack, staying) and _repack(corpus, staying)):
        remove_pack(pack.location)
    else:
        write_index(pack.location, staying)


def _is_sparse(pack: Pack, staying: list[StoredRecord]) -> bool:
    try:
        return _values(staying) < (1 - _MOST_DEAD_SHARE) * pack.stored_values()
    except DamagedDataError:
        return False


def _values(records: Iterable[StoredRecord]) -> int:
    return sum(record.values for record in records)


def _repack(corpus: Location, records: Sequence[StoredRecord]) -> bool:
    """Copy records into a new pack, unless one is damaged and so is better left as it is."""
    writer, reader = PackWriter(corpus), CorpusReader()
    try:
        for record in records:
            writer.add(record, [[values] for values in reader.arrays(record)])
    except DamagedDataError:
        return False
    writer.write()
    return True
