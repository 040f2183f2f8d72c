"""The corpus as a whole: a group of databases, each a group of records."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

from gpusym.corpus.record import StoredRecord
from gpusym.errors import DamagedDataError, UsageError
from gpusym.storage import Location
from gpusym.storage.arrays import METADATA, read_attributes, write_group
from gpusym.storage.digests import digest_of
from gpusym.storage.formats import Format

FORMAT = Format("gpusym-corpus", 1)

_UNSAFE = re.compile(rb"[^A-Za-z0-9_-]|^_")
_LONGEST_NAME = 120


def node_name(name: str) -> str:
    """A name as one safe path component, different for different names.

    >>> node_name("100"), node_name("../p1/é")
    ('100', '~2e~2e~2fp1~2f~c3~a9')
    """
    raw = name.encode(errors="surrogateescape")
    safe = _UNSAFE.sub(lambda match: b"~%02x" % match[0][0], raw).decode()
    if 0 < len(safe) <= _LONGEST_NAME:
        return safe
    return f"{safe[:64]}~~{digest_of(name)}"


@dataclass(frozen=True)
class Contents:
    """The sound records by database and name, and where the others are."""

    records: list[StoredRecord]
    unfinished: list[Location]
    damaged: dict[Location, str]


@dataclass(frozen=True)
class Corpus:
    """A corpus in a format that this release knows."""

    location: Location

    @classmethod
    def find(cls, location: Location) -> "Corpus | None":
        """The corpus at ``location``, if that is what is there."""
        try:
            attributes = read_attributes(location)
        except DamagedDataError as error:
            raise DamagedDataError(f"{error}; delete this corpus and ingest it again") from error
        if attributes is None or not FORMAT.marks(attributes):
            return None
        FORMAT.require_known(attributes, location)
        return cls(location)

    @classmethod
    def find_or_create(cls, location: Location) -> "Corpus":
        if corpus := cls.find(location):
            return corpus
        if not location.is_vacant():
            raise UsageError(f"{location} is not a gpusym corpus and not empty; choose a new path")
        write_group(location, FORMAT.stamp)
        return cls(location)

    def add_database(self, database: str) -> None:
        write_group(self.location / node_name(database), {"name": database})

    def place_of(self, database: str, record: str) -> Location:
        return self.location / node_name(database) / node_name(record)

    def places(self) -> Iterator[Location]:
        """Where each record is, complete or not."""
        for database in _children(self.location):
            yield from _children(database)

    def contents(self) -> Contents:
        contents = Contents([], [], {})
        for place in self.places():
            try:
                if record := StoredRecord.load(place):
                    contents.records.append(record)
                else:
                    contents.unfinished.append(place)
            except DamagedDataError as error:
                contents.damaged[place] = str(error)
        contents.records.sort(key=lambda record: record.key)
        return contents

    def damage(self) -> Iterator[str]:
        """Describe each missing or damaged piece of a complete record."""
        contents = self.contents()
        yield from contents.damaged.values()
        for record in contents.records:
            yield from record.damage()


def _children(group: Location) -> list[Location]:
    return [group / name for name in group.names() if name != METADATA and name[0] != "."]
