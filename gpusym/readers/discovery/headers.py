"""The files of each WFDB record in a folder.

Only a header says which signal files are its own. But in a database of short records each names
the file of its own stem, and to read them all would cost many times the listing, above all on a
network. So once a thousand headers have kept to that habit and none has broken it, it is presumed
of the rest, in folders where it accounts for every signal file. The reader still goes by the
header, and fails the record if the presumption was wrong.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

from gpusym.readers.discovery import suffixes
from gpusym.readers.discovery.folders import FolderListing
from gpusym.readers.limits import MOST_HEADER_BYTES
from gpusym.readers.paths import FileNames, leads_outside, split_suffix
from gpusym.readers.wfdb.header import References, find_references

HEADERS_FOR_A_HABIT = 1000


@dataclass
class Habit:
    """What the headers of one source have shown so far: do they name the file of their stem?"""

    kept: int = 0
    is_broken: bool = False

    @property
    def headers_to_read(self) -> int:
        return max(HEADERS_FOR_A_HABIT - self.kept, 0)


class Headers:
    """A folder's headers, each read once at most. ``by_stem`` groups the folder's files."""

    def __init__(
        self,
        listing: FolderListing,
        names: FileNames,
        by_stem: Mapping[str, Sequence[str]],
        may_annotate: Callable[[str], bool],
    ) -> None:
        self._listing = listing
        self._names = names
        self._by_stem = by_stem
        self._may_annotate = may_annotate
        self._references: dict[str, References] = {}

    def records(self, habit: Habit) -> list[tuple[str, tuple[str, ...]]]:
        """The stem and files of each record. Segments and layouts are no records of their own."""
        stems, own_signals, has_strays = self._sort_files()
        if not stems:
            return []
        self._test(habit, own_signals)
        presumed = {} if has_strays or habit.is_broken else own_signals
        self._read([header for header in stems if header not in presumed])
        segments = {file for header in list(self._references) for file in self._segments(header)}
        records = []
        for header, stem in stems.items():
            if header in segments:
                continue
            if header not in self._references:
                records.append((stem, self._with_annotations(stem, (header, presumed[header]))))
            elif not self._references[header].is_layout:
                records.append((stem, self.files_of(header)))
        return records

    def files_of(self, header: str) -> tuple[str, ...]:
        """A header, its segments, their signal files, and what may be its annotation files."""
        self._read([header])
        segments = self._segments(header)
        self._read(segments)
        files = [header, *segments]
        for part in (header, *segments):
            files += filter(None, map(self._signal_file, self._references[part].signal_files))
        return self._with_annotations(split_suffix(header)[0], tuple(dict.fromkeys(files)))

    def _sort_files(self) -> tuple[dict[str, str], dict[str, str], bool]:
        """Each header's stem; its namesake signal file; and whether a file may be another's."""
        stems, own_signals, has_strays = {}, {}, False
        for stem, files in self._by_stem.items():
            header, signals = None, []
            for file in files:
                suffix = file[len(stem) :].lower()
                if suffix == ".hea":
                    header, stems[file] = file, stem
                elif suffix in suffixes.WFDB_SIGNALS:
                    signals.append(file)
            if header is None:
                has_strays = has_strays or bool(signals) or any(map(self._may_annotate, files))
            elif len(signals) == 1:
                own_signals[header] = signals[0]
        return stems, own_signals, has_strays

    def _test(self, habit: Habit, own_signals: Mapping[str, str]) -> None:
        if habit.is_broken or not habit.headers_to_read:
            return
        headers = list(own_signals)[: habit.headers_to_read]
        self._read(headers)
        habit.kept += len(headers)
        habit.is_broken = any(
            self._references[header].signal_files != (own_signals[header],) for header in headers
        )

    def _with_annotations(self, stem: str, files: tuple[str, ...]) -> tuple[str, ...]:
        siblings = [file for file in self._by_stem.get(stem, ()) if file not in files]
        return (*files, *filter(self._may_annotate, siblings)) if siblings else files

    def _read(self, headers: list[str]) -> None:
        if unread := [header for header in headers if header not in self._references]:
            for header, data in self._listing.read_starts(unread, MOST_HEADER_BYTES):
                self._references[header] = find_references(data)

    def _segments(self, header: str) -> list[str]:
        names = (self._names.find(f"{name}.hea") for name in self._references[header].segments)
        return [name for name in names if name and name != header]

    def _signal_file(self, name: str) -> str | None:
        if found := self._names.find(name):
            return found
        if name.partition("/")[0] not in self._listing.folders or leads_outside(name):
            return None
        file = self._listing.folder / name
        return name if file.exists() and not file.is_folder() else None
