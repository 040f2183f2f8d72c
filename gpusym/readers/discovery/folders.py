"""What is in a folder, found with one request, and the first bytes of many of its files."""

import os
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass
from itertools import repeat

from gpusym.storage import Location

_REQUESTS_AT_ONCE = 16


@dataclass(frozen=True)
class Listing:
    """The sorted names in a folder. Pipes, sockets and devices are left out."""

    folder: Location
    files: tuple[str, ...]
    folders: tuple[str, ...]
    broken_links: tuple[str, ...] = ()

    def read_starts(self, names: Sequence[str], limit: int) -> dict[str, bytes]:
        """At most ``limit`` bytes of each file."""
        files = [self.folder / name for name in names]
        if self.folder.is_local or len(files) < 2:
            return {name: _read_start(file, limit) for name, file in zip(names, files, strict=True)}
        with ThreadPoolExecutor(_REQUESTS_AT_ONCE) as pool:
            return dict(zip(names, pool.map(_read_start, files, repeat(limit)), strict=True))


def _read_start(file: Location, limit: int) -> bytes:
    try:
        return _read_local(file, limit) if file.is_local else _read_remote(file, limit)
    except (PermissionError, FileNotFoundError):
        return b""  # Its record fails alone when it is opened.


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


def list_folder(folder: Location) -> Listing:
    """List a folder. Raises ``OSError`` if that is not allowed, or if there is none."""
    kinds = _list_local(folder) if folder.is_local else _list_remote(folder)
    return Listing(folder, *(tuple(sorted(names)) for names in kinds))


def _list_local(folder: Location) -> tuple[set[str], ...]:
    files, folders, broken_links = set(), set(), set()
    with os.scandir(folder.url) as entries:
        for entry in entries:
            with suppress(OSError):  # A link that leads to itself raises an error.
                if entry.is_file():
                    files.add(entry.name)
                elif entry.is_dir():
                    folders.add(entry.name)
                elif entry.is_symlink():
                    broken_links.add(entry.name)
    return files, folders, broken_links


def _list_remote(folder: Location) -> tuple[set[str], ...]:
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
