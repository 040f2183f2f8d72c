"""The files of a ZIP archive, read where they are.

Nothing is unpacked. A process reads an archive's directory once, and then reaches each file by
its offset, through a handle of its own. So threads share no lock, and no file is held open.
"""

import errno
import io
import os
import stat
import struct
import threading
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field
from functools import lru_cache
from typing import IO, Any, NoReturn

from gpusym.errors import UsageError
from gpusym.readers import limits
from gpusym.readers.paths import leads_outside
from gpusym.storage import Location

SUFFIX = ".zip"

_LOCAL_HEADER = struct.Struct("<4s22xHH")
_LONGEST_LOCAL_HEADER = _LOCAL_HEADER.size + 2 * 0xFFFF
_ENCRYPTED, _UTF8_NAME = 0x1, 0x800
_AT_ONCE_BYTES = 2**20
_FAULTS = (zipfile.BadZipFile, zlib.error, EOFError, struct.error)
_reading_directory = threading.Lock()


@dataclass(frozen=True)
class ArchivePath(Location):
    """A file or folder at the path ``inner`` of an archive. It can only be read.

    ``edition`` is the archive's stamp when it was first opened, which tells a directory that was
    remembered from the present one.
    """

    archive: Location
    edition: str = field(compare=False)
    inner: str = ""

    @classmethod
    def root_of(cls, archive: Location) -> "ArchivePath":
        """The folder that unpacking would give: the archive's only one, or else its top.

        Raises ``UsageError`` for an archive that is damaged, unsafe or beyond the limits.
        """
        top = cls(archive.url, archive, archive.stamp())
        files, folders = ([n for n in names if not _is_litter(n)] for names in top.children())
        return top / folders[0] if len(folders) == 1 and not files else top

    def __truediv__(self, name: str) -> "ArchivePath":
        return self._at(f"{self.inner}/{name}".strip("/"))

    @property
    def is_local(self) -> bool:
        return False

    @property
    def name(self) -> str:
        return self.inner.rpartition("/")[2] or self.archive.name

    @property
    def parent(self) -> Location:
        return self._at(self.inner.rpartition("/")[0]) if self.inner else self.archive.parent

    def remote(self) -> NoReturn:
        raise UsageError(f"{self} is inside an archive, which can only be read")

    def exists(self) -> bool:
        try:
            return self.inner in self._directory.entries or self.is_folder()
        except FileNotFoundError:
            return False

    def is_folder(self) -> bool:
        return self.inner in self._directory.folders

    def children(self) -> tuple[list[str], list[str]]:
        """The names of the files in this folder, and of the folders."""
        if not self.is_folder():
            raise FileNotFoundError(errno.ENOENT, "no such folder in the archive", self.url)
        return self._directory.folders[self.inner]

    def names(self) -> list[str]:
        files, folders = self._directory.folders.get(self.inner, ([], []))
        return sorted(files + folders)

    def size(self) -> int:
        return self._entry.file_size

    def stamp(self) -> str:
        entry = self._entry
        return f"{entry.file_size}:{entry.compress_size}:{entry.CRC}"

    def open(self) -> IO[bytes]:
        entry = self._entry
        with _as_os_error(self.url), ExitStack() as stack:
            if entry.file_size <= _AT_ONCE_BYTES:
                return io.BytesIO(self._read_small(entry))
            packed = stack.enter_context(self.archive.open())
            packed.seek(entry.header_offset)
            member = _Member(_unpacking(packed, entry), self.url)
            stack.pop_all()
        return io.BufferedReader(member)

    def read(self, limit: int | None = None) -> bytes:
        with self.open() as file:
            return file.read(-1 if limit is None else min(limit, self.size()))

    def read_range(self, start: int, stop: int) -> bytes:
        with self.open() as file:
            file.seek(start)
            return file.read(max(stop - start, 0))

    def _read_small(self, entry: zipfile.ZipInfo) -> bytes:
        """One request fetches a small file, unless its own header is unusually long."""
        start = entry.header_offset
        packed = self.archive.read_range(start, start + 1024 + entry.compress_size)
        if sum(_LOCAL_HEADER.unpack_from(packed)[1:]) > 1024 - _LOCAL_HEADER.size:
            stop = start + _LONGEST_LOCAL_HEADER + entry.compress_size
            packed = self.archive.read_range(start, stop)
        # A size keeps a file that belies its entry from being inflated beyond it.
        data = _unpacking(io.BytesIO(packed), entry).read(entry.file_size + 1)
        if len(data) != entry.file_size:
            raise EOFError("it is shorter than its entry says")
        return data

    def _at(self, inner: str) -> "ArchivePath":
        url = f"{self.archive.url}/{inner}" if inner else self.archive.url
        return ArchivePath(url, self.archive, self.edition, inner)

    @property
    def _directory(self) -> "_Directory":
        with _reading_directory:
            return _read_directory(self.archive, self.edition)

    @property
    def _entry(self) -> zipfile.ZipInfo:
        if entry := self._directory.entries.get(self.inner):
            return entry
        raise FileNotFoundError(errno.ENOENT, "no such file in the archive", self.url)


