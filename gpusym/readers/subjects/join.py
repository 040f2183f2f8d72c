"""Match the rows of a table of subjects to records."""

import logging
import re
import unicodedata
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

from gpusym.errors import UsageError
from gpusym.readers.recording import SubjectValue

logger = logging.getLogger(__name__)

Key = tuple[str, str]
"""A record's database and name."""

_SUFFIX = re.compile(r"\.(hea|dat|edf|bdf|ecg|txt|csv|tsv|xlsx|npy)$")
_WHOLE_NUMBER = re.compile(r"0*(\d+)([.,]0+)?")


@dataclass(frozen=True)
class SubjectRow:
    """One row. An empty ``database`` stands for any."""

    line: int
    database: str
    record: str
    values: Mapping[str, SubjectValue]


@dataclass(frozen=True)
class Joined:
    """The values of each record that has a row, and a description of each row that has none."""

    values: dict[Key, dict[str, SubjectValue]]
    unmatched: list[str]


@dataclass(frozen=True)
class Metadata:
    """A table of subjects. ``columns`` are those that it adds to the results."""

    file: str
    columns: tuple[str, ...]
    rows: tuple[SubjectRow, ...]

    def join(self, records: Sequence[Key]) -> Joined:
        """Give each record its row: by its exact name, or else by a looser spelling of it."""
        chosen: dict[Key, SubjectRow] = {}
        waiting = list(self.rows)
        doubts: dict[int, str] = {}
        for spell in _SPELLINGS:
            free = defaultdict(list)
            for key in records:
                if key not in chosen:
                    free[spell(key[1])].append(key)
            left = []
            for row in waiting:
                keys = [key for key in free.get(spell(row.record), ()) if _is_in(row, key)]
                names = sorted({name for _, name in keys})
                if len(names) == 1:
                    self._assign(row, keys, chosen)
                else:
                    left.append(row)
                    if names:
                        doubts.setdefault(row.line, f", which may be {' or '.join(names[:3])}")
            waiting = left
        unmatched = [
            f"{'/'.join(filter(None, (row.database, row.record))) or 'no record name'} "
            f"(line {row.line}{doubts.get(row.line, '')})"
            for row in waiting
        ]
        return Joined({key: dict(row.values) for key, row in chosen.items()}, unmatched)

    def _assign(self, row: SubjectRow, keys: Sequence[Key], chosen: dict[Key, SubjectRow]) -> None:
        for key in keys:
            other = chosen.setdefault(key, row)
            if other.values != row.values:
                raise UsageError(
                    f"--metadata {self.file}: lines {other.line} and {row.line} both describe "
                    f"record {key[1]!r}, and differ; remove one, or add a 'database' column"
                )
        if len(keys) > 1:
            logger.warning(
                "%s: line %d is joined to record %r in each of %s; a 'database' column would keep "
                "them apart",
                *(self.file, row.line, keys[0][1], ", ".join(database for database, _ in keys)),
            )


def _is_in(row: SubjectRow, key: Key) -> bool:
    """Whether the database and any folders that a row names are the record's."""
    if row.database and _as_file(row.database) != _as_file(key[0]):
        return False
    named, real = (_as_file(path).split("/")[-2::-1] for path in (row.record, "/".join(key)))
    return all(a == b for a, b in zip(named, real, strict=False))


def _exact(name: str) -> str:
    """macOS stores the accents in file names as separate characters."""
    return unicodedata.normalize("NFC", name)


def _as_file(name: str) -> str:
    return _SUFFIX.sub("", _exact(name).casefold().replace("\\", "/"))


def _without_zeros(name: str) -> str:
    """A spreadsheet turns 00735 into 735, and pandas may turn that into 735.0."""
    number = _WHOLE_NUMBER.fullmatch(name)
    return number[1] if number else name


def _last_part(name: str) -> str:
    return _without_zeros(_as_file(name).rpartition("/")[2])


_SPELLINGS: tuple[Callable[[str], str], ...] = (_exact, _as_file, _last_part)
