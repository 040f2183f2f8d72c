"""Download only what a run needs. Each round of files tells what the next one holds."""

import logging
import posixpath
import re
from collections import Counter
from collections.abc import Collection, Iterator
from contextlib import suppress
from itertools import chain

from gpusym.errors import GpusymError, RecordError
from gpusym.readers import ReadOptions, discover, open_recording
from gpusym.readers.physionet.cache import SUMS, CachedDatabase
from gpusym.readers.spelling import text_lines
from gpusym.readers.tables import SUFFIXES
from gpusym.readers.wfdb.header import find_references
from gpusym.storage import Location

logger = logging.getLogger(__name__)

_INDEX = "RECORDS"
_WHOLE_RECORDS = (".edf", ".bdf")
_ISHNE = (".ecg", ".ann")
# Suffixes that end in a dash or tilde mark superseded copies.
_NO_ANNOTATOR = re.compile(r"\.(hea|dat|mat|edf|xws|s?html?|pdf|png|jpe?g|txt|csv|json|zip|.*[-~])")
_SHEETS = (".csv", ".tsv", ".xlsx", ".xls", ".csv.gz")
_ABOUT_SUBJECTS = re.compile(
    "subject|patient|participant|demograph|clinical|info|meta|reference|label|database|diagnos"
)
_MOST_TABLES = 20
_LONGEST_NAME = 255


def download_needed(database: CachedDatabase, *, signals: bool) -> None:
    """Download the records, but of WFDB records with beats the signals only if asked."""
    indexes = [name for name in database.hashes if posixpath.basename(name) == _INDEX]
    database.require(indexes, "index")
    listed = _listed_files(database, indexes)
    headers = [name for name in listed if name.lower().endswith(".hea")]
    database.require(headers, "headers")
    segments = {header: list(_named_in(database, header, segments=True)) for header in headers}
    database.require((part for parts in segments.values() for part in parts), "segment headers")
    signal_files = {
        header: {file for part in (header, *parts) for file in _named_in(database, part)}
        for header, parts in segments.items()
    }
    every_signal = {file for files in signal_files.values() for file in files}
    database.require(_annotations(database, headers) - every_signal, "annotations")

    suffixes = _WHOLE_RECORDS if headers else (*_WHOLE_RECORDS, *_ISHNE, *SUFFIXES)
    others = {name for name in listed if name.lower().endswith(suffixes)} - every_signal - {SUMS}
    if not headers and not others:
        raise GpusymError("the database holds no recordings in a format that gpusym reads")
    database.require(others, "records")
    if tables := sorted(_subject_tables(database, indexes, headers) - others - every_signal):
        database.require(tables, "tables")
        paths = ", ".join(str(database.folder / table) for table in tables[:_MOST_TABLES])
        logger.info("tables that may describe the subjects, for --metadata: %s", paths)

    if not signals:
        absent = {
            header: files
            for header, files in signal_files.items()
            if not all((database.folder / file).exists() for file in files)
        }
        with_beats = set(_headers_with_beats(database, absent)) if absent else set()
        with_beats |= {part for header in with_beats for part in segments[header]}
        every_signal -= {file for header in with_beats for file in signal_files.get(header, ())}
    database.require(every_signal, "signals")


def _listed_files(database: CachedDatabase, indexes: Collection[str]) -> list[str]:
    """The files of the records and folders that the RECORDS files list; all if there are none."""
    known = {path for name in database.hashes for path in _ways_to_list(name)}
    entries = {
        entry
        for index in indexes
        for line in text_lines((database.folder / index).read_bytes())
        for entry in _entries(posixpath.dirname(index), line, known)
    }
    indexed = {posixpath.dirname(index) for index in indexes}

    def is_listed(name: str) -> bool:
        """The nearest index above a file decides, by naming it or a folder that leads to it."""
        if posixpath.splitext(name)[0] in entries:
            return True
        while name and name not in entries:
            name = posixpath.dirname(name)
            if name in indexed:
                return False
        return True

    return [name for name in database.hashes if is_listed(name)]


def _ways_to_list(name: str) -> tuple[str, str, str]:
    return name, posixpath.splitext(name)[0], posixpath.dirname(name)


def _entries(folder: str, line: str, known: Collection[str]) -> list[str]:
    """What a line of an index lists. PTB-XL's has two names with no line break between them.

    >>> _entries("", "a/9_lrb/1_hr", {"a/9_lr", "b/1_hr"})
    ['a/9_lr', 'b/1_hr']
    """

    def paths(*names: str) -> list[str]:
        return [posixpath.normpath(posixpath.join(folder, name)) for name in names]

    cuts = range(1, min(len(line), _LONGEST_NAME))
    readings = chain([paths(line)], (paths(line[:cut], line[cut:]) for cut in cuts))
    return next((found for found in readings if all(one in known for one in found)), paths(line))


def _subject_tables(
    database: CachedDatabase, indexes: Collection[str], headers: Collection[str]
) -> set[str]:
    """The tables beside an index, and any that is named like one of subjects.

    A folder that has many of either kind holds recordings in them.
    """
    folders = {"", *map(posixpath.dirname, indexes)}
    records = {posixpath.splitext(header)[0] for header in headers}
    beside, named = [], []
    for name in database.hashes:
        folder, base = posixpath.split(name)
        is_sheet = base.lower().endswith(_SHEETS)
        if (is_sheet or base.endswith(".txt")) and posixpath.splitext(name)[0] not in records:
            beside += [name] * (is_sheet and folder in folders)
            named += [name] * bool(_ABOUT_SUBJECTS.search(base.lower()))
    return _where_few(beside) | _where_few(named)


def _where_few(names: list[str]) -> set[str]:
    counts = Counter(map(posixpath.dirname, names))
    return {name for name in names if counts[posixpath.dirname(name)] <= _MOST_TABLES}


def _named_in(database: CachedDatabase, header: str, *, segments: bool = False) -> Iterator[str]:
    """The database's signal files, or segment headers, that a header refers to."""
    references = find_references((database.folder / header).read_bytes())
    names = [f"{each}.hea" for each in references.segments] if segments else references.signal_files
    paths = (posixpath.normpath(posixpath.join(posixpath.dirname(header), each)) for each in names)
    return (path for path in paths if path in database.hashes)


def _annotations(database: CachedDatabase, headers: Collection[str]) -> set[str]:
    records = {posixpath.splitext(header)[0] for header in headers}
    parts = ((name, *posixpath.splitext(name)) for name in database.hashes)
    return {
        name
        for name, stem, suffix in parts
        if stem in records and suffix and not _NO_ANNOTATOR.fullmatch(suffix.lower())
    }


def _headers_with_beats(database: CachedDatabase, headers: Collection[str]) -> Iterator[str]:
    """Ask the reader, since an annotation file may hold rhythm notes and no beats."""
    options = ReadOptions()
    for source in discover([Location.of(database.folder)], options).records:
        header = (source.folder.path / source.files[0]).relative_to(database.folder.absolute())
        if header.as_posix() in headers:
            with suppress(RecordError), open_recording(source, options) as recording:
                if recording.beats is not None:
                    yield header.as_posix()