def into_archive(source: Location) -> Location:
    """Where a source that is a ZIP file, or a path through one, leads. Any other is itself."""
    if SUFFIX not in source.url.lower():
        return source
    archive, inner = source, ""
    while not (archive.name.lower().endswith(SUFFIX) and archive.exists()):
        archive, inner = archive.parent, f"{archive.name}/{inner}"
        if SUFFIX not in archive.url.lower():
            return source
    if archive.is_folder():
        return source
    root = ArchivePath.root_of(archive)
    # The path may name the archive's only folder, or leave it out.
    if root.inner and inner.startswith(f"{root.inner}/"):
        inner = inner.removeprefix(f"{root.inner}/")
    return root / inner


def _is_litter(name: str) -> bool:
    return name.startswith(".") or name == "__MACOSX"


@dataclass(frozen=True)
class _Directory:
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


@lru_cache(8)
def _read_directory(archive: Location, edition: str) -> _Directory:
    try:
        with archive.open() as stream, zipfile.ZipFile(stream) as opened:
            entries = opened.infolist()
    except (*_FAULTS, ValueError, NotImplementedError) as error:
        raise UsageError(
            f"{archive} is no ZIP archive, or is cut off or damaged ({error}); download it again"
        ) from error
    size = archive.size()
    _check_sizes(archive, entries, size)
    directory = _Directory({}, {"": ([], [])})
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


def _unpacking(packed: IO[bytes], entry: zipfile.ZipInfo) -> zipfile.ZipExtFile:
    """The file whose own header ``packed`` stands at. Its checksum is checked at its end."""
    signature, *lengths = _LOCAL_HEADER.unpack(packed.read(_LOCAL_HEADER.size))
    if signature != b"PK\x03\x04":
        raise zipfile.BadZipFile("it is not where its entry says")
    packed.seek(sum(lengths), os.SEEK_CUR)
    return zipfile.ZipExtFile(packed, "r", entry, None, close_fileobj=True)


class _Member(io.RawIOBase):
    """A large file of an archive, whose faults are those of any file: ``OSError``."""

    def __init__(self, file: zipfile.ZipExtFile, url: str) -> None:
        self._file, self._url = file, url

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        with _as_os_error(self._url):
            return self._file.readinto(buffer)

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        with _as_os_error(self._url):
            return self._file.seek(offset, whence)

    def close(self) -> None:
        self._file.close()
        super().close()


@contextmanager
def _as_os_error(url: str) -> Iterator[None]:
    try:
        yield
    except _FAULTS as error:
        cause = f"it is damaged in the archive ({error or 'cut off'}); download that again"
        raise OSError(errno.EIO, cause, url) from error
