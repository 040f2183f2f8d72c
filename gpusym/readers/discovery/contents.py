"""Sort the files of one folder into records."""

import re
import sys
from bisect import bisect
from codecs import BOM_UTF16_BE, BOM_UTF16_LE
from functools import cached_property
from typing import NamedTuple

from gpusym.readers import containers
from gpusym.readers.discovery import suffixes
from gpusym.readers.discovery.folders import FolderListing
from gpusym.readers.discovery.headers import Habit, Headers
from gpusym.readers.edf import ANNOTATOR as EDF_ANNOTATOR
from gpusym.readers.formats import SIGNATURE_BYTES, format_by_signature, is_edf_without_signals
from gpusym.readers.ishne import ANNOTATION_SIGNATURE, SIGNAL_SIGNATURE
from gpusym.readers.options import ReadOptions
from gpusym.readers.paths import FileNames, split_suffix
from gpusym.readers.wfdb.annotators import USUAL_ANNOTATORS

# Sleep-EDF pairs SC4001E0-PSG with SC4001EC-Hypnogram: the last letter is the scorer's.
_SLEEP_EDF = re.compile(r"(\w+)\w-PSG")
_HYPNOGRAM = re.compile(r"\w-Hypnogram\.")
# As in SN001_sleepscoring, but not in SN001_2_sleepscoring, which is another record's.
_QUALIFIER = re.compile(r"[-_. ][^\W\d_]+(\.\w+)?$")


class FolderRecord(NamedTuple):
    """A record in a folder: its name there, its format and its files, the main one first."""

    stem: str
    format: str
    files: tuple[str, ...]


