"""Where a record's files are."""

from dataclasses import dataclass

from gpusym.storage import Location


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
        return self.folder.is_local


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
