"""The corpus as a whole: a group of databases, each a group of records, and the packs."""

from collections.abc import Iterator
from dataclasses import dataclass

from gpusym.corpus.catalogue import Catalogue
from gpusym.corpus.folders import node_name
from gpusym.corpus.reader import CorpusReader
from gpusym.corpus.record import StoredRecord
from gpusym.errors import DamagedDataError, UsageError
from gpusym.storage import Location
from gpusym.storage.arrays import read_attributes, write_group
from gpusym.storage.formats import Format

FORMAT = Format("gpusym-corpus", 2)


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
            raise DamagedDataError(
                f"{error}. If this is a corpus, copy that file from any other corpus"
            ) from error
        if attributes is None or not FORMAT.marks(attributes):
            return None
        FORMAT.require_known(attributes, location)
        return cls(location)

    @classmethod
    def find_or_create(cls, location: Location) -> "Corpus":
        # In this order, since another run may be creating it too.
        if location.is_vacant():
            write_group(location, FORMAT.stamp)
        if corpus := cls.find(location):
            return corpus
        raise UsageError(f"{location} is not a gpusym corpus and not empty; choose a new path")

    def upgrade(self) -> None:
        """Give the corpus today's version, before anything of that version is written to it."""
        attributes = read_attributes(self.location) or {}
        if attributes.get("format_version") != FORMAT.version:
            write_group(self.location, {**attributes, **FORMAT.stamp})

    def place_of(self, database: str, record: str) -> Location:
        return self.location / node_name(database) / node_name(record)

    def contents(self) -> Catalogue:
        return Catalogue(self.location)

    def record(self, database: str, name: str) -> StoredRecord | None:
        """The record of this name, if the corpus holds it whole."""
        return Catalogue(self.location, {(database, name)}).current.get((database, name))

    def damage(self) -> Iterator[str]:
        """Describe each missing or damaged piece of a complete record or pack."""
        contents, reader = self.contents(), CorpusReader()
        yield from contents.damaged.values()
        yield from (pack.fault for pack in contents.packs.values() if pack.fault)
        for record in contents.current.values():
            yield from reader.damage(record)
