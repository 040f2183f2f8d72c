"""The names of files, as headers, indexes and archives give them."""

from collections.abc import Iterable
from functools import cached_property


def leads_outside(name: str) -> bool:
    """Whether a name could reach beyond its folder, on any system.

    >>> [leads_outside(name) for name in ("a/b.dat", "../b.dat", "/b.dat", "s3://a/b", "C:b")]
    [False, True, True, True, True]
    """
    if name.startswith(("/", "\\")) or name[1:2] == ":" or "://" in name:
        return True
    return ".." in name and ".." in name.replace("\\", "/").split("/")


def split_suffix(name: str) -> tuple[str, str]:
    """A file's stem, and its suffix in lower case.

    >>> split_suffix("P28.01.ECG"), split_suffix("RECORDS")
    (('P28.01', 'ecg'), ('RECORDS', ''))
    """
    stem, _, suffix = name.rpartition(".")
    return (stem, suffix.lower()) if stem else (name, "")


class FileNames:
    """Names to look up. If none matches exactly, case may differ, as on old CD-ROMs."""

    def __init__(self, names: Iterable[str]) -> None:
        self.exact = frozenset(names)

    def find(self, name: str) -> str | None:
        """The file of that name, but never one of another record whose name differs only in case.

        >>> FileNames(["R.HEA", "R.DAT"]).find("r.dat")
        'R.DAT'
        >>> FileNames(["r.hea", "R.hea", "R.dat"]).find("r.dat")
        """
        name = name.removeprefix("./")
        if name in self.exact:
            return name
        if found := self._folded.get(name.casefold()):
            wanted, other = split_suffix(name)[0], split_suffix(found)[0]
            if wanted != other and wanted in self._stems and "hea" in self._stems[other]:
                return None
        return found

    @cached_property
    def _folded(self) -> dict[str, str]:
        return {name.casefold(): name for name in sorted(self.exact)}

    @cached_property
    def _stems(self) -> dict[str, set[str]]:
        suffixes: dict[str, set[str]] = {}
        for stem, suffix in map(split_suffix, self.exact):
            suffixes.setdefault(stem, set()).add(suffix)
        return suffixes
