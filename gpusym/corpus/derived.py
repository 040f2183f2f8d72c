"""What was computed from records and is dear to compute again, such as detected beats.

A task stores all that it derived from the records of one group or pack as one more Zarr array
there. The array is named for what it holds and is never changed, so tasks need no lock. Whatever
can't be written or read is simply computed again.
"""

import logging
from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpusym.errors import DamagedDataError, StorageError
from gpusym.storage import Location
from gpusym.storage.arrays import StoredArray, read_attributes
from gpusym.storage.digests import digest_of
from gpusym.storage.ownership import ARRAY, remove_pieces
from gpusym.storage.retry import impatient

Arrays = Mapping[str, NDArray[Any]]
_Parts = list[tuple[str, str, int, int]]
"""For each array of an entry: its name, its type, and where its bytes start and stop."""

_PREFIX = "derived_"
_WORD = 8
_log = logging.getLogger(__name__)


class DerivedArrays:
    """Entries by their group and a digest. New ones wait in memory until :meth:`save`.

    If ``afresh``, stored entries are not found, and the new ones take their place.
    """

    def __init__(self, afresh: bool) -> None:
        self._afresh = afresh
        self._stored: dict[Location, dict[str, list[tuple[Location, _Parts]]]] = {}
        self._last: tuple[Location, bytes] | None = None
        self._new: dict[Location, dict[str, Arrays]] = defaultdict(dict)

    def find(self, group: Location, entry: str) -> Arrays | None:
        if entry in self._new.get(group, ()):
            return self._new[group][entry]
        if self._afresh:
            return None
        if group not in self._stored:
            self._stored[group] = defaultdict(list)
            for place, entries in _tables(group):
                for name, parts in entries.items():
                    self._stored[group][name].append((place, parts))
        for place, parts in self._stored[group].get(entry, ()):
            try:
                data = self._bytes_at(place)
            except (DamagedDataError, OSError) as error:
                _log.debug("%s; computing it again", error)
            else:
                return {n: np.frombuffer(data[a:b], dtype).copy() for n, dtype, a, b in parts}
        return None

    def add(self, group: Location, entry: str, arrays: Arrays) -> None:
        self._new[group][entry] = {name: values.copy() for name, values in arrays.items()}

    def save(self) -> None:
        for group, entries in self._new.items():
            try:
                with impatient():
                    for place, stored in _tables(group) if self._afresh else ():
                        if stored.keys() & entries.keys():
                            remove_pieces(place, ARRAY)
                    _write(group, entries)
            except (OSError, StorageError) as error:
                _log.debug("what was derived from %s is not kept: %s", group, error)
        self._new.clear()

    def _bytes_at(self, place: Location) -> bytes:
        if self._last is None or self._last[0] != place:
            array = StoredArray.open(place)
            if array.dtype != "int64" or array.shape != array.chunks:
                raise DamagedDataError(f"{place} is not as it was written")
            self._last = place, array.read().astype("<i8").tobytes()
        return self._last[1]


def _tables(group: Location) -> Iterator[tuple[Location, dict[str, _Parts]]]:
    for place in (group / name for name in group.names() if name.startswith(_PREFIX)):
        try:
            entries = (read_attributes(place) or {}).get("entries")
        except (DamagedDataError, OSError):
            continue
        if entries and place.name == _name(entries):
            yield place, entries


def _name(entries: dict[str, _Parts]) -> str:
    return _PREFIX + digest_of(entries)[:20]


def _write(group: Location, entries: dict[str, Arrays]) -> None:
    data = bytearray()
    table: dict[str, _Parts] = {entry: [] for entry in entries}
    for entry, arrays in entries.items():
        for name, values in arrays.items():
            table[entry].append((name, values.dtype.str, len(data), len(data) + values.nbytes))
            data += values.tobytes() + bytes(-values.nbytes % _WORD)
    # Blosc bit-shuffles only blocks of a multiple of eight values.
    words = np.frombuffer(data + bytes(8 * _WORD - len(data) % (8 * _WORD)), "<i8")
    array = StoredArray(group / _name(table), words.shape, words.shape, "int64")
    array.write_chunk((0,), words)
    array.create(array.location.name, entries=table)
