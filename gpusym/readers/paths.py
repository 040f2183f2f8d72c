"""The names of files, as headers, indexes and archives give them."""

from collections.abc import Iterable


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
        self._folded: dict[str, str] = {}

    def find(self, name: str) -> str | None:
        name = name.removeprefix("./")
        if name in self.exact:
            return name
        self._folded = self._folded or {each.casefold(): each for each in sorted(self.exact)}
        return self._folded.get(name.casefold())
