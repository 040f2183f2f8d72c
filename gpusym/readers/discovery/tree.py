"""The records in a source folder and in all those below it."""

import logging
import os
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path

from gpusym.readers import containers
from gpusym.readers.discovery.contents import Contents, FolderRecord
from gpusym.readers.discovery.folders import FolderListing, identity, list_folder
from gpusym.readers.discovery.headers import Habit
from gpusym.readers.discovery.index import INDEX, Index
from gpusym.readers.options import ReadOptions
from gpusym.storage import Location

_UNREMARKABLE = {INDEX, "ANNOTATORS", "__MACOSX", "__pycache__", "Thumbs.db", "desktop.ini"}
_RUN_FILES = {"features.parquet", "corpus.zarr", "vectors.zarr", "parts", "run.log"}
_PTB_XL_FOLDERS = ("records100", "records500")
_log = logging.getLogger(__name__)


@dataclass(frozen=True, slots=True)
class Branch:
    """A folder, its :func:`identity`, the path to it from its source, and the records in it."""

    folder: Location
    identity: str
    prefix: str
    records: list[FolderRecord]


@dataclass(frozen=True)
class SourceTree:
    """The folders of one source that hold records, and why each other path was passed over."""

    branches: list[Branch]
    skipped: dict[str, str] = field(default_factory=dict)


def search_tree(folder: Location, options: ReadOptions) -> SourceTree:
    """Find every record under a folder, and check them against its RECORDS files."""
    search = _Search(options)
    search.visit(list_folder(folder), identity(folder), "", is_indexed=False)
    index, tree = search.index, search.tree
    index.settle((record, each.prefix) for each in tree.branches for record in each.records)
    unmet = index.unmet()
    _warn(folder, f"listed in {INDEX} but not found", list(unmet))
    _warn(folder, f"not listed in {INDEX} but taken too", list(index.unlisted))
    return SourceTree(tree.branches, unmet | tree.skipped)


def _warn(folder: Location, what: str, names: list[str]) -> None:
    if names:
        more = f" and {len(names) - 3:,} more" if names[3:] else ""
        _log.warning("%s: %s: %s%s", folder, what, ", ".join(names[:3]), more)


class _Search:
    def __init__(self, options: ReadOptions) -> None:
        self.tree = SourceTree([])
        self.index = Index()
        self._options = options
        self._habit = Habit()
        self._visited: set[str] = set()

    def visit(self, listing: FolderListing, real: str, prefix: str, *, is_indexed: bool) -> None:
        """``is_indexed`` says that a RECORDS file further up should list this folder's records."""
        self._visited.add(real)
        if INDEX in listing.files:
            self.index.read(listing, prefix)
            is_indexed = True
        if listing.files or listing.broken_links:
            self._take_records(listing, real, prefix, is_indexed)
        if not listing.folders:
            return
        _warn_of_copies(listing)
        # Links go last, so that a record goes by its real path if it can.
        for name in sorted(_remarkable(listing.folders), key=listing.links.__contains__):
            if reason := self._descend(listing, real, name, f"{prefix}{name}/", is_indexed):
                self.tree.skipped[f"{prefix}{name}/"] = reason

    def _take_records(
        self, listing: FolderListing, real: str, prefix: str, is_indexed: bool
    ) -> None:
        found, reasons = Contents(listing, self._options).everything(self._habit)
        reasons |= dict.fromkeys(listing.broken_links, "a link that leads nowhere")
        records = []
        for record in found:
            if not self.index.tick_record(record, prefix) and is_indexed:
                # Databases ship MATLAB copies of their records, and results, beside them.
                if record.format in containers.FORMAT_BY_SUFFIX.values():
                    reasons[record.files[0]] = f"not listed in {INDEX}; or give it as a source"
                    continue
                self.index.unlisted[prefix + record.stem] = None
            records.append(record)
        if records:
            self.tree.branches.append(Branch(listing.folder, real, prefix, records))
        for name in _remarkable(reasons):
            self.tree.skipped[prefix + name] = reasons[name]

    def _descend(
        self, parent: FolderListing, real_parent: str, name: str, prefix: str, is_indexed: bool
    ) -> str | None:
        """Visit a subfolder, or say why not."""
        is_listed = self.index.tick_folder(prefix)
        folder, is_link = parent.folder / name, name in parent.links
        if is_link or not folder.is_local:
            real = identity(folder)
        else:
            real = f"{real_parent.rstrip(os.sep)}{os.sep}{name}"
        if real in self._visited or (is_link and Path(real_parent).is_relative_to(real)):
            return "a link to a folder above it, or to one already searched"
        try:
            listing = list_folder(folder)
        except (PermissionError, FileNotFoundError) as error:
            return f"can't be listed: {error.strerror or error}"
        if name.endswith(".zarr") or _is_output(listing):
            return "a Zarr store or the output of a run"
        is_indexed &= not is_listed
        # Such a folder tends to hold altered copies, which would count each subject twice.
        if is_indexed and INDEX in listing.files and not self.index.enters(prefix):
            return f"a database of its own that {INDEX} does not list; give it as a source"
        self.visit(listing, real, prefix, is_indexed=is_indexed)
        return None


def _remarkable(names: Iterable[str]) -> list[str]:
    return [name for name in names if not name.startswith(".") and name not in _UNREMARKABLE]


def _is_output(listing: FolderListing) -> bool:
    is_run = "run.json" in listing.files and _RUN_FILES & {*listing.files, *listing.folders}
    return bool(is_run) or "zarr.json" in listing.files


def _warn_of_copies(listing: FolderListing) -> None:
    if all(name in listing.folders for name in _PTB_XL_FOLDERS):
        _log.warning(
            "%s: %s and %s seem to hold the same ECGs at two rates, so each would count twice; "
            "give one of them as the source",
            listing.folder,
            *_PTB_XL_FOLDERS,
        )
