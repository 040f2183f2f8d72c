"""A user's table of subjects, and the row of it that belongs to each record."""

import logging
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace

from gpusym.errors import RecordError, UsageError
from gpusym.readers.evidence.keys import Key, KeyColumn, Match, RecordNames, find_keys
from gpusym.readers.recording import SubjectValue
from gpusym.readers.subjects.columns import Values, typed_columns
from gpusym.readers.tables.grid.cells import cell_at
from gpusym.readers.tables.listings import Listing, read_listing, shape_of, squeezed
from gpusym.storage import Location

logger = logging.getLogger(__name__)

# These mark the header among a file's titles. The earliest is the key if no cell names a record.
_KEY_HEADINGS = (
    r"(record|recording|rec)(name|id|no|number)?",
    r"file(name)?",
    r"(subject|patient|participant|case)?id",
    r"(subject|patient|participant|case)(name|no|number)?",
)
_OTHER_HEADINGS = r"(ecg|exam|study)id|filename\w+|path|age|sex|gender|group|label|diagnosis"
_DATABASE_HEADING = "database|db|databasename"


@dataclass(frozen=True)
class Joined:
    """Each column's value by record, the records with a row, and the rows with no record."""

    columns: dict[str, dict[Key, SubjectValue]]
    matched: int
    unmatched: list[str]


def read_metadata(
    location: Location, reserved: Collection[str] = (), key: str | None = None
) -> "Metadata":
    """Read a table with one row for each record, which the column ``key`` names.

    A column with the name of one in the results, or of one in ``reserved``, is renamed.
    """
    with _as_usage_error(location):
        named = [squeezed(key)] if key and not key.isdecimal() else []
        listing = read_listing(location, [*named, *_KEY_HEADINGS, _OTHER_HEADINGS])
        if len(listing.header) < 2:
            raise RecordError("the table has only record names; add columns, such as 'group'")
        metadata = Metadata(location, listing, reserved, key)
        # A fault should show before the records are read, which may take hours.
        if key:
            _position(listing, key)
        twice = Counter(name for name in listing.header if name).most_common(1)
        if twice and twice[0][1] > 1:
            raise RecordError(f"two columns are named {twice[0][0]!r}; rename one")
        return metadata


