"""RR intervals, beat times and ECG samples in text files, spreadsheets, Parquet and arrays.

A file is read in three steps.

1. A module in ``files`` describes the columns from the first rows, as a ``Table``. ``grid`` finds
   the cells and the header for it, or ``files.devices`` does for a maker with a header of its own.
2. ``roles`` decides what the columns mean, on the evidence that ``content`` weighs.
3. ``intervals`` or ``signals`` reads all the rows and turns them into integers.

``listings`` reads the small tables that people type, such as those of subjects.
"""

from collections.abc import Container, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from dataclasses import replace
from pathlib import PurePosixPath

from gpusym.errors import RecordError
from gpusym.readers.evidence import NoEvidenceError
from gpusym.readers.options import ReadOptions
from gpusym.readers.recording import Recording
from gpusym.readers.source import RecordSource
from gpusym.readers.tables.arrays import open_array
from gpusym.readers.tables.files.parquet import open_parquet
from gpusym.readers.tables.files.sheets import open_sheet
from gpusym.readers.tables.files.text import open_text
from gpusym.readers.tables.intervals import read_beats
from gpusym.readers.tables.names import SUFFIXES, is_documentation, table_stem
from gpusym.readers.tables.roles import SignalColumns, assign_roles
from gpusym.readers.tables.signals import read_signal
from gpusym.readers.tables.table import SAMPLE_ROWS, NoNumbersError, Table
from gpusym.storage import Location

__all__ = ["SUFFIXES", "open_table", "read_table", "skip_reason", "table_files", "table_stem"]

# Discovery looks at every file in a folder, so it reads few rows of each.
_GLANCE_ROWS = 200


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
    if is_documentation(table_stem(location.name) or location.name):
        return "documentation or a list of files"
    options = options or ReadOptions()
    try:
        # A few rows may show that a table is a recording, but it takes more to show that it is not.
        return _doubt(location, options, _GLANCE_ROWS) and _doubt(location, options, SAMPLE_ROWS)
    except (RecordError, OSError):
        return None


def _doubt(location: Location, options: ReadOptions, rows: int) -> str | None:
    try:
        with _open(location, options, rows) as table:
            try:
                assign_roles(table, options)
            except NoEvidenceError:
                raise
            except RecordError:
                # Flags that are meant for the folder's other tables are no fault of this one.
                plain = replace(options, column=None, time_column=None, content=None)
                columns = assign_roles(table, plain)
                if isinstance(columns, SignalColumns) and columns.are_other_signals:
                    return f"{columns.leads[0]} is no ECG by its name, and --column names none"
    except NoNumbersError as error:
        return "text with no column of numbers" if error.is_prose else None
    except NoEvidenceError as error:
        return str(error)
    return None


@contextmanager
def open_table(source: RecordSource, options: ReadOptions) -> Iterator[Recording]:
    """Read a table as beats or as a signal. The recording's notes say what was inferred."""
    name = source.files[0]
    with ExitStack() as stack:
        with _naming(name):
            table = stack.enter_context(_open(source.folder / name, options, SAMPLE_ROWS))
        yield stack.enter_context(read_table(table, options, name))


@contextmanager
def read_table(table: Table, options: ReadOptions, origin: str) -> Iterator[Recording]:
    """Make a recording of an open table, which came from the file named ``origin``."""
    with ExitStack() as stack:
        with _naming(origin):
            columns = assign_roles(table, options)
            if isinstance(columns, SignalColumns):
                with _excusing(columns, options):
                    recording = stack.enter_context(read_signal(table, columns, options))
            else:
                recording = read_beats(table, columns, options, origin)
        yield recording


@contextmanager
def _naming(file: str) -> Iterator[None]:
    try:
        yield
    except NoEvidenceError as error:
        raise NoEvidenceError(f"{file}: {error}") from error
    except (RecordError, OSError) as error:
        raise RecordError(f"{file}: {error}") from error


@contextmanager
def _excusing(columns: SignalColumns, options: ReadOptions) -> Iterator[None]:
    """A fault in a table of other signals, which would be passed over anyway, fails no run."""
    try:
        yield
    except RecordError as error:
        if options.column or not columns.are_other_signals:
            raise
        raise NoEvidenceError(f"{columns.leads[0]} is no ECG by its name, and {error}") from error


def _open(location: Location, options: ReadOptions, rows: int) -> AbstractContextManager[Table]:
    with location.open() as file:
        magic = file.read(6)
    if not magic:
        raise RecordError("the file is empty; export it again")
    suffix = PurePosixPath(location.name).suffix.lower()
    if suffix == ".npy":
        return open_array(location, rows)
    if suffix == ".parquet":
        return open_parquet(location, rows)
    if suffix == ".xlsx" or magic.startswith(b"PK\x03\x04"):
        return open_sheet(location, options, rows)
    return open_text(location, options, rows)
