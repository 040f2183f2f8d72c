"""Turn the sources of a run into one ordered list of records."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from operator import attrgetter

from gpusym.errors import GpusymError, UsageError
from gpusym.readers.archive import into_archive
from gpusym.readers.discovery.contents import Contents
from gpusym.readers.discovery.folders import identity, list_folder
from gpusym.readers.discovery.index import INDEX
from gpusym.readers.discovery.names import keep_apart, name_databases, printable, shared_version
from gpusym.readers.discovery.suffixes import ADVICE
from gpusym.readers.discovery.tree import Branch, SourceTree, search_tree
from gpusym.readers.options import ReadOptions
from gpusym.readers.paths import split_suffix
from gpusym.readers.source import Inventory, RecordSource, Skipped
from gpusym.storage import Location

_READABLE = (
    "gpusym reads WFDB, EDF, BDF and ISHNE records; text, .xlsx, .parquet and .npy tables; "
    "MATLAB, HDF5 and FIT files; and ZIP archives of these"
)


def discover(sources: Sequence[Location], options: ReadOptions) -> Inventory:
    """Find every record, in order of source and then of name, without reading its samples.

    A record that is given twice is listed once. Raises ``UsageError`` for a source that does not
    exist or holds no record.
    """
    search = _Sources(options)
    searched = [search.source(source) for source in sources]
    roots: dict[str, Location] = {}
    for root, _ in searched:
        roots.setdefault(search.identify(root), root)
    databases = dict(zip(roots, name_databases(list(roots.values())), strict=True))

    records: list[RecordSource] = []
    taken: dict[str, set[str]] = {}
    skipped: dict[str, str] = {}
    for root, tree in searched:
        database = databases[search.identify(root)]
        branches = tree.branches if len(searched) == 1 else _new(tree.branches, taken)
        records += _named_records(
            branches, database, shared_version([b.prefix for b in tree.branches])
        )
        for path, reason in sorted(tree.skipped.items()):
            skipped.setdefault(f"{database}/{printable(path)}", reason)
    return Inventory(
        tuple(keep_apart(records)), tuple(Skipped(name, reason) for name, reason in skipped.items())
    )


def _new(branches: list[Branch], taken: dict[str, set[str]]) -> list[Branch]:
    """The branches less the records that are ``taken``: by folder, the main files seen before."""
    new = []
    for branch in branches:
        seen = taken.setdefault(branch.identity, set())
        new.append(replace(branch, records=[r for r in branch.records if r.files[0] not in seen]))
        seen.update(record.files[0] for record in branch.records)
    return new


def _named_records(branches: list[Branch], database: str, version: str) -> list[RecordSource]:
    sources = [
        RecordSource(database, printable(prefix + stem), file_format, branch.folder, files)
        for branch in branches
        for prefix in [branch.prefix.removeprefix(version)]
        for stem, file_format, files in branch.records
    ]
    return sorted(sources, key=attrgetter("name", "files"))


class _Sources:
    def __init__(self, options: ReadOptions) -> None:
        self._options = options
        # A shell pattern may name ten thousand files of one folder, which must be listed only once.
        self._contents = cache(lambda folder: Contents(list_folder(folder), options))
        self.identify = cache(identity)

    def source(self, source: Location) -> tuple[Location, SourceTree]:
        """The folder that names a source's database, and what the source holds."""
        try:
            place = into_archive(source)
            if place.name == INDEX and not place.is_folder():
                place = place.parent
            if not place.is_folder():
                return place.parent, SourceTree([self._single_record(place)])
            tree = search_tree(place, self._options)
        except (FileNotFoundError, NotADirectoryError):
            raise UsageError(f"{source} does not exist; check the path") from None
        except OSError as error:
            raise GpusymError(f"{source} can't be read: {error.strerror or error}") from error
        if not tree.branches:
            examples = [f"{path}: {reason}" for path, reason in list(tree.skipped.items())[:3]]
            detail = f" ({'; '.join(examples)})" if examples else ""
            raise UsageError(f"{source} holds no recordings{detail}. {_READABLE}")
        return place, tree

    def _single_record(self, file: Location) -> Branch:
        folder = file.parent
        if record := self._contents(folder).named(file.name):
            return Branch(folder, self.identify(folder), "", [record])
        if not file.exists():
            raise FileNotFoundError
        if (suffix := split_suffix(file.name)[1]) in ADVICE:
            nested = "an archive inside an archive; unpack the outer one first"
            raise UsageError(f"{file} is {nested if suffix == 'zip' else ADVICE[suffix]}")
        raise UsageError(f"{file} is not a recording, or lacks its WFDB header (.hea). {_READABLE}")