@dataclass(frozen=True)
class Metadata:
    """A table of subjects. Which column is its key can be told only beside the records."""

    location: Location
    listing: Listing
    reserved: Collection[str]
    key: str | None

    def join(self, records: Sequence[Key]) -> Joined:
        """Give each record its row: by its exact name, or else by a looser spelling of it."""
        names, listing = RecordNames(records), self.listing
        with _as_usage_error(self.location):
            if not any(listing.header):
                listing = _with_header(listing, self._match(listing, names)[0], names)
            key, match = self._match(listing, names)
            database = listing.find(_DATABASE_HEADING)
            kept = [
                at for at, name in enumerate(listing.header) if name and at not in (key, database)
            ]
            if not kept:
                raise RecordError("the table has only record names; add columns, such as 'group'")
            values = typed_columns(listing, kept, self.reserved, self.location.name)
            rows = self._one_row_each(match, values, listing)
        columns = {
            name: {record: value for record, row in rows if (value := column[row]) is not None}
            for name, column in values.items()
        }
        return Joined(columns, len(rows), _unmatched(listing, key, match))

    def _match(self, listing: Listing, names: RecordNames) -> tuple[int, Match]:
        """The position of the key, and what it matches."""
        database = listing.find(_DATABASE_HEADING)
        databases = () if database is None else listing.texts[database]
        if self.key:
            key = _position(listing, self.key)
            return key, names.match(listing.texts[key], databases)
        is_headed = any(listing.header)
        columns = [
            KeyColumn(at, heading, listing.texts[at])
            for at, heading in enumerate(listing.header)
            if at != database and (heading or not is_headed)
        ]
        keys = find_keys(columns, names, databases) or self._match_files(columns, names, databases)
        usual = listing.find(*_KEY_HEADINGS)
        if not keys:
            if usual is None:
                raise RecordError(
                    f"no column names any of the records, such as {names.records[0][1]!r} (the "
                    f"table starts {', '.join(listing.rows[0][1])[:80]!r}); head the column of "
                    "record names 'record', or give it as --metadata-key"
                )
            return usual, names.match(listing.texts[usual], databases)
        (best, match), *others = keys.items()
        for _, other in others:
            match.rows = other.rows | match.rows
        if usual not in (None, best.position):
            logger.info("%s: the column %r names the records", self.location.name, best.heading)
        return best.position, match

    def _match_files(
        self, columns: Sequence[KeyColumn], names: RecordNames, databases: Sequence[str]
    ) -> dict[KeyColumn, Match]:
        """Match paths by their ends, as the files may have been copied out of their folders."""
        deep = [each for each in columns if each.rank == 0 and each.cells[0].count("/") > 1]
        flat = [replace(c, cells=[cell.rpartition("/")[2] for cell in c.cells]) for c in deep]
        if keys := find_keys(flat, names, databases):
            logger.warning(
                "%s: the folders in %r are not the records', so only the files' names are matched",
                *(self.location.name, next(iter(keys)).heading),
            )
        return keys

    def _one_row_each(
        self, match: Match, values: dict[str, Values], listing: Listing
    ) -> list[tuple[Key, int]]:
        first: dict[tuple[int, str], str] = {}
        for (database, name), (row, *repeats) in match.rows.items():
            line = listing.rows[row][0]
            for repeat in repeats:
                if any(column[repeat] != column[row] for column in values.values()):
                    raise RecordError(
                        f"lines {line} and {listing.rows[repeat][0]} both describe record "
                        f"{name!r}, and differ; remove one, add a 'database' column, or name "
                        "another column as --metadata-key"
                    )
            if (other := first.setdefault((row, name), database)) != database:
                logger.warning(
                    "%s: line %d is joined to record %r in both %s and %s; a 'database' column "
                    "would keep them apart",
                    *(self.location.name, line, name, other, database),
                )
        return [(record, rows[0]) for record, rows in match.rows.items()]


@contextmanager
def _as_usage_error(location: Location) -> Iterator[None]:
    try:
        yield
    except RecordError as error:
        raise UsageError(f"--metadata {location}: {error}") from error
    except OSError as error:
        reason = error.strerror or error
        raise UsageError(f"--metadata {location} can't be read: {reason}") from error


def _position(listing: Listing, key: str) -> int:
    """The column that ``--metadata-key`` gives by name, or by number from 1."""
    if key in listing.header:
        return listing.header.index(key)
    if key in map(str, range(1, len(listing.header) + 1)):
        return int(key) - 1
    if not squeezed(key) or (found := listing.find(squeezed(key))) is None:
        shown = ", ".join(listing.header if any(listing.header) else listing.rows[0][1])
        raise RecordError(
            f"there is no column {key!r} for --metadata-key; give a number from 1, or one of: "
            f"{shown[:400]}"
        )
    return found


def _with_header(listing: Listing, key: int, names: RecordNames) -> Listing:
    """Take the first row for the header, unless it is a record's like the rest."""
    first, *rest = listing.texts[key][:50]
    if not names.find(first) and shape_of(first) not in map(shape_of, rest):
        return listing.headed()
    filled = [at for at in range(len(listing.header)) if at != key and any(listing.texts[at])]
    header = [""] * len(listing.header)
    header[key] = "record"
    for number, at in enumerate(filled, 1):
        header[at] = "subject_label" + (f"_{number}" if number > 1 else "")
    return replace(listing, header=header)


def _unmatched(listing: Listing, key: int, match: Match) -> list[str]:
    used = {row for rows in match.rows.values() for row in rows}
    database = listing.find(_DATABASE_HEADING)
    described = []
    for row, (line, cells) in enumerate(listing.rows):
        if row not in used:
            parts = (cell_at(cells, at) for at in (database, key) if at is not None)
            maybe = " or ".join(match.doubts.get(row, ())[:3])
            described.append(
                f"{'/'.join(filter(None, parts)) or 'no record name'} "
                f"(line {line}{maybe and ', which may be '}{maybe})"
            )
    return described
