"""Open a MATLAB, HDF5 or FIT file as a record."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace

from gpusym.errors import RecordError
from gpusym.readers.containers import lacking_library
from gpusym.readers.containers.labchart import split_labchart
from gpusym.readers.containers.matlab import read_matlab
from gpusym.readers.containers.variables import Variables, table_of
from gpusym.readers.evidence import NoEvidenceError
from gpusym.readers.options import ReadOptions
from gpusym.readers.recording import Recording
from gpusym.readers.source import RecordSource
from gpusym.readers.tables import read_table
from gpusym.storage import Location

_HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"


@contextmanager
def open_container(source: RecordSource, options: ReadOptions) -> Iterator[Recording]:
    """The recording's notes say which of the file's arrays were read."""
    name = source.files[0]
    file = source.folder / name
    if source.format == "fit":
        with _naming(name):
            recording = _read_fit(file)
        yield recording
        return
    with ExitStack() as stack:
        with _naming(name):
            variables = split_labchart(_variables(file, source.format, stack))
            table, column = table_of(variables, options)
        try:
            recording = stack.enter_context(
                read_table(table, replace(options, column=column), name)
            )
        except RecordError as error:
            # Folders of recordings hold such files of results too, which must not fail a run.
            is_named = any(each.heading.role for each in table.columns)
            if is_named or table.rate or options.column or options.content or options.fs:
                raise
            raise NoEvidenceError(str(error)) from error
        yield recording


@contextmanager
def _naming(file: str) -> Iterator[None]:
    try:
        yield
    except (RecordError, OSError) as error:
        kind = NoEvidenceError if isinstance(error, NoEvidenceError) else RecordError
        raise kind(f"{file}: {error}") from error


def _read_fit(file: Location) -> Recording:
    _require("fit")
    from gpusym.readers.containers.fit import read_fit

    return read_fit(file)


def _variables(file: Location, file_format: str, stack: ExitStack) -> Variables:
    if file_format == "matlab" and not _is_hdf5(file):
        return read_matlab(file)
    _require("hdf5", ", or save it with -v7" if file_format == "matlab" else "")
    from gpusym.readers.containers.hdf5 import open_hdf5

    return stack.enter_context(open_hdf5(file))


def _is_hdf5(file: Location) -> bool:
    """Octave's HDF5 starts at once, and MATLAB's after a header of its own."""
    start = file.read(520)
    return start.startswith(_HDF5_SIGNATURE) or start.startswith(_HDF5_SIGNATURE, 512)


def _require(file_format: str, alternative: str = "") -> None:
    if advice := lacking_library(file_format):
        raise RecordError(advice + alternative)
