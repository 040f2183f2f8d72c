"""What is in a folder, found with one request, and the first bytes of many of its files."""

import os
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass

from gpusym.storage import Location

_REQUESTS_AT_ONCE = 16


@dataclass(frozen=True)
class Listing:
    """The sorted names in a folder. Pipes, sockets and devices are left out."""

    folder: Location
    files: tuple[str, ...]
    folders: tuple[str, ...]

    def read_starts(self, names: Sequence[str], limit: int) -> dict[str, bytes]:
        """At most ``limit`` bytes of each file, and none of one that can't be read."""
        if self.folder.is_local or not names:
            return {name: self._read_start(name, limit) for name in names}
        with ThreadPoolExecutor(_REQUESTS_AT_ONCE) as pool:
            starts = pool.map(lambda name: self._read_start(name, limit), names)
            return dict(zip(names, starts, strict=True))

    def _read_start(self, name: str, limit: int) -> bytes:
        file = self.folder / name
        try:
            if file.is_local:
                with open(file.url, "rb", buffering=0) as stream:  # noqa: PTH123
                    return stream.read(min(limit, os.fstat(stream.fileno()).st_size))
            system, path = file.remote()
            return system.cat_file(path, start=0, end=limit)
        except OSError:
            return b""


def list_folder(folder: Location) -> Listing:
    """List a folder. Raises ``OSError`` if that is not allowed, or if there is none."""
    files, folders = _list_local(folder) if folder.is_local else _list_remote(folder)
    return Listing(folder, tuple(sorted(files)), tuple(sorted(folders)))


def _list_local(folder: Location) -> tuple[set[str], set[str]]:
    files, folders = set(), set()
    with os.scandir(folder.url) as entries:
        for entry in entries:
            with suppress(OSError):  # A link that leads to itself is neither.
                if entry.is_file():
                    files.add(entry.name)
                elif entry.is_dir():
                    folders.add(entry.name)
    return files, folders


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
