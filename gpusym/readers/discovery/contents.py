"""Sort the files of one folder into records."""

from codecs import BOM_UTF16_BE, BOM_UTF16_LE
from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property

from gpusym.readers.discovery.folders import Listing
from gpusym.readers.formats import SIGNATURE_BYTES, format_by_signature, is_edf_without_signals
from gpusym.readers.ishne import ANNOTATION_SIGNATURE, SIGNAL_SIGNATURE
from gpusym.readers.limits import MOST_HEADER_BYTES
from gpusym.readers.options import ReadOptions
from gpusym.readers.paths import FileNames, leads_outside
from gpusym.readers.wfdb.annotators import USUAL_ANNOTATORS
from gpusym.readers.wfdb.header import References, find_references

# What such a file is meant to be, so that a damaged one fails by name and is not passed over.
_FORMAT_BY_SUFFIX = {"edf": "edf", "bdf": "edf", "ishne": "ishne"}
_ISHNE_SUFFIXES = ("ecg", "ann")
_NEVER_RECORDINGS = frozenset(
    "7z bak bib bz2 c css doc docx gif gz hea- htm html ipynb jpeg jpg js json log m md md5 "  # noqa: SIM905
    "parquet pdf png ps py r rar rtf sh shtml svg tar tif tiff toml wav xml xws xz yaml yml "
    "zip".split()
)
_NEVER_ANNOTATIONS = _NEVER_RECORDINGS | {"hea", "dat", "mat", *_FORMAT_BY_SUFFIX}
_NEVER_TABLES = _NEVER_ANNOTATIONS | {"", *USUAL_ANNOTATORS, *_ISHNE_SUFFIXES}


@dataclass(frozen=True)
class Found:
    """A record in a folder: its format and its files, the main one first."""

    format: str
    files: tuple[str, ...]

    @property
    def stem(self) -> str:
        return split_suffix(self.files[0])[0]


def split_suffix(name: str) -> tuple[str, str]:
    """A file's stem, and its suffix in lower case.

    >>> split_suffix("P28.01.ECG"), split_suffix("RECORDS")
    (('P28.01', 'ecg'), ('RECORDS', ''))
    """
    stem, _, suffix = name.rpartition(".")
    return (stem, suffix.lower()) if stem else (name, "")


def _is_table(suffix: str) -> bool:
    # Most runs meet only these suffixes, and start sooner without the table readers.
    if suffix in _NEVER_TABLES:
        return False
    from gpusym.readers.tables import SUFFIXES

    return f".{suffix}" in SUFFIXES


def _is_text(start: bytes) -> bool:
    return start.startswith((BOM_UTF16_LE, BOM_UTF16_BE)) or min(start, default=0) >= ord("\t")


