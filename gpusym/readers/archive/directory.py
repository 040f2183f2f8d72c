"""What an archive holds, checked against the limits before any of it is read."""

import stat
import threading
import zipfile
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache

from gpusym.errors import UsageError
from gpusym.readers import limits
from gpusym.readers.archive.members import FAULTS
from gpusym.readers.paths import leads_outside
from gpusym.storage import Location

_ENCRYPTED, _UTF8_NAME = 0x1, 0x800
_reading = threading.Lock()


@dataclass(frozen=True)
class Directory:
    """Each file's entry, and the files and folders in each folder, by path."""

    entries: dict[str, zipfile.ZipInfo]
    folders: dict[str, tuple[list[str], list[str]]]

    def add(self, path: str, entry: zipfile.ZipInfo) -> None:
        self.entries[path] = entry
        parent, _, name = path.rpartition("/")
        self._folder(parent)[0].append(name)

    def _folder(self, path: str) -> tuple[list[str], list[str]]:
        if path not in self.folders:
            parent, _, name = path.rpartition("/")
            self._folder(parent)[1].append(name)
            self.folders[path] = [], []
        return self.folders[path]


def directory_of(archive: Location, edition: str) -> Directory:
    """Read once for each ``edition``. Raises ``UsageError`` for an archive that is refused."""
    with _reading:
        return _read_directory(archive, edition)


@lru_cache(8)
def _read_directory(archive: Location, edition: str) -> Directory:
    try:
        with archive.open() as stream, zipfile.ZipFile(stream) as opened:
            entries = opened.infolist()
    except (*FAULTS, ValueError, NotImplementedError) as error:
        raise UsageError(
            f"{archive} is no ZIP archive, or is cut off or damaged ({error}); download it again"
        ) from error
    size = archive.size()
    _check_sizes(archive, entries, size)
    directory = Directory({}, {"": ([], [])})
    for entry in entries:
        path = _path_of(archive, entry)
        if path and not entry.is_dir() and not stat.S_ISLNK(entry.external_attr >> 16):
            if fault := _fault_of(entry, size) or (path in directory.entries and "is there twice"):
                raise UsageError(f"{archive}: {path!r} {fault}; unpack the archive, and give that")
            directory.add(path, entry)
    return directory


def _check_sizes(archive: Location, entries: list[zipfile.ZipInfo], size: int) -> None:
    if len(entries) > limits.MOST_ARCHIVE_FILES:
        raise UsageError(
            f"{archive} holds {len(entries):,} files, and the limit is "
            f"{limits.MOST_ARCHIVE_FILES:,}; unpack it, and give the folder"
        )
    unpacked, most = sum(entry.file_size for entry in entries), limits.most_unpacked_bytes(size)
    if unpacked > most:
        raise UsageError(
            f"{archive} would unpack to {unpacked:,} bytes, and the limit for an archive of its "
            f"size is {most:,}; if you trust it, unpack it and give the folder"
        )


def _path_of(archive: Location, entry: zipfile.ZipInfo) -> str:
    name = entry.filename
    if not name.isascii() and not entry.flag_bits & _UTF8_NAME:
        with suppress(UnicodeError):  # Many archivers write UTF-8 without saying so.
            name = name.encode("cp437").decode()
    if leads_outside(name):
        raise UsageError(
            f"{archive} holds the path {name[:100]!r}, which leads outside the archive, as no "
            "database's does; get a sound copy of it"
        )
    parts = [part for part in name.replace("\\", "/").split("/") if part not in ("", ".")]
    if len(name) > limits.MOST_ARCHIVE_PATH or len(parts) > limits.MOST_ARCHIVE_DEPTH:
        raise UsageError(
            f"{archive} holds the path {name[:100]!r}…, and the limit is "
            f"{limits.MOST_ARCHIVE_PATH:,} characters in {limits.MOST_ARCHIVE_DEPTH} levels"
        )
    return "" if name.endswith("\\") else "/".join(parts)


def _fault_of(entry: zipfile.ZipInfo, archive_size: int) -> str | None:
    if entry.flag_bits & _ENCRYPTED:
        return "is encrypted"
    # zipfile inflates the other methods without bound.
    if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        return "is packed by another method than deflate"
    if not 0 <= entry.header_offset <= archive_size - entry.compress_size:
        return "lies beyond the archive's end"
    return None
