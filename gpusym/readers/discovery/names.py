"""Name databases and records so that no two records share both names."""

import os
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

from gpusym.readers.archive import ArchivePath
from gpusym.readers.paths import split_suffix
from gpusym.readers.source import RecordSource
from gpusym.storage import Location

_VERSION = re.compile(r"v?[0-9]+(\.[0-9]+)+")


def printable(name: str) -> str:
    """Spell out the bytes of a file name that are not UTF-8, which no table could hold."""
    return name if name.isascii() else os.fsencode(name).decode("utf-8", "backslashreplace")


def name_databases(folders: Sequence[Location]) -> list[str]:
    """Name each of these different folders, with as much of its path as tells it from the rest.

    >>> name_databases([Location(p) for p in ("/a/chfdb/1.0.0", "/a/holter", "/b/holter")])
    ['chfdb', 'a/holter', 'b/holter']
    """
    choices = [_possible_names(folder) for folder in folders]
    while True:
        counts = Counter(names[0] for names in choices)
        clashing = [names for names in choices if counts[names[0]] > 1 and len(names) > 1]
        if not clashing:
            return [printable(names[0]) for names in choices]
        for names in clashing:
            del names[0]


def _possible_names(folder: Location) -> list[str]:
    parts = [part for part in folder.url.replace(os.sep, "/").split("/") if part] or ["root"]
    short = parts[-2] if len(parts) > 1 and _VERSION.fullmatch(parts[-1]) else parts[-1]
    if isinstance(folder, ArchivePath) and short == folder.archive.name:
        short = split_suffix(short)[0]
    return [short, *("/".join(parts[-count:]) for count in range(2, len(parts) + 1))]


def shared_version(prefixes: Sequence[str]) -> str:
    """The version folder that all these paths start with, if there is one.

    >>> shared_version(["1.0.0/", "1.0.0/sub/"]), shared_version(["1.0.0/", "1.0.1/"])
    ('1.0.0/', '')
    """
    first, *others = {prefix.partition("/")[0] for prefix in prefixes}
    return f"{first}/" if _VERSION.fullmatch(first) and not others else ""


def keep_apart(records: list[RecordSource]) -> list[RecordSource]:
    """Where files differ only in suffix, keep it in their names. A WFDB record yields last."""
    if len({(record.database, record.name) for record in records}) == len(records):
        return records
    spare_wfdb = True
    while True:
        counts = Counter((record.database, record.name) for record in records)
        renamed = [
            _with_suffix(record)
            if counts[record.database, record.name] > 1
            and not (spare_wfdb and record.format == "wfdb")
            else record
            for record in records
        ]
        if renamed == records:
            if not spare_wfdb:
                return records
            spare_wfdb = False
        records = renamed


def _with_suffix(record: RecordSource) -> RecordSource:
    prefix, slash, _ = record.name.rpartition("/")
    return replace(record, name=prefix + slash + printable(record.files[0]))
