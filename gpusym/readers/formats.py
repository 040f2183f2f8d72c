"""Tell a file's format by its content, and open a record with that format's reader."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import replace
from typing import Any

from numpy.typing import NDArray

from gpusym.errors import RecordError
from gpusym.readers import ishne
from gpusym.readers.evidence import judge_channels
from gpusym.readers.options import ReadOptions
from gpusym.readers.recording import Recording
from gpusym.readers.source import RecordSource
from gpusym.readers.wfdb.record import open_wfdb

SIGNATURE_BYTES = 272
"""The fixed part of an EDF header, and its first signal's label."""


def format_by_signature(start: bytes) -> str | None:
    """The format of a file that starts with these bytes, if it is one that announces itself."""
    if start.startswith((ishne.SIGNAL_SIGNATURE, ishne.ANNOTATION_SIGNATURE)):
        return "ishne"
    # A column of numbers may also start with a zero and spaces, but it soon ends a line.
    is_edf = start.startswith(b"0       ") and b"\n" not in start
    return "edf" if is_edf or start.startswith(b"\xffBIOSEMI") else None


def is_edf_without_signals(start: bytes) -> bool:
    """Whether these are the first bytes of EDF+ annotations alone, such as a hypnogram."""
    return start[252:256].strip() == b"1" and start[257:].startswith(b"DF Annotations")


@contextmanager
def open_recording(source: RecordSource, options: ReadOptions) -> Iterator[Recording]:
    """Open a record that reads in place. Any fault in its files is a ``RecordError``."""
    try:
        reader = _reader(source, options)
    except OSError as error:
        raise _unreadable(source, error) from error
    with reader as recording:

        def blocks() -> Iterator[tuple[int, NDArray[Any]]]:
            try:
                yield from recording.blocks()
            except OSError as error:
                raise _unreadable(source, error) from error

        yield judge_channels(replace(recording, blocks=blocks))


def _reader(source: RecordSource, options: ReadOptions) -> AbstractContextManager[Recording]:
    if source.format == "wfdb":
        return nullcontext(open_wfdb(source, options))
    if source.format == "ishne":
        return nullcontext(ishne.open_ishne(source, options))
    if source.format == "loaded":
        from gpusym.readers.loaded.source import open_loaded

        return nullcontext(open_loaded(source))
    if source.format == "edf":
        from gpusym.readers.edf.record import open_edf

        return nullcontext(open_edf(source, options))
    if source.format != "table":
        from gpusym.readers.containers.record import open_container

        return open_container(source, options)
    from gpusym.readers.tables import open_table

    return open_table(source, options)


def _unreadable(source: RecordSource, error: OSError) -> RecordError:
    file = error.filename or source.folder / source.files[0]
    return RecordError(f"{file} can't be read: {error.strerror or error}")
