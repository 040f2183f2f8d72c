"""One name for a local path or an fsspec URL."""

import json
import os
import shutil
import tempfile
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

from gpusym.errors import DamagedDataError, UsageError

UNFINISHED_SUFFIX = ".unfinished"
LOCK_NAME = ".lock"
_LITTER = (LOCK_NAME, ".DS_Store", "Thumbs.db", "lost+found")


@dataclass(frozen=True)
class Location:
    """An absolute path or a URL. It holds only text, so it travels to workers cheaply.

    Local paths never go through fsspec, which would read ``[``, ``*`` and ``::`` in them.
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
        return Location(f"{self.url.rstrip('/')}/{name}")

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
        import fsspec

        try:
            # Other processes write here too, so a remembered listing would go stale.
            return fsspec.core.url_to_fs(self.url, use_listings_cache=False)
        except ImportError as error:
            advice = "install gpusym's s3 extra" if self.url.startswith("s3") else str(error)
            raise UsageError(f"can't open {self}: {advice}") from error
        except ValueError as error:
            raise UsageError(f"can't open {self}: {error}") from error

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

    def is_vacant(self, but: Iterable[str] = ()) -> bool:
        """Whether nothing is here, or a folder with only litter, ours or the system's, in it."""
        if self.exists() and not self.is_folder():
            return False
        names = set(self.names()).difference(_LITTER, but)
        return all(name.endswith(UNFINISHED_SUFFIX) for name in names)

    def size(self) -> int:
        if self.is_local:
            return self.path.stat().st_size
        system, path = self.remote()
        return system.size(path)

    def stamp(self) -> str:
        """Text that changes whenever the file does, found without reading it."""
        if self.is_local:
            stat = self.path.stat()
            return f"{stat.st_size}:{stat.st_mtime_ns}:{stat.st_ctime_ns}"
        system, path = self.remote()
        return system.ukey(path)

    def open(self) -> IO[bytes]:
        """Open the file to read."""
        if self.is_local:
            return self.path.open("rb")
        system, path = self.remote()
        return system.open(path, "rb")

    def read(self, limit: int | None = None) -> bytes:
        """The whole file, or at most its first ``limit`` bytes."""
        if self.is_local:
            with self.open() as file:
                return file.read(-1 if limit is None else limit)
        system, path = self.remote()
        if limit is None:
            return system.cat_file(path)
        end = min(limit, self.size())
        return system.cat_file(path, 0, end) if end else b""

    def read_json(self) -> Any:
        try:
            return json.loads(self.read())
        except (json.JSONDecodeError, UnicodeDecodeError) as error:
            raise DamagedDataError(f"{self} is not valid JSON: {error}") from error

    @contextmanager
    def writing(self) -> Iterator[IO[bytes]]:
        """Write a file that appears whole when the block ends, or not at all.

        On a disk that takes a rename. An object store shows an upload only once it is complete.
        """
        if not self.is_local:
            system, path = self.remote()
            with tempfile.TemporaryDirectory(prefix="gpusym-") as scratch:
                with Path(scratch, "draft").open("wb") as file:
                    yield file
                system.put_file(file.name, path)
            return
        draft = self.path.with_name(f".{uuid.uuid4().hex}{UNFINISHED_SUFFIX}")
        draft.parent.mkdir(parents=True, exist_ok=True)
        try:
            with draft.open("wb") as file:
                yield file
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

    def remove(self) -> None:
        """Delete this file or folder, if it is there."""
        with suppress(FileNotFoundError):
            if not self.is_local:
                system, path = self.remote()
                if not set(path) & set("*?["):
                    system.rm(path, recursive=True)
                else:  # rm() would take the name for a pattern, and delete whatever matches.
                    for file in system.find(path):
                        system.rm_file(file)
            elif self.path.is_dir() and not self.path.is_symlink():
                shutil.rmtree(self.url)
            else:
                self.path.unlink()
