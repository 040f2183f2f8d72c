"""Where a record's files are."""

from dataclasses import dataclass

from gpusym.readers.archive import ArchivePath
from gpusym.storage import Location

# A compressed file is quick to read only in order. The other formats jump about.
_READ_FROM_START_TO_END = ("wfdb", "ishne", "edf")


@dataclass(frozen=True, slots=True)
class RecordSource:
    """A record that was found but not yet opened.

    ``files`` are relative to ``folder`` and stay inside it, the main one first. They are all the
    existing files that reading may touch, so a copy of them reads the same, and the record has
    changed exactly when they have.
    """

    database: str
    name: str
    format: str
    folder: Location
    files: tuple[str, ...]

    @property
    def reads_in_place(self) -> bool:
        """Whether the files are best read where they are, and not from a copy on a local disk."""
        if isinstance(self.folder, ArchivePath) and self.folder.archive.is_local:
            return self.format in _READ_FROM_START_TO_END
        return self.folder.is_local or self.format == "loaded"


@dataclass(frozen=True)
class Skipped:
    """A file that is not read as a record, and why."""

    name: str
    reason: str


@dataclass(frozen=True)
class Inventory:
    """What a source holds. A broken record is among ``records``, and fails when it is opened."""

    records: tuple[RecordSource, ...]
    skipped: tuple[Skipped, ...] = ()
