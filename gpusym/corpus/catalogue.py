"""What a corpus holds, from its records' own groups and its packs' indexes.

A new copy of a record is written whole before the old one is removed. So a corpus may hold several
copies, during an ingest or after one was killed, and the catalogue says which one counts.
"""

from collections.abc import Callable, Collection, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import TypeVar

from gpusym.corpus.folders import children, node_name, node_names, stem_of
from gpusym.corpus.packs import Pack, pack_places
from gpusym.corpus.record import Key, StoredRecord
from gpusym.errors import DamagedDataError
from gpusym.storage import Location
from gpusym.storage.retry import retrying

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")

_REQUESTS_AT_ONCE = 16
_REQUESTS_QUEUED = 1024


def ask_each(
    ask: Callable[[Item], Outcome], items: Sequence[Item], *, is_local: bool
) -> Iterator[Outcome]:
    """Map a small read over ``items``, many at a time if it waits for a network."""
    if is_local or len(items) < 2:
        yield from map(ask, items)
        return
    with ThreadPoolExecutor(_REQUESTS_AT_ONCE) as pool:
        for first in range(0, len(items), _REQUESTS_QUEUED):
            yield from pool.map(ask, items[first : first + _REQUESTS_QUEUED])


class Catalogue:
    """The ``wanted`` records of a corpus, or all of them, and perhaps some that lie beside them.

    Attributes
    ----------
    current : dict
        The copy that counts of each record.
    outdated : list
        The other copies.
    packs : dict
        The packs that hold any of these, by location.
    unfinished : list
        The folders of records and packs that were never written whole.
    damaged : dict
        The folders of records and packs whose description can't be read, and why.
    """

    def __init__(self, corpus: Location, wanted: Collection[Key] | None = None) -> None:
        self.corpus = corpus
        self._wanted = wanted
        self._seen: dict[Location, tuple[Pack, bool]] = {}
        self.refresh()

    @property
    def records(self) -> list[StoredRecord]:
        """The current records, by database and name."""
        return [self.current[key] for key in sorted(self.current)]

    @property
    def every_pack(self) -> list[Pack]:
        """The complete packs, wanted or not."""
        return [pack for pack, _ in self._seen.values()]

    def refresh(self) -> None:
        """Look again. Only the indexes that have changed are decoded anew."""
        self.current: dict[Key, StoredRecord] = {}
        self.outdated: list[StoredRecord] = []
        self.packs: dict[Location, Pack] = {}
        self.unfinished: list[Location] = []
        self.damaged: dict[Location, str] = {}
        for record in self._load(StoredRecord.load, retrying(self._own_places)):
            self._enter(record)
        earlier, self._seen = self._seen, {}
        # Records that a writer moves meanwhile are in a pack that only the second look finds.
        unfinished_records = len(self.unfinished)
        for _ in range(2):
            del self.unfinished[unfinished_records:]
            places = retrying(partial(pack_places, self.corpus))
            for pack in self._load(Pack.load, [one for one in places if one not in self._seen]):
                self._take(pack, earlier.get(pack.location))

    def damaged_place(self, key: Key) -> Location | None:
        """The record's own folder, if the description in it is damaged."""
        for place in self.damaged:
            if place.name in node_names(key[1]) and place.parent.name in node_names(key[0]):
                return place
        return None

    def _own_places(self) -> list[Location]:
        databases = children(self.corpus)
        if self._wanted is None:
            return [place for database in databases for place in children(database)]
        stems = {stem_of(node_name(database)) for database in {key[0] for key in self._wanted}}
        places = [at for one in databases if stem_of(one.name) in stems for at in children(one)]
        stems = {stem_of(node_name(name)) for _, name in self._wanted} if places else set()
        return [place for place in places if stem_of(place.name) in stems]

    def _load(
        self, load: Callable[[Location], Outcome | None], places: list[Location]
    ) -> Iterator[Outcome]:
        def attempt(place: Location) -> Outcome | DamagedDataError | None:
            try:
                return retrying(partial(load, place))
            except DamagedDataError as error:
                return error
            except PermissionError as error:
                return DamagedDataError(str(error))

        outcomes = ask_each(attempt, places, is_local=self.corpus.is_local)
        for place, loaded in zip(places, outcomes, strict=True):
            if loaded is None:
                self.unfinished.append(place)
            elif isinstance(loaded, DamagedDataError):
                self.damaged[place] = str(loaded)
            else:
                yield loaded

    def _take(self, pack: Pack, earlier: tuple[Pack, bool] | None) -> None:
        if earlier and earlier[0] == pack:
            pack, is_wanted = earlier
        else:
            is_wanted = self._wanted is None or pack.holds_any(self._wanted)
        self._seen[pack.location] = pack, is_wanted
        if is_wanted:
            self.packs[pack.location] = pack
            for record in pack.records:
                self._enter(record)

    def _enter(self, record: StoredRecord) -> None:
        rival = self.current.setdefault(record.key, record)
        if rival is not record:
            if record.generation > rival.generation:
                self.current[record.key], record = record, rival
            self.outdated.append(record)
