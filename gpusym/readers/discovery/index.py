"""What a source's RECORDS files list. Entries are only compared with names, never opened."""

from collections.abc import Iterable
from dataclasses import dataclass, field

from gpusym.readers.discovery.contents import FolderRecord
from gpusym.readers.discovery.folders import FolderListing
from gpusym.readers.paths import leads_outside
from gpusym.readers.spelling import text_lines

INDEX = "RECORDS"
_MOST_BYTES = 2**28
_LONGEST_PATH = 4096


@dataclass
class Index:
    """Paths from the source folder. One that ends in a slash is a ``prefix``: a folder's path.

    ``unlisted`` gathers, in order, the records that should be listed and are not.
    """

    unlisted: dict[str, None] = field(default_factory=dict)
    _listed: set[str] = field(default_factory=set)
    _entered: set[str] = field(default_factory=set)
    _unseen: set[str] = field(default_factory=set)
    _outside: set[str] = field(default_factory=set)

    def read(self, listing: FolderListing, prefix: str) -> None:
        """Add the entries of this folder's RECORDS."""
        ((_, data),) = listing.read_starts([INDEX], _MOST_BYTES)
        for line in text_lines(data):
            if leads_outside(line):
                self._outside.add(prefix + line)
            elif not line.startswith("#"):
                entry = prefix + line.replace("\\", "/").removeprefix("./").rstrip("/")
                if entry not in self._listed:
                    self._listed.add(entry)
                    self._unseen.add(entry)
                folder = entry.rpartition("/")[0]
                while 0 < len(folder) <= _LONGEST_PATH and folder not in self._entered:
                    self._entered.add(folder)
                    folder = folder.rpartition("/")[0]

    def tick_record(self, record: FolderRecord, prefix: str) -> bool:
        """Mark a record as present, and say whether it is listed, by its name or by a file's."""
        if (path := prefix + record.stem) in self._listed:
            self._unseen.discard(path)
            return True
        return bool(self._listed) and self._tick_files(record, prefix)

    def settle(self, records: Iterable[tuple[FolderRecord, str]]) -> None:
        """Account for the entries that are left, once all these (record, prefix) were ticked."""
        # PTB-XL's RECORDS has two names on one line.
        for entry in sorted(self._unseen) if self.unlisted else ():
            for at in range(1, min(len(entry), _LONGEST_PATH)):
                if entry[:at] in self.unlisted and entry[at:] in self.unlisted:
                    self._unseen.discard(entry)
                    self.unlisted.pop(entry[:at])
                    self.unlisted.pop(entry[at:], None)
        if self._unseen:
            for record, prefix in records:
                self._tick_files(record, prefix)

    def tick_folder(self, prefix: str) -> bool:
        """Mark a folder as present, and say whether it is listed as a whole."""
        return self._tick([prefix.rstrip("/")])

    def enters(self, prefix: str) -> bool:
        """Whether anything inside this folder is listed."""
        return prefix.rstrip("/") in self._entered

    def unmet(self) -> dict[str, str]:
        """The entries that nothing in the source answers to, and why."""
        return {
            **dict.fromkeys(sorted(self._unseen), f"listed in {INDEX}, but absent"),
            **dict.fromkeys(sorted(self._outside), f"listed in {INDEX}, but outside the folder"),
        }

    def _tick_files(self, record: FolderRecord, prefix: str) -> bool:
        segments = (file.removesuffix(".hea") for file in record.files)
        return self._tick(prefix + name for name in (*record.files, *segments))

    def _tick(self, paths: Iterable[str]) -> bool:
        listed = self._listed.intersection(paths)
        self._unseen -= listed
        return bool(listed)
