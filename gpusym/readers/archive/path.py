"""A path inside an archive, which stands in for any other location."""

import errno
import zipfile
from dataclasses import dataclass, field
from typing import IO, NoReturn

from gpusym.errors import UsageError
from gpusym.readers.archive.directory import Directory, directory_of
from gpusym.readers.archive.members import open_member
from gpusym.storage import Location

SUFFIX = ".zip"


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
        return open_member(self.archive, self._entry, self.url)

    def read(self, limit: int | None = None) -> bytes:
        with self.open() as file:
            return file.read(-1 if limit is None else min(limit, self.size()))

    def read_range(self, start: int, stop: int) -> bytes:
        with self.open() as file:
            file.seek(start)
            return file.read(max(stop - start, 0))

    def _at(self, inner: str) -> "ArchivePath":
        url = f"{self.archive.url}/{inner}" if inner else self.archive.url
        return ArchivePath(url, self.archive, self.edition, inner)

    @property
    def _directory(self) -> Directory:
        return directory_of(self.archive, self.edition)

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
