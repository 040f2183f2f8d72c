"""Which records the cells of a table name, and which of its columns is the one that names them."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field

from gpusym.errors import RecordError
from gpusym.readers.evidence.names import words_of

Key = tuple[str, str]
"""A record's database and name."""

_SUFFIX = re.compile(
    r"\.(hea|dat|mat|edf|bdf|ecg|txt|csv|tsv|xlsx|npy|parquet|hrm|fit|acq)(\.gz)?$"
)
_RECORD_HEADING = re.compile(r"(record|recording|rec) ?(name|id|no|number)?")
_FILE_HEADING = re.compile(r"(.* )?(file ?(name|path)|path)( .*)?|(.* )?file|fname")
_IDENTIFIER_HEADING = re.compile(
    r"(.* )?(\w*id|name|no|nr|number|code|key|identifier|subject|patient|participant|case)( \w+)?"
)
_PLAIN_NUMBER = re.compile(r"([1-9]\d*|0)([.,]\d*)?|")
_WHOLE_NUMBER = re.compile(r"0*(\d+)([.,]0+)?")


def _exact(name: str) -> str:
    """macOS stores the accents in file names as separate characters."""
    return unicodedata.normalize("NFC", name)


def _as_file(name: str) -> str:
    return _SUFFIX.sub("", _exact(name).casefold().replace("\\", "/"))


def _last_part(name: str) -> str:
    """Without folders or zeros: a spreadsheet turns 00735 into 735, and pandas that into 735.0."""
    last = _as_file(name).rpartition("/")[2]
    number = _WHOLE_NUMBER.fullmatch(last)
    return number[1] if number else last


_SPELLINGS: tuple[Callable[[str], str], ...] = (_exact, _as_file, _last_part)


class RecordNames:
    """Finds records by their exact names, or else by looser spellings of them."""

    def __init__(self, records: Sequence[Key]) -> None:
        self.records = records
        self._indexes: dict[int, dict[str, list[Key]]] = {}

    def find(self, text: str, database: str = "") -> list[Key]:
        """The record that a cell names, in each database that has it; none if that is in doubt.

        >>> RecordNames([("afdb", "00735"), ("afdb", "04015")]).find("735")
        [('afdb', '00735')]
        """
        for level in range(len(_SPELLINGS)):
            if keys := self._fitting(text, database, level):
                return keys if len({name for _, name in keys}) == 1 else []
        return []

    def match(self, cells: Sequence[str], databases: Sequence[str] = ()) -> "Match":
        """Match a whole column. A record that a row names exactly is not open to looser ones."""
        match = Match()
        waiting: Sequence[int] = range(len(cells))
        for level in range(len(_SPELLINGS)):
            taken, left = set(match.rows), []
            for row in waiting:
                keys = self._fitting(cells[row], databases[row] if databases else "", level)
                keys = [key for key in keys if key not in taken]
                if len(keys) == 1 or len({name for _, name in keys}) == 1:
                    match.is_loose |= level == len(_SPELLINGS) - 1
                    for key in keys:
                        match.rows.setdefault(key, []).append(row)
                else:
                    left.append(row)
                    if keys:
                        match.doubts.setdefault(row, sorted({name for _, name in keys}))
            waiting = left
        return match

    def _fitting(self, text: str, database: str, level: int) -> list[Key]:
        spell = _SPELLINGS[level]
        if level not in self._indexes:
            index = self._indexes[level] = {}
            for key in self.records:
                index.setdefault(spell(key[1]), []).append(key)
        keys = self._indexes[level].get(spell(text), [])
        if database:
            keys = [key for key in keys if _as_file(key[0]) == _as_file(database)]
        if level and ("/" in text or "\\" in text):
            keys = [key for key in keys if _is_in_folders(text, key)]
        return keys


