"""Tell a file's format by its content, and open a record with that format's reader."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import replace
from typing import Any

from numpy.typing import NDArray

from gpusym.errors import RecordError
from gpusym.readers.options import ReadOptions
from gpusym.readers.recording import Recording
from gpusym.readers.source import RecordSource
from gpusym.readers.wfdb.record import open_wfdb

SIGNATURE_BYTES = 8
_SIGNATURES = {
    b"0       ": "edf",
    b"\xffBIOSEMI": "edf",
    b"ISHNE1.0": "ishne",
    b"ANN  1.0": "ishne",
}


def format_by_signature(start: bytes) -> str | None:
    """The format of a file that starts with these bytes, if it is one that announces itself."""
    return _SIGNATURES.get(start[:SIGNATURE_BYTES])


@contextmanager
def open_recording(source: RecordSource, options: ReadOptions) -> Iterator[Recording]:
    """Open a record whose folder is local. Any fault in its files is a ``RecordError``."""
    with _naming_unreadable_files(source):
        reader = _reader(source, options)
    with reader as recording:

        def blocks() -> Iterator[tuple[int, NDArray[Any]]]:
            with _naming_unreadable_files(source):
                yield from recording.blocks()

        yield replace(recording, blocks=blocks)


def _reader(source: RecordSource, options: ReadOptions) -> AbstractContextManager[Recording]:
    if source.format == "wfdb":
        return nullcontext(open_wfdb(source, options))
    from gpusym.readers.tables import open_table

    return open_table(source, options)


@contextmanager
def _naming_unreadable_files(source: RecordSource) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        file = error.filename or source.folder / source.files[0]
        raise RecordError(f"{file} can't be read: {error.strerror or error}") from error
