"""RR intervals, beat times and ECG samples in text files, spreadsheets and NumPy arrays.

A file is read in three steps. Its container (``text``, ``sheets`` or ``arrays``) describes the
columns from the first rows. ``roles`` decides what they mean. Then ``intervals`` or ``signals``
reads all the rows and turns them into integers.
"""

from collections.abc import Container, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from pathlib import PurePosixPath

from gpusym.errors import RecordError
from gpusym.readers import units
from gpusym.readers.options import ReadOptions
from gpusym.readers.recording import Recording
from gpusym.readers.source import RecordSource
from gpusym.readers.tables.arrays import open_array
from gpusym.readers.tables.intervals import read_beats
from gpusym.readers.tables.names import is_documentation
from gpusym.readers.tables.roles import SignalColumns, assign_roles, lists_subjects
from gpusym.readers.tables.sheets import open_sheet
from gpusym.readers.tables.signals import read_signal
from gpusym.readers.tables.table import SAMPLE_ROWS, NoNumbersError, Table
from gpusym.readers.tables.text import open_text
from gpusym.storage import Location

__all__ = [
    "SUFFIXES",
    "open_table",
    "read_table",
    "skip_reason",
    "table_files",
    "table_stem",
    "units",
]

_TEXT_SUFFIXES = (".txt", ".csv", ".tsv", ".hrm", ".rr", ".rri", ".ibi")
SUFFIXES = (
    *_TEXT_SUFFIXES,
    *(f"{each}.gz" for each in _TEXT_SUFFIXES),
    ".xlsx",
    ".npy",
    ".parquet",
)

# Discovery looks at every file in a folder, so it reads few rows of each.
_GLANCE_ROWS = 200


def table_stem(name: str) -> str | None:
    """The name of the record in a file, if its suffix is a table's.

    >>> table_stem("rest.1.TSV.gz"), table_stem("rest.dat")
    ('rest.1', None)
    """
    lower = name.lower()
    return next((name[: -len(each)] or None for each in SUFFIXES if lower.endswith(each)), None)


def table_files(name: str, files: Container[str]) -> tuple[str, ...]:
    """A table's file, and the JSON file that describes it if that is among the folder's."""
    sidecar = f"{table_stem(name)}.json"
    return (name, sidecar) if sidecar in files else (name,)


def skip_reason(location: Location, options: ReadOptions | None = None) -> str | None:
    """Why a file found in a source folder is no recording at all, or None if it may be one.

    A broken or ambiguous recording is not skipped, so that it fails by name when it is opened.
    """
    if location.name.startswith("~$"):
        return "a spreadsheet's lock file"
    if is_documentation(PurePosixPath(location.name).stem):
        return "documentation or a list of files"
    try:
        with _open(location, ReadOptions(), _GLANCE_ROWS) as table:
            if lists_subjects(table):
                return "a table about records, not a recording; join it with --metadata"
    except NoNumbersError as error:
        return "text with no column of numbers" if error.is_prose else None
    except (RecordError, OSError):
        return None
    return None


@contextmanager
def open_table(source: RecordSource, options: ReadOptions) -> Iterator[Recording]:
    """Read a table as beats or as a signal. The recording's notes say what was inferred."""
    name = source.files[0]
    with ExitStack() as stack:
        try:
            table = stack.enter_context(_open(source.folder / name, options, SAMPLE_ROWS))
        except (RecordError, OSError) as error:
            raise RecordError(f"{name}: {error}") from error
        yield stack.enter_context(read_table(table, options, name))


@contextmanager
def read_table(table: Table, options: ReadOptions, origin: str) -> Iterator[Recording]:
    """Make a recording of an open table, which came from the file named ``origin``."""
    with ExitStack() as stack:
        try:
            columns = assign_roles(table, options)
            if isinstance(columns, SignalColumns):
                recording = stack.enter_context(read_signal(table, columns, options))
            else:
                recording = read_beats(table, columns, options, origin)
        except (RecordError, OSError) as error:
            raise RecordError(f"{origin}: {error}") from error
        yield recording


def _open(location: Location, options: ReadOptions, rows: int) -> AbstractContextManager[Table]:
    with location.open() as file:
        magic = file.read(6)
    if not magic:
        raise RecordError("the file is empty; export it again")
    suffix = PurePosixPath(location.name).suffix.lower()
    if suffix == ".npy":
        return open_array(location, rows)
    if suffix == ".xlsx" or magic.startswith(b"PK\x03\x04"):
        return open_sheet(location, options, rows)
    return open_text(location, options, rows)