@dataclass
class Match:
    """The rows that name each record, and the records that a row in doubt may mean."""

    rows: dict[Key, list[int]] = field(default_factory=dict)
    doubts: dict[int, list[str]] = field(default_factory=dict)
    is_loose: bool = False

    def contradicts(self, other: "Match") -> bool:
        """Whether the two give some record different rows."""
        return any(other.rows.get(key, rows) != rows for key, rows in self.rows.items())


@dataclass(frozen=True, eq=False)
class KeyColumn:
    """A column that may be the one that names the records."""

    position: int
    heading: str
    cells: Sequence[str]

    @property
    def rank(self) -> int:
        """0 if headed as records or files, 1 as any identifier, and 2 otherwise."""
        words = words_of(self.heading)
        if _RECORD_HEADING.fullmatch(words) or _FILE_HEADING.fullmatch(words):
            return 0
        return 1 if _IDENTIFIER_HEADING.fullmatch(words) else 2


def find_keys(
    columns: Sequence[KeyColumn], names: RecordNames, databases: Sequence[str] = ()
) -> dict[KeyColumn, Match]:
    """The columns that name the records, the surest first; none if no column does.

    There are several if they agree, as do a table's columns of files at two rates. Raises
    ``RecordError`` if two fit but disagree, and neither their headings nor their cells settle it.
    """
    for rank in (0, 1, 2):
        ranked = [each for each in columns if each.rank == rank and _may_name(each, columns, names)]
        matches = {each: names.match(each.cells, databases) for each in ranked}
        if fitting := {each: match for each, match in matches.items() if match.rows}:
            return _settle(fitting, rank)
    return {}


def _may_name(column: KeyColumn, columns: Sequence[KeyColumn], names: RecordNames) -> bool:
    """A glance, which spares most columns of a long table the matching."""
    # Enough cells that about fifty would fit, if the column named every record.
    glanced = set(column.cells[:: max(1, min(len(names.records), len(column.cells)) // 50)])
    unsure = (
        set() if column.heading or not column.cells[1:] else {column.cells[0]}
    )  # It may be the heading.
    if column.rank == 2 and all(map(_PLAIN_NUMBER.fullmatch, glanced - unsure)):
        # A weight of 100 is no sign of record 100.
        is_alone = all(each.rank == 2 for each in columns)
        if not (is_alone and column is columns[0]):
            return False
    return column.rank == 0 or any(map(names.find, glanced))


def _settle(matches: dict[KeyColumn, Match], rank: int) -> dict[KeyColumn, Match]:
    def merit(column: KeyColumn) -> tuple[bool, bool]:
        """Whether it gives each record one row, and spells the names as they are."""
        match = matches[column]
        return all(len(rows) == 1 for rows in match.rows.values()), not match.is_loose

    most = max(len(match.rows) for match in matches.values())
    serious = [column for column, match in matches.items() if 2 * len(match.rows) >= most]
    best = max(serious, key=lambda column: (_is_record(column), merit(column)))
    rivals = [column for column in matches if matches[column].contradicts(matches[best])]
    for rival in rivals:
        if rival in serious and merit(rival) == merit(best) and not _is_record(best):
            raise RecordError(
                f"both {_shown(best)} and {_shown(rival)} could name the records, and they "
                "disagree; choose one with --metadata-key"
            )
    # Only columns of records or files are trusted to add records that the best one lacks.
    others: Iterable[KeyColumn] = () if rank else (each for each in matches if each not in rivals)
    return {column: matches[column] for column in (best, *others)}


def _is_record(column: KeyColumn) -> bool:
    return bool(_RECORD_HEADING.fullmatch(words_of(column.heading)))


def _shown(column: KeyColumn) -> str:
    return repr(column.heading[:40]) if column.heading else f"column {column.position + 1}"


def _is_in_folders(path: str, key: Key) -> bool:
    """Whether the folders that a cell names are the record's."""
    named, real = (_as_file(each).split("/")[-2::-1] for each in (path, "/".join(key)))
    return all(a == b for a, b in zip(named, real, strict=False))
