"""What a source's RECORDS files list. Entries are only compared with names, never opened."""

from collections.abc import Iterable
from dataclasses import dataclass, field

from gpusym.readers.discovery.contents import Found
from gpusym.readers.discovery.folders import Listing
from gpusym.readers.spelling import text_lines
from gpusym.readers.wfdb.files import leads_outside

INDEX = "RECORDS"
_MOST_BYTES = 2**28


@dataclass
class Index:
    """Paths from the source folder. One that ends in a slash is a ``prefix``: a folder's path."""

    _listed: set[str] = field(default_factory=set)
    _entered: set[str] = field(default_factory=set)
    _seen: set[str] = field(default_factory=set)
    _outside: set[str] = field(default_factory=set)

    def read(self, listing: Listing, prefix: str) -> None:
        """Add the entries of this folder's RECORDS."""
        for line in text_lines(listing.read_starts([INDEX], _MOST_BYTES)[INDEX]):
            if leads_outside(line):
                self._outside.add(prefix + line)
            elif not line.startswith("#"):
                entry = prefix + line.replace("\\", "/").removeprefix("./").rstrip("/")
                self._listed.add(entry)
                self._entered.update(entry[: at + 1] for at, c in enumerate(entry) if c == "/")

    def tick_record(self, record: Found, prefix: str) -> bool:
        """Mark a record as present, with its files and segments, and say whether it is listed."""
        headless = (file.removesuffix(".hea") for file in record.files)
        return self._tick(prefix + name for name in (record.stem, *record.files, *headless))

    def tick_folder(self, prefix: str) -> bool:
        """Mark a folder as present, and say whether it is listed as a whole."""
        return self._tick([prefix.rstrip("/")])

    def enters(self, prefix: str) -> bool:
        """Whether anything inside this folder is listed."""
        return prefix in self._entered

    def unmet(self) -> dict[str, str]:
        """The entries that nothing in the source answers to, and why."""
        return {
            **dict.fromkeys(sorted(self._listed - self._seen), f"listed in {INDEX}, but absent"),
            **dict.fromkeys(sorted(self._outside), f"listed in {INDEX}, but outside the folder"),
        }

    def _tick(self, paths: Iterable[str]) -> bool:
        listed = self._listed.intersection(paths)
        self._seen |= listed
        return bool(listed)