class Contents:
    """The records that a folder's files make. Each file is looked into once at most."""

    def __init__(self, listing: FolderListing, options: ReadOptions) -> None:
        self.listing = listing
        self._options = options
        self._names = FileNames(listing.files)
        self._by_stem: dict[str, list[str]] = {}
        for file in listing.files:
            if file[0] != ".":
                self._by_stem.setdefault(file.rpartition(".")[0] or file, []).append(file)
        self._starts: dict[str, bytes] = {}

    def everything(self, habit: Habit) -> tuple[list[FolderRecord], dict[str, str]]:
        """All the folder's records, and the reason why each other file is not one."""
        files = [file for group in self._by_stem.values() for file in group]
        self._read_starts([file for file in files if file[-4:].lower() in (".ecg", ".ann")])
        records = [FolderRecord(stem, "wfdb", own) for stem, own in self._headers().records(habit)]
        rest = _left_by(records, files)
        if not rest:
            return records, {}
        self._read_starts(list(filter(suffixes.may_be_signed, rest)))
        records += dict.fromkeys(filter(None, map(self._signed_record, rest)))

        reasons = {}
        for file in _left_by(records, rest):
            if stem := suffixes.table_stem(file):
                from gpusym.readers.tables import skip_reason

                if reason := skip_reason(self.listing.folder / file, self._options):
                    reasons[file] = reason
                else:
                    records.append(self._table(stem, file))
        stems = {record.stem for record in records}
        for file in _left_by(records, rest):
            if reason := reasons.get(file) or self._skip_reason(file, stems):
                reasons[file] = reason
            else:
                records.append(_container(file))
        return records, reasons

    def named(self, name: str) -> FolderRecord | None:
        """The record that a user means by a file's name, or by a record's name with no suffix."""
        if header := self._names.find(f"{name}.hea"):
            return self._wfdb_record(header)
        if name not in self._names.exact:
            return next(filter(None, map(self._signed_record, self._by_stem.get(name, ()))), None)
        stem, suffix = split_suffix(name)
        if suffix == "hea":
            return self._wfdb_record(name)
        if signed := self._signed_record(name):
            return signed
        if header := self._names.find(f"{stem}.hea"):
            record = self._wfdb_record(header)
            if name in record.files:
                return record
        if table := suffixes.table_stem(name):
            return self._table(table, name)
        if owner := self._owners.get(name):
            return owner
        if suffix in containers.FORMAT_BY_SUFFIX:
            return _container(name)
        # A file that was asked for by name is tried as text, whatever its suffix.
        ((_, start),) = self.listing.read_starts([name], 1024)
        is_plausible = _is_text(start) and suffix not in {
            *suffixes.NEVER_RECORDINGS,
            *suffixes.ADVICE,
        }
        return FolderRecord(stem, "table", (name,)) if is_plausible else None

    @cached_property
    def _owners(self) -> dict[str, FolderRecord]:
        records, _ = self.everything(Habit(is_broken=True))
        return {file: record for record in records for file in record.files}

    def _headers(self) -> Headers:
        return Headers(self.listing, self._names, self._by_stem, self._may_annotate)

    def _wfdb_record(self, header: str) -> FolderRecord:
        return FolderRecord(split_suffix(header)[0], "wfdb", self._headers().files_of(header))

    def _table(self, stem: str, file: str) -> FolderRecord:
        from gpusym.readers.tables import table_files

        return FolderRecord(stem, "table", table_files(file, self._names.exact))

    def _read_starts(self, files: list[str]) -> None:
        if unread := [file for file in files if file not in self._starts]:
            self._starts.update(self.listing.read_starts(unread, SIGNATURE_BYTES))

    def _signature(self, file: str) -> str | None:
        self._read_starts([file])
        return format_by_signature(self._starts[file])

    def _may_annotate(self, file: str) -> bool:
        suffix = split_suffix(file)[1]
        chosen = (self._options.beat_annotator, self._options.rhythm_annotator)
        if any(name and name.lower().removeprefix(".") == suffix for name in chosen):
            return suffix not in suffixes.SIGNED or not self._signature(file)
        if suffix in suffixes.NEVER_ANNOTATIONS:
            return False
        return suffix not in suffixes.ISHNE or not self._signature(file)

    def _signed_record(self, file: str) -> FolderRecord | None:
        """The EDF or ISHNE record that this file belongs to."""
        if not suffixes.may_be_signed(file):
            return None
        stem, suffix = split_suffix(file)
        file_format = self._signature(file) or suffixes.SIGNED.get(suffix)
        if not file_format or is_edf_without_signals(self._starts[file]):
            return None
        if file_format == "edf":
            return FolderRecord(stem, "edf", (file, *self._edf_annotations(stem)))
        if self._starts[file].startswith(ANNOTATION_SIGNATURE):
            files = (*self._partner(file, SIGNAL_SIGNATURE, "ecg"), file)
        else:
            files = (file, *self._partner(file, ANNOTATION_SIGNATURE, "ann"))
        return FolderRecord(stem, "ishne", files)

    def _partner(self, file: str, signature: bytes, suffix: str) -> list[str]:
        """The other half of an ISHNE record, if any. A damaged one is known by its suffix."""
        stem = split_suffix(file)[0]
        others = [f for f in self._by_stem.get(stem, ()) if f != file and suffixes.may_be_signed(f)]
        self._read_starts(others)
        partners = [other for other in others if self._starts[other].startswith(signature)]
        if not partners and not self._names.find(f"{stem}.hea"):
            partners = [other for other in others if split_suffix(other)[1] == suffix]
        return partners[:1]

    def _edf_annotations(self, stem: str) -> list[str]:
        """The files of EDF+ annotations alone that are named after a record, if they are wanted."""
        if (self._options.rhythm_annotator or "").lower().removeprefix(".") != EDF_ANNOTATOR:
            return []
        night = _SLEEP_EDF.fullmatch(stem)
        start, rest = (night[1], _HYPNOGRAM) if night else (stem, _QUALIFIER)
        files = self.listing.files
        namesakes = files[bisect(files, start) : bisect(files, start + chr(sys.maxunicode))]
        others = [f for f in namesakes if rest.match(f, len(start)) and suffixes.may_be_signed(f)]
        self._read_starts(others)
        return [other for other in others if is_edf_without_signals(self._starts[other])]

    def _skip_reason(self, file: str, stems: set[str]) -> str | None:
        """Why a file that is no part of a record, nor a table, is not a container either."""
        stem, suffix = split_suffix(file)
        start = self._starts.get(file, b"")
        if suffix in containers.FORMAT_BY_SUFFIX:
            if stem in stems:
                return "taken for a copy of the record of that name; or give it as a source"
            return containers.lacking_library(containers.FORMAT_BY_SUFFIX[suffix])
        if suffix in suffixes.ADVICE:
            return suffixes.ADVICE[suffix]
        if suffix == "hea":
            return "a segment or layout that no multi-segment record here uses"
        if is_edf_without_signals(start):
            return "EDF+ annotations with no signal"
        if _is_text(start) and any(line[:1].isdigit() for line in start.splitlines()):
            return "text with an unknown suffix; to read it, give the file itself as a source"
        if suffix in ("dat", *USUAL_ANNOTATORS):
            if self._names.find(f"{stem}.hea"):
                return "its header is a segment, or does not name it"
            return "no WFDB header (.hea) goes with it"
        return "not a recording"


def _container(file: str) -> FolderRecord:
    stem, suffix = split_suffix(file)
    return FolderRecord(stem, containers.FORMAT_BY_SUFFIX[suffix], (file,))


def _left_by(records: list[FolderRecord], files: list[str]) -> list[str]:
    taken = {file for record in records for file in record.files}
    return [file for file in files if file not in taken]


def _is_text(start: bytes) -> bool:
    return start.startswith((BOM_UTF16_LE, BOM_UTF16_BE)) or min(start, default=0) >= ord("\t")
