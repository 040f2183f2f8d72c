"""One name for a local path or an fsspec URL."""

import json
import os
import re
import shutil
import tempfile
import uuid
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

from gpusym.errors import DamagedDataError
from gpusym.storage.fence import require_leases
from gpusym.storage.remote import RemoteSystem

UNFINISHED_SUFFIX = ".unfinished"
DRAFT = rf"\.[0-9a-f]{{32}}{re.escape(UNFINISHED_SUFFIX)}"
"""The pattern of the names that files have until they are whole."""
MARKER_PREFIX = ".seen"
LOCK_NAME = ".lock"
LEASES_NAME = ".leases"
LEDGER_NAME = ".gpusym.json"
_LITTER = (
    *(LOCK_NAME, LEASES_NAME, LEDGER_NAME),
    *(".DS_Store", "Thumbs.db", "desktop.ini", "lost+found"),
)


@dataclass(frozen=True)
class Location:
    """An absolute path or a URL. It holds only text, so it travels to workers cheaply.

    Local paths never go through fsspec, which would read ``[``, ``*`` and ``::`` in them. What is
    called once a record does without pathlib, which takes longer than the system call.
    """

    url: str

    @classmethod
    def of(cls, where: "str | os.PathLike[str] | Location") -> "Location":
        """Interpret what a user typed."""
        if isinstance(where, Location):
            return where
        text = os.fspath(where).removeprefix("file://")
        if "://" in text:
            return cls(text.rstrip("/"))
        # Not resolve(): a link keeps the name that the user gave it.
        return cls(os.path.abspath(Path(text).expanduser()))  # noqa: PTH100

    def __str__(self) -> str:
        return self.url

    def __truediv__(self, name: str) -> "Location":
        # With the system's own separator, or one path would have two spellings on Windows.
        separator = os.sep if self.is_local else "/"
        return Location(f"{self.url.rstrip(separator)}{separator}{name.replace('/', separator)}")

    @property
    def is_local(self) -> bool:
        return "://" not in self.url

    @property
    def path(self) -> Path:
        """The path of a local location."""
        if not self.is_local:
            raise ValueError(f"{self} is not on a local disk")
        return Path(self.url)

    @property
    def name(self) -> str:
        return self.path.name if self.is_local else self.url.rpartition("/")[2]

    @property
    def parent(self) -> "Location":
        return Location(str(self.path.parent) if self.is_local else self.url.rpartition("/")[0])

    def remote(self) -> tuple[Any, str]:
        """The fsspec file system of a URL, and the path in it."""
        system = RemoteSystem(self.url)
        return system, system.path

    def is_within(self, other: "Location") -> bool:
        """Whether this is ``other`` or lies below it, whatever links lead to either."""
        if not (self.is_local and other.is_local):
            return f"{self.url}/".startswith(f"{other.url}/")
        real = self.path.resolve()
        if not other.exists():
            return real.is_relative_to(other.path.resolve())
        # Not by name: some file systems ignore case.
        return any(path.exists() and path.samefile(other.url) for path in (real, *real.parents))

    def exists(self) -> bool:
        if self.is_local:
            return self.path.exists()
        system, path = self.remote()
        return system.exists(path)

    def is_folder(self) -> bool:
        if self.is_local:
            return self.path.is_dir()
        system, path = self.remote()
        return system.isdir(path)

    def names(self) -> list[str]:
        """The sorted names in this folder; none if there is no such folder."""
        try:
            if self.is_local:
                return sorted(os.listdir(self.url))  # noqa: PTH208
            system, path = self.remote()
            entries = (entry.rstrip("/") for entry in system.ls(path, detail=False))
            return sorted({entry.rpartition("/")[2] for entry in entries if entry != path})
        except (FileNotFoundError, NotADirectoryError):
            return []

    def files(self) -> list[str]:
        """The sorted paths, with ``/``, of the files below this folder. No link is followed."""
        if not self.is_local:
            system, path = self.remote()
            below = (entry for entry in system.find(path) if entry.startswith(f"{path}/"))
            return sorted(entry[len(path) + 1 :] for entry in below if not entry.endswith("/"))
        found = []
        for folder, folders, files in os.walk(self.url):
            links = [name for name in folders if Path(folder, name).is_symlink()]
            prefix = f"{Path(folder).relative_to(self.url).as_posix()}/".removeprefix("./")
            found += [prefix + name for name in (*files, *links)]
        return sorted(found)

    def is_vacant(self, but: Iterable[str] = ()) -> bool:
        """Whether nothing is here, or a folder with only litter, ours or the system's, in it."""
        if self.exists() and not self.is_folder():
            return False
        names = set(self.names()).difference(_LITTER, but)
        return all(name.endswith(UNFINISHED_SUFFIX) for name in names)

    def size(self) -> int:
        if self.is_local:
            return os.stat(self.url).st_size  # noqa: PTH116
        system, path = self.remote()
        return system.size(path)

    def stamp(self) -> str:
        """Text that changes whenever the file does, found without reading it."""
        if self.is_local:
            stat = os.stat(self.url)  # noqa: PTH116
            return f"{stat.st_size}:{stat.st_mtime_ns}:{stat.st_ctime_ns}"
        system, path = self.remote()
        return system.ukey(path)

    def open(self) -> IO[bytes]:
        """Open the file to read."""
        if self.is_local:
            return open(self.url, "rb")  # noqa: PTH123
        return RemoteSystem(self.url).reader()

    def read(self, limit: int | None = None) -> bytes:
        """The whole file, or at most its first ``limit`` bytes."""
        if self.is_local:
            with self.open() as file:
                return file.read(-1 if limit is None else limit)
        system, path = self.remote()
        if limit is None:
            return system.cat_file(path)
        return self.read_range(0, min(limit, self.size()))

    def read_range(self, start: int, stop: int) -> bytes:
        """Bytes ``start:stop`` in one request, or as many of them as the file has."""
        if stop <= start:
            return b""
        if self.is_local:
            with self.open() as file:
                file.seek(start)
                return file.read(stop - start)
        system, path = self.remote()
        try:
            return system.cat_file(path, start=start, end=stop)
        except OSError:
            if start >= self.size():  # A store refuses a range that begins past the end.
                return b""
            raise

    def read_json(self) -> Any:
        try:
            return json.loads(self.read())
        except (ValueError, RecursionError) as error:
            raise DamagedDataError(f"{self} is not valid JSON: {error}") from error

    @contextmanager
    def writing(self) -> Iterator[IO[bytes]]:
        """Write a file that appears whole when the block ends, or not at all.

        On a disk that takes a rename. An object store shows an upload only once it is complete.
        Either way, the stream's ``name`` is the path of a local draft.
        """
        if not self.is_local:
            system, path = self.remote()
            with tempfile.TemporaryDirectory(prefix="gpusym-") as scratch:
                with Path(scratch, "draft").open("wb") as file:
                    yield file
                system.put_file(file.name, path)
            return
        draft = self.path.with_name(draft_name())
        draft.parent.mkdir(parents=True, exist_ok=True)
        try:
            with draft.open("wb") as file:
                yield file
            require_leases(self.url)
            draft.replace(self.url)
        except BaseException:
            draft.unlink(missing_ok=True)
            raise

    def write(self, data: bytes) -> None:
        """Write a small file, whole or not at all."""
        if self.is_local:
            with self.writing() as file:
                file.write(data)
        else:
            system, path = self.remote()
            system.pipe_file(path, data)

    def write_json(self, value: Any, *, readable: bool = False) -> None:
        """``readable`` indents it, which takes ten times as long."""
        text = json.dumps(value, indent=1 if readable else None, allow_nan=False)
        self.write(text.encode() + b"\n")

    def move_to(self, other: "Location") -> None:
        """Rename this file, which on an object store takes a copy."""
        if self.is_local and other.is_local:
            require_leases(self.url)
            self.path.rename(other.url)
            return
        with self.open() as original, other.writing() as copy:
            shutil.copyfileobj(original, copy, 1 << 23)
        self.remove()

    def remove(self) -> None:
        """Delete this file, if it is there. :mod:`gpusym.storage.ownership` says which may go."""
        with suppress(FileNotFoundError, NotADirectoryError):
            if self.is_local:
                require_leases(self.url)
                os.unlink(self.url)  # noqa: PTH108
            else:
                system, path = self.remote()
                system.rm_file(path)

    def remove_files(self, paths: Sequence[str]) -> None:
        """Delete these files below this folder, and then each folder that they leave empty."""
        # rm() takes many files in one request, but would take such names for patterns.
        if paths and not self.is_local and not set("".join([self.url, *paths])) & set("*?["):
            system, path = self.remote()
            with suppress(FileNotFoundError):
                system.rm([f"{path}/{below}" for below in paths])
            return
        for below in paths:
            (self / below).remove()
        if self.is_local:
            folders = {folder for below in paths for folder in Path(below).parents}
            for folder in sorted(folders, reverse=True):
                with suppress(OSError):
                    (self.path / folder).rmdir()


def draft_name() -> str:
    """A fresh name that :data:`DRAFT` matches."""
    return f".{uuid.uuid4().hex}{UNFINISHED_SUFFIX}"