class Contents:
    """The records that a folder's files make. Each file is looked into once at most."""

    def __init__(self, listing: Listing, options: ReadOptions) -> None:
        self.listing = listing
        chosen = (options.beat_annotator, options.rhythm_annotator)
        self._chosen_annotators = {name.lower().removeprefix(".") for name in chosen if name}
        self._names = FileNames(listing.files)
        self._by_stem: dict[str, list[str]] = defaultdict(list)
        for file in listing.files:
            if not file.startswith("."):
                self._by_stem[split_suffix(file)[0]].append(file)
        self._references: dict[str, References] = {}
        self._starts: dict[str, bytes] = {}

    def everything(self) -> tuple[list[Found], dict[str, str]]:
        """All the folder's records, and the reason why each other file is not one."""
        files = [file for group in self._by_stem.values() for file in group]
        headers = [file for file in files if split_suffix(file)[1] == "hea"]
        self._read_headers(headers)
        self._read_starts([file for file in files if split_suffix(file)[1] in _ISHNE_SUFFIXES])
        segments = {file for header in headers for file in self._segments(header)}
        records = [
            self._wfdb_record(header)
            for header in headers
            if header not in segments and not self._references[header].is_layout
        ]
        taken = {file for record in records for file in record.files}
        rest = [file for file in files if file not in taken]
        self._read_starts([file for file in rest if self._may_be_signed(file)])
        signed = {record: None for file in rest if (record := self._signed_record(file))}
        records += signed
        taken.update(file for record in signed for file in record.files)

        reasons = {}
        for file in rest:
            if file not in taken:
                if reason := self._skip_reason(file):
                    reasons[file] = reason
                else:
                    records.append(Found("table", (file,)))
        return records, reasons

    def named(self, name: str) -> Found | None:
        """The record that a user means by a file's name, or by a record's name with no suffix."""
        if header := self._names.find(f"{name}.hea"):
            return self._wfdb_record(header)
        if name not in self._files:
            others = (f for f in self._by_stem.get(name, ()) if self._may_be_signed(f))
            return next(filter(None, map(self._signed_record, others)), None)
        stem, suffix = split_suffix(name)
        if suffix == "hea":
            return self._wfdb_record(name)
        if signed := self._signed_record(name):
            return signed
        if header := self._names.find(f"{stem}.hea"):
            record = self._wfdb_record(header)
            if name in record.files:
                return record
        if _is_table(suffix):
            return Found("table", (name,))
        return self._owners.get(name) or self._unlabelled_table(name)

    @cached_property
    def _files(self) -> frozenset[str]:
        return frozenset(self.listing.files)

    @cached_property
    def _owners(self) -> dict[str, Found]:
        return {file: record for record in self.everything()[0] for file in record.files}

    def _unlabelled_table(self, name: str) -> Found | None:
        """A file that was asked for by name is tried as text, whatever its suffix."""
        start = self.listing.read_starts([name], 1024)[name]
        is_plausible = _is_text(start) and split_suffix(name)[1] not in _NEVER_RECORDINGS
        return Found("table", (name,)) if is_plausible else None

    def _read_headers(self, headers: list[str]) -> None:
        unread = [header for header in headers if header not in self._references]
        for header, data in self.listing.read_starts(unread, MOST_HEADER_BYTES).items():
            self._references[header] = find_references(data)

    def _read_starts(self, files: list[str]) -> None:
        unread = [file for file in files if file not in self._starts]
        self._starts.update(self.listing.read_starts(unread, SIGNATURE_BYTES))

    def _signature(self, file: str) -> str | None:
        self._read_starts([file])
        return format_by_signature(self._starts[file])

    def _segments(self, header: str) -> list[str]:
        names = (self._names.find(f"{name}.hea") for name in self._references[header].segments)
        return [name for name in names if name and name != header]

    def _wfdb_record(self, header: str) -> Found:
        self._read_headers([header])
        segments = self._segments(header)
        self._read_headers(segments)
        files = [header, *segments]
        for part in (header, *segments):
            files += filter(None, map(self._signal_file, self._references[part].signal_files))
        siblings = self._by_stem.get(split_suffix(header)[0], ())
        files += [file for file in siblings if file not in files and self._may_annotate(file)]
        return Found("wfdb", tuple(dict.fromkeys(files)))

    def _signal_file(self, name: str) -> str | None:
        if found := self._names.find(name):
            return found
        subfolder = name.partition("/")[0]
        if subfolder not in self.listing.folders or leads_outside(name):
            return None
        file = self.listing.folder / name
        return name if file.exists() and not file.is_folder() else None

    def _may_annotate(self, file: str) -> bool:
        suffix = split_suffix(file)[1]
        if suffix in self._chosen_annotators:
            return True
        if not suffix or suffix in _NEVER_ANNOTATIONS or _is_table(suffix):
            return False
        return suffix not in _ISHNE_SUFFIXES or not self._signature(file)

    def _may_be_signed(self, file: str) -> bool:
        suffix = split_suffix(file)[1]
        return suffix != "hea" and suffix not in _NEVER_RECORDINGS and not _is_table(suffix)

    def _signed_record(self, file: str) -> Found | None:
        """The EDF or ISHNE record that this file belongs to."""
        if not self._may_be_signed(file):
            return None
        file_format = self._signature(file) or _FORMAT_BY_SUFFIX.get(split_suffix(file)[1])
        if not file_format or is_edf_without_signals(self._starts[file]):
            return None
        if file_format == "edf":
            return Found("edf", (file,))
        if self._starts[file].startswith(ANNOTATION_SIGNATURE):
            return Found("ishne", (*self._partner(file, SIGNAL_SIGNATURE, "ecg"), file))
        return Found("ishne", (file, *self._partner(file, ANNOTATION_SIGNATURE, "ann")))

    def _partner(self, file: str, signature: bytes, suffix: str) -> list[str]:
        """The other half of an ISHNE record, if any. A damaged one is known by its suffix."""
        stem = split_suffix(file)[0]
        others = [f for f in self._by_stem.get(stem, ()) if f != file and self._may_be_signed(f)]
        self._read_starts(others)
        partners = [other for other in others if self._starts[other].startswith(signature)]
        if not partners and not self._names.find(f"{stem}.hea"):
            partners = [other for other in others if split_suffix(other)[1] == suffix]
        return partners[:1]

    def _skip_reason(self, file: str) -> str | None:
        stem, suffix = split_suffix(file)
        start = self._starts.get(file, b"")
        if _is_table(suffix):
            from gpusym.readers.tables import skip_reason

            return skip_reason(self.listing.folder / file)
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
