"""Walk a source folder and all those below it."""

import logging
import os
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from pathlib import Path

from gpusym.readers.discovery.contents import Contents, Found
from gpusym.readers.discovery.folders import Listing
from gpusym.readers.discovery.index import INDEX, Index
from gpusym.storage import Location

_UNREMARKABLE = {INDEX, "ANNOTATORS", "__MACOSX", "__pycache__", "Thumbs.db", "desktop.ini"}
_RUN_FILES = {"features.parquet", "corpus.zarr", "vectors.zarr", "parts", "run.log"}
_log = logging.getLogger(__name__)


def identity(folder: Location) -> str:
    """The same text for a folder, through whichever links it was reached."""
    return os.path.realpath(folder.url) if folder.is_local else folder.url


@dataclass(frozen=True)
class Placed:
    """A record, the folder that it is in, and the path from its source to that folder."""

    found: Found
    folder: Location
    prefix: str = ""


@dataclass(frozen=True)
class Haul:
    """The records of one source, and the reason for each path that was passed over."""

    records: list[Placed]
    skipped: dict[str, str] = field(default_factory=dict)


def walk(folder: Location, open_folder: Callable[[Location], Contents]) -> Haul:
    """Find every record under a folder, and check them against its RECORDS files."""
    state = _Walk(open_folder)
    state.visit(open_folder(folder), "", is_indexed=False)
    unmet = state.index.unmet()
    _warn(folder, f"listed in {INDEX} but not found", list(unmet))
    _warn(folder, f"not listed in {INDEX} but taken too", state.unlisted)
    return Haul(state.haul.records, unmet | state.haul.skipped)


def _warn(folder: Location, what: str, names: list[str]) -> None:
    if names:
        more = f" and {len(names) - 3:,} more" if names[3:] else ""
        _log.warning("%s: %s: %s%s", folder, what, ", ".join(names[:3]), more)


class _Walk:
    def __init__(self, open_folder: Callable[[Location], Contents]) -> None:
        self.haul = Haul([])
        self.index = Index()
        self.unlisted: list[str] = []
        self._open_folder = open_folder
        self._visited: set[str] = set()

    def visit(self, contents: Contents, prefix: str, *, is_indexed: bool) -> None:
        """``is_indexed`` says that a RECORDS file further up should list this folder's records."""
        listing = contents.listing
        self._visited.add(identity(listing.folder))
        if INDEX in listing.files:
            self.index.read(listing, prefix)
            is_indexed = True
        records, reasons = contents.everything()
        reasons |= dict.fromkeys(listing.broken_links, "a link that leads nowhere")
        for name in _remarkable(reasons):
            self.haul.skipped[prefix + name] = reasons[name]
        for record in records:
            self.haul.records.append(Placed(record, listing.folder, prefix))
            if not self.index.tick_record(record, prefix) and is_indexed:
                self.unlisted.append(prefix + record.stem)
        for name in _subfolders(listing):
            below = f"{prefix}{name}/"
            if reason := self._descend(listing.folder, name, below, is_indexed):
                self.haul.skipped[below] = reason

    def _descend(self, parent: Location, name: str, prefix: str, is_indexed: bool) -> str | None:
        """Visit a subfolder, or say why not."""
        is_listed = self.index.tick_folder(prefix)
        target = identity(parent / name)
        if target in self._visited or Path(identity(parent)).is_relative_to(target):
            return "a link to a folder above it, or to one already searched"
        try:
            contents = self._open_folder(parent / name)
        except (PermissionError, FileNotFoundError) as error:
            return f"can't be listed: {error.strerror or error}"
        if _is_output(contents.listing):
            return "a Zarr store or the output of a run"
        is_indexed &= not is_listed
        # Such a folder tends to hold altered copies, which would count each subject twice.
        if is_indexed and INDEX in contents.listing.files and not self.index.enters(prefix):
            return f"a database of its own that {INDEX} does not list; give it as a source"
        self.visit(contents, prefix, is_indexed=is_indexed)
        return None


def _remarkable(names: Iterable[str]) -> list[str]:
    return [name for name in names if not name.startswith(".") and name not in _UNREMARKABLE]


def _subfolders(listing: Listing) -> list[str]:
    """The folders to search, links last, so that a record goes by its real path if it can."""
    names = _remarkable(listing.folders)
    if listing.folder.is_local:
        names.sort(key=lambda name: (listing.folder.path / name).is_symlink())
    return names


def _is_output(listing: Listing) -> bool:
    names = {*listing.files, *listing.folders}
    is_run = "run.json" in names and not names.isdisjoint(_RUN_FILES)
    return is_run or listing.folder.name.endswith(".zarr") or "zarr.json" in names
