"""Walk a source folder, following its RECORDS files where it has them."""

import os
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

from gpusym.readers.discovery.contents import Contents, Found
from gpusym.readers.discovery.listing import Listing
from gpusym.readers.limits import MOST_ANNOTATION_BYTES
from gpusym.readers.spelling import text_lines
from gpusym.readers.wfdb.files import leads_outside
from gpusym.storage import Location

INDEX = "RECORDS"
_UNREMARKABLE = {INDEX, "ANNOTATORS", "__MACOSX", "__pycache__", "Thumbs.db", "desktop.ini"}
_UNLISTED = f"not listed in {INDEX}"


def identity(folder: Location) -> str:
    """The same text for a folder, through whichever links it was reached."""
    return os.path.realpath(folder.url) if folder.is_local else folder.url


@dataclass(frozen=True)
class Placed:
    """A record, the folder that it is in, and the path from its source to that folder."""

    found: Found
    folder: Location
    prefix: str = ""


@dataclass
class Walk:
    """The records under one source, and the reason for each path that was passed over."""

    open_folder: Callable[[Location], Contents]
    records: list[Placed] = field(default_factory=list)
    skipped: dict[str, str] = field(default_factory=dict)
    _visited: set[str] = field(default_factory=set)

    def visit(self, folder: Location, prefix: str = "", listed: list[str] | None = None) -> None:
        """Take a folder's records: those ``listed`` by a folder above, or by its own index."""
        self._visited.add(identity(folder))
        contents = self.open_folder(folder)
        if prefix and _is_output(contents.listing):
            self.skipped[prefix] = "a Zarr store or the output of a run"
            return
        records, reasons = contents.everything()
        self._skip(prefix, reasons)
        self._skip(
            prefix, dict.fromkeys(contents.listing.broken_links, "a link that leads nowhere")
        )
        subfolders: dict[str, list[str] | None] = dict.fromkeys(_subfolders(contents.listing))
        if listed := listed or self._read_index(contents.listing, prefix):
            records, subfolders = self._select(records, list(subfolders), listed, prefix)
        self.records += [Placed(record, folder, prefix) for record in records]
        for name, entries in subfolders.items():
            self._descend(folder, name, f"{prefix}{name}/", entries)

    def _descend(self, parent: Location, name: str, prefix: str, listed: list[str] | None) -> None:
        target = identity(parent / name)
        if target in self._visited or Path(identity(parent)).is_relative_to(target):
            self.skipped[prefix] = "a link back to a folder above it or already searched"
            return
        try:
            self.visit(parent / name, prefix, listed)
        except (PermissionError, FileNotFoundError) as error:
            self.skipped[prefix] = f"can't be listed: {error.strerror or error}"

    def _skip(self, prefix: str, reasons: dict[str, str]) -> None:
        for name, reason in reasons.items():
            if name not in _UNREMARKABLE:
                self.skipped.setdefault(prefix + name, reason)

    def _read_index(self, listing: Listing, prefix: str) -> list[str]:
        if INDEX not in listing.files:
            return []
        entries = []
        for line in text_lines(listing.read_starts([INDEX], MOST_ANNOTATION_BYTES)[INDEX]):
            if leads_outside(line):
                self.skipped[prefix + line] = f"listed in {INDEX}, but outside the folder"
            elif not line.startswith("#"):
                entries.append(line.replace("\\", "/").removeprefix("./"))
        return entries

    def _select(
        self, records: list[Found], folders: list[str], listed: list[str], prefix: str
    ) -> tuple[list[Found], dict[str, list[str] | None]]:
        """Match an index to what is there. Entries only ever pick among what the folder lists."""
        by_name: dict[str, list[Found]] = {}
        # Headers come first, so a bare name means the WFDB record if there is one.
        for record in records:
            by_name.setdefault(record.stem, [record])
        for record in records:
            for file in record.files:
                by_name.setdefault(file, [record])
                # An index may list a record's segments too. They are read as part of it.
                by_name.setdefault(file.removesuffix(".hea"), [])

        chosen: set[Found] = set()
        below: dict[str, list[str]] = defaultdict(list)
        present = set(folders)
        for entry in listed:
            first, _, rest = entry.partition("/")
            if entry in by_name:
                chosen.update(by_name[entry])
            elif first in present:
                below[first].append(rest)
            else:
                self.skipped.setdefault(prefix + entry, f"listed in {INDEX}, but absent")
        self._skip(prefix, {r.files[0]: _UNLISTED for r in records if r not in chosen})
        self._skip(prefix, {f"{name}/": _UNLISTED for name in folders if name not in below})
        return (
            [record for record in records if record in chosen],
            {name: below[name] if all(below[name]) else None for name in folders if name in below},
        )


def _subfolders(listing: Listing) -> list[str]:
    """The folders to search, links last, so that a record goes by its real path if it can."""
    names = [n for n in listing.folders if not n.startswith(".") and n not in _UNREMARKABLE]
    if listing.folder.is_local:
        names.sort(key=lambda name: (listing.folder.path / name).is_symlink())
    return names


def _is_output(listing: Listing) -> bool:
    names = {*listing.files, *listing.folders}
    is_run = "run.json" in names and names & {"features.parquet", "corpus.zarr", "vectors.zarr"}
    return bool(is_run) or listing.folder.name.endswith(".zarr") or "zarr.json" in names
