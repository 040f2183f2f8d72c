"""Turn the sources of a run into one ordered list of records."""

from collections.abc import Callable, Sequence
from functools import cache

from gpusym.errors import GpusymError, UsageError
from gpusym.readers.discovery.contents import Contents
from gpusym.readers.discovery.folders import list_folder
from gpusym.readers.discovery.index import INDEX
from gpusym.readers.discovery.names import keep_apart, name_databases, printable, shared_version
from gpusym.readers.discovery.tree import Haul, Placed, identity, walk
from gpusym.readers.options import ReadOptions
from gpusym.readers.source import Inventory, RecordSource, Skipped
from gpusym.storage import Location

_READABLE = "gpusym reads WFDB, EDF, BDF and ISHNE records, text tables, .xlsx and .npy"


def discover(sources: Sequence[Location], options: ReadOptions) -> Inventory:
    """Find every record, in order of source and then of name, without reading its samples.

    A record that is given twice is listed once. Raises ``UsageError`` for a source that does not
    exist or holds no record.
    """
    # A shell pattern may name ten thousand files of one folder, which must be listed only once.
    open_folder = cache(lambda folder: Contents(list_folder(folder), options))
    identify = cache(identity)
    searched = [_search(source, open_folder) for source in sources]
    roots: dict[str, Location] = {}
    for root, _ in searched:
        roots.setdefault(identify(root), root)
    databases = dict(zip(roots, name_databases(list(roots.values())), strict=True))

    records: dict[tuple[str, str], RecordSource] = {}
    skipped: dict[str, str] = {}
    for root, haul in searched:
        database = databases[identify(root)]
        version = shared_version([placed.prefix for placed in haul.records])
        for placed in sorted(haul.records, key=lambda p: (p.prefix + p.found.stem, p.found.files)):
            found = placed.found
            name = printable(placed.prefix.removeprefix(version) + found.stem)
            record = RecordSource(database, name, found.format, placed.folder, found.files)
            records.setdefault((identify(placed.folder), found.files[0]), record)
        for path, reason in sorted(haul.skipped.items()):
            skipped.setdefault(f"{database}/{printable(path)}", reason)
    return Inventory(
        tuple(keep_apart(list(records.values()))),
        tuple(Skipped(name, reason) for name, reason in skipped.items()),
    )


def _search(source: Location, open_folder: Callable[[Location], Contents]) -> tuple[Location, Haul]:
    """The folder that names a source's database, and what the source holds."""
    folder = source.parent if source.name == INDEX and not source.is_folder() else source
    try:
        if not folder.is_folder():
            return source.parent, Haul([_single_record(source, open_folder)])
        haul = walk(folder, open_folder)
    except (FileNotFoundError, NotADirectoryError):
        raise UsageError(f"{source} does not exist; check the path") from None
    except OSError as error:
        raise GpusymError(f"{source} can't be read: {error.strerror or error}") from error
    if not haul.records:
        examples = [f"{path}: {reason}" for path, reason in list(haul.skipped.items())[:3]]
        detail = f" ({'; '.join(examples)})" if examples else ""
        raise UsageError(f"{source} holds no recordings{detail}. {_READABLE}")
    return folder, haul


def _single_record(source: Location, open_folder: Callable[[Location], Contents]) -> Placed:
    if found := open_folder(source.parent).named(source.name):
        return Placed(found, source.parent)
    if not source.exists():
        raise FileNotFoundError
    raise UsageError(f"{source} is not a recording, or lacks its WFDB header (.hea). {_READABLE}")
