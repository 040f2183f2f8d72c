"""Packs: many short records in one array for each type of value, and an index of them.

A pack's arrays never change. Its index is written after them, which makes its records visible, and
is written again when a record leaves. Without it the arrays would mean nothing, so the pack keeps
a spare copy.
"""

import re
import uuid
from array import array
from collections.abc import Container, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from numpy.typing import NDArray

from gpusym.corpus.folders import remove_group
from gpusym.corpus.record import Key, StoredRecord
from gpusym.errors import DamagedDataError
from gpusym.storage import Location
from gpusym.storage.arrays import write_group
from gpusym.storage.digests import digest_of
from gpusym.storage.shards import ShardReader, ShardWriter

PACKS = "_packs"
"""The packs' folder in a corpus. No database has it, since their names never start with ``_``."""

INDEXES = "index"
_SPARE = "index.spare"
_NAME = re.compile(r"[0-9a-f]{20}")


def pack_places(corpus: Location) -> list[Location]:
    """Where each pack of a corpus is, complete or not."""
    folder = corpus / PACKS
    names = {*folder.names(), *(n.removesuffix(".parquet") for n in (folder / INDEXES).names())}
    return [folder / name for name in sorted(names) if _NAME.fullmatch(name)]


def index_files(place: Location) -> tuple[Location, Location]:
    """A pack's index, and its spare copy."""
    return place.parent / INDEXES / f"{place.name}.parquet", place / _SPARE


@dataclass(frozen=True)
class Pack:
    """A complete pack.

    ``is_mirrored`` says that its index and the spare are the same. ``fault`` says what is wrong
    with one of them, if it is more than a kill between the two writes would explain.
    """

    location: Location
    index: bytes
    is_mirrored: bool
    fault: str | None

    @classmethod
    def load(cls, place: Location) -> "Pack | None":
        """The pack at ``place``, or None if it has no index yet, or no longer has one."""
        from gpusym.corpus.index import check_index  # Only a corpus with packs needs Arrow.

        sound: list[bytes] = []
        faults: list[str] = []
        for file in index_files(place):
            try:
                sound.append(check_index(file.read(), file))
            except (FileNotFoundError, NotADirectoryError):
                pass
            except DamagedDataError as error:
                faults.append(str(error))
        if not sound:
            if faults:
                raise DamagedDataError(", and ".join(faults))
            return None
        is_mirrored = sound[:1] == sound[1:]
        if not is_mirrored and not (index := index_files(place)[0]).exists():
            faults.append(f"{index} is missing")
        return cls(place, sound[0], is_mirrored, next(iter(faults), None))

    @cached_property
    def size(self) -> int:
        """How many records it has."""
        from gpusym.corpus.index import count_in

        return count_in(self.index)

    @property
    def databases(self) -> set[str]:
        return {database for database, _ in self._keys()}

    def holds_any(self, keys: Container[Key]) -> bool:
        return any(key in keys for key in self._keys())

    def _keys(self) -> Iterable[Key]:
        from gpusym.corpus.index import keys_in

        return keys_in(self.index)

    @cached_property
    def records(self) -> list[StoredRecord]:
        from gpusym.corpus.index import decode_index

        return decode_index(self.index, self.location)

    def stored_values(self) -> int:
        """How many values the arrays hold, with those of records that have left."""
        dtypes = set(self.location.names()) & {"int16", "int32", "int64", "uint8"}
        return sum(ShardReader().shard(self.location, dtype).length for dtype in dtypes)


def write_index(place: Location, records: Sequence[StoredRecord]) -> None:
    """Make these the records of the pack at ``place``."""
    from gpusym.corpus.index import encode_index

    index = encode_index(place.name, records)
    for file in index_files(place):
        file.write(index)


def remove_pack(place: Location) -> None:
    """Remove a pack, its index before its arrays so that no reader finds half of it."""
    for file in reversed(index_files(place)):
        file.remove()
    remove_group(place)


class PackWriter:
    """Gathers records in memory, compressed, and then stores them as one pack."""

    def __init__(self, corpus: Location) -> None:
        self._folder = corpus / PACKS
        self._arrays: dict[str, ShardWriter] = {}
        self._records: list[StoredRecord] = []
        self._starts: list[bytes] = []

    def add(self, record: StoredRecord, arrays: Iterable[Iterable[NDArray[Any]]]) -> None:
        """Take a record whose channels are folded, and each of its arrays in pieces."""
        starts = []
        for (_, dtype), pieces in zip(record.arrays, arrays, strict=True):
            if (writer := self._arrays.get(dtype)) is None:
                writer = self._arrays[dtype] = ShardWriter(dtype)
            starts.append(writer.length)
            for piece in pieces:
                writer.append(piece)
        self._records.append(record)
        self._starts.append(array("q", starts).tobytes())

    def write(self) -> None:
        """Store the pack, if it has any record.

        Its name follows from its content, so a task that runs twice writes the same files twice.
        Records that are moved get a name by chance, since a killed move may have left that very
        content, which is about to be removed.
        """
        if not self._records:
            return
        copies = [(one.key, one.generation, one.fingerprint) for one in self._records]
        name = uuid.uuid4().hex if self._records[0].packed else digest_of(copies)
        place = self._folder / name[:20]
        write_group(place)
        for dtype, writer in self._arrays.items():
            if writer.length:
                writer.write(place / dtype, f"{dtype}_value")
        pairs = zip(self._records, self._starts, strict=True)
        write_index(place, [replace(record, starts=starts) for record, starts in pairs])
