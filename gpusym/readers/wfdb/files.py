"""Find the files that a header names, among those of its own folder only."""

from collections.abc import Container, Iterable
from pathlib import Path, PureWindowsPath

from gpusym.errors import RecordError
from gpusym.readers import limits
from gpusym.readers.source import RecordSource
from gpusym.readers.wfdb.header import Header, parse_header


def leads_outside(name: str) -> bool:
    """Whether a name could reach beyond its folder, on any system.

    >>> [leads_outside(name) for name in ("a/b.dat", "../b.dat", "/b.dat", "s3://a/b", "C:b")]
    [False, True, True, True, True]
    """
    path = PureWindowsPath(name)
    return bool(path.anchor) or ".." in path.parts or "://" in name


class FileNames:
    """Names to look up. If none matches exactly, case may differ, as on old CD-ROMs."""

    def __init__(self, names: Iterable[str]) -> None:
        self._exact = set(names)
        self._folded = {name.casefold(): name for name in sorted(self._exact)}

    def find(self, name: str) -> str | None:
        name = name.removeprefix("./")
        return name if name in self._exact else self._folded.get(name.casefold())


class RecordFiles:
    """The files of one record. Nothing else is ever opened on a header's word."""

    def __init__(self, source: RecordSource) -> None:
        self._folder = source.folder.path
        self._files = source.files
        self._names = FileNames(source.files)
        self.header = self._folder / source.files[0]

    def siblings(self, but: Container[str]) -> dict[str, Path]:
        """The other files that share the header's stem, by suffix."""
        stem = self._files[0].rpartition(".")[0]
        return {
            file.rpartition(".")[2]: self._folder / file
            for file in self._files[1:]
            if file.rpartition(".")[0] == stem and file not in but
        }

    def find(self, name: str, named_by: str) -> Path | None:
        """The path of a file, or None if it is absent."""
        if leads_outside(name):
            raise RecordError(
                f"{named_by} names {name!r}, which is outside its folder; "
                "put the file beside the header and correct the name"
            )
        found = self._names.find(name)
        return None if found is None else self._folder / found


def read_header(path: Path) -> Header:
    """Parse a header file, reading no more of it than a header can be."""
    limits.check_size(path.name, "bytes", path.stat().st_size, limits.MOST_HEADER_BYTES)
    return parse_header(path.read_bytes(), path.name)
