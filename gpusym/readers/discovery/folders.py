"""What is in a folder, found with one request, and the first bytes of many of its files."""

import os
from collections.abc import Collection, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from itertools import repeat
from typing import NamedTuple

from gpusym.readers.archive import ArchivePath
from gpusym.storage import Location

_REQUESTS_AT_ONCE = 16


class FolderListing(NamedTuple):
    """The sorted names in a folder. Pipes, sockets and devices are left out.

    ``links`` are those of the ``folders`` that may lead elsewhere.
    """

    folder: Location
    files: list[str]
    folders: list[str]
    broken_links: Sequence[str] = ()
    links: Collection[str] = ()

    def read_starts(self, names: Sequence[str], limit: int) -> Iterator[tuple[str, bytes]]:
        """Each name, with at most ``limit`` bytes of its file."""
        files = (self.folder / name for name in names)
        if self.folder.is_local or len(names) < 2:
            yield from zip(names, map(_read_start, files, repeat(limit)), strict=True)
            return
        with ThreadPoolExecutor(_REQUESTS_AT_ONCE) as pool:
            yield from zip(names, pool.map(_read_start, files, repeat(limit)), strict=True)


def identity(folder: Location) -> str:
    """The same text for a folder, through whichever links it was reached."""
    if isinstance(folder, ArchivePath):
        return f"{identity(folder.archive)}/{folder.inner}"
    return os.path.realpath(folder.url) if folder.is_local else folder.url


def _read_start(file: Location, limit: int) -> bytes:
    """No bytes, if the file can't be read: its record then fails alone when it is opened."""
    if isinstance(file, ArchivePath):
        with suppress(OSError):
            return file.read(limit)
        return b""
    try:
        return _read_local(file, limit) if file.is_local else _read_remote(file, limit)
    except (PermissionError, FileNotFoundError):
        return b""


def _read_local(file: Location, limit: int) -> bytes:
    with open(file.url, "rb", buffering=0) as stream:  # noqa: PTH123
        return stream.read(min(limit, os.fstat(stream.fileno()).st_size))


def _read_remote(file: Location, limit: int) -> bytes:
    system, path = file.remote()
    try:
        return system.cat_file(path, start=0, end=limit)[:limit]
    except Exception:
        # Stores refuse any range of an empty file, each with an error of its own.
        if system.size(path) == 0:
            return b""
        raise


def list_folder(folder: Location) -> FolderListing:
    """List a folder. Raises ``OSError`` if that is not allowed, or if there is none."""
    if folder.is_local:
        return _list_local(folder)
    files, folders = folder.children() if isinstance(folder, ArchivePath) else _list_remote(folder)
    return FolderListing(folder, sorted(files), sorted(folders))


def _list_local(folder: Location) -> FolderListing:
    files, folders, broken_links, links = [], [], [], []
    with os.scandir(folder.url) as entries:
        for entry in entries:
            try:
                if entry.is_file():
                    files.append(entry.name)
                elif entry.is_dir():
                    folders.append(entry.name)
                    # A junction of Windows is not told from a folder here.
                    if entry.is_symlink() or os.name == "nt":
                        links.append(entry.name)
                elif entry.is_symlink():
                    broken_links.append(entry.name)
            except OSError:  # A link that leads to itself.
                continue
    return FolderListing(folder, sorted(files), sorted(folders), broken_links, set(links))


def _list_remote(folder: Location) -> tuple[set[str], set[str]]:
    system, path = folder.remote()
    prefix = f"{path.rstrip('/')}/".lstrip("/")
    files: set[str] = set()
    folders: set[str] = set()
    for entry in system.ls(path, detail=True):
        full = entry["name"].strip("/")
        name = full.removeprefix(prefix)
        # A web page also links to places that are not in the folder.
        if full.startswith(prefix) and name not in ("", ".", "..") and "/" not in name:
            (folders if entry["type"] == "directory" else files).add(name)
    return files, folders
