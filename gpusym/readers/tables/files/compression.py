"""Packed tables, and the limits on what they may unpack to."""

import gzip
import io
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO, Any

from gpusym.errors import RecordError
from gpusym.storage import Location

MOST_CELL_CHARACTERS = 32_767
"""Excel's own limit."""

_GZIP = b"\x1f\x8b"
_ANY_FILE_BYTES = 1 << 24
_MOST_RATIO = 200
_MOST_WORKBOOK_BYTES = 1 << 30
_MOST_HELD_BYTES = 1 << 26  # A workbook's texts and styles are not streamed as its sheets are.
_MOST_CELL_BYTES = 16 * MOST_CELL_CHARACTERS  # XML may spell a character as &#x1F600;


def check_unpacked(unpacked: int, packed: int) -> None:
    """Refuse data that is packed more tightly than any recording can be."""
    if unpacked > max(_ANY_FILE_BYTES, _MOST_RATIO * packed):
        raise RecordError(
            f"the file unpacks to over the limit of {_MOST_RATIO} times its size; if it is sound, "
            "save it as plain CSV"
        )


@contextmanager
def open_unpacked(location: Location) -> Iterator[IO[bytes]]:
    """Open a file, through gzip if it is packed."""
    with location.open() as file:
        is_packed = file.read(len(_GZIP)) == _GZIP
        file.seek(0)
        yield io.BufferedReader(_Unzipped(file, location.size())) if is_packed else file


class _Unzipped(io.RawIOBase):
    def __init__(self, file: IO[bytes], size: int) -> None:
        self._file = gzip.GzipFile(fileobj=file)
        self._size = size

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = 0) -> int:
        return self._file.seek(offset, whence)

    def tell(self) -> int:
        return self._file.tell()

    def readinto(self, buffer: Any) -> int:
        try:
            data = self._file.read(min(len(buffer), 1 << 20))
        except (EOFError, zlib.error, gzip.BadGzipFile) as error:
            raise RecordError(f"the gzip data is damaged ({error}); get a whole copy") from error
        check_unpacked(self.tell(), self._size)
        buffer[: len(data)] = data
        return len(data)


def check_workbook(file: IO[bytes], size: int) -> None:
    """Refuse a workbook that would take its XML parser minutes or gigabytes."""
    with zipfile.ZipFile(file) as archive:
        parts = archive.infolist()
        # No part is read past the size that the archive declares for it.
        total = sum(part.file_size for part in parts)
        held = sum(
            part.file_size
            for part in parts
            if "/worksheets/" not in part.filename and part.filename.endswith((".xml", ".rels"))
        )
        check_unpacked(total, size)
        if total > _MOST_WORKBOOK_BYTES or held > _MOST_HELD_BYTES:
            raise RecordError(
                f"the workbook unpacks to {total:,} bytes, and the limit is "
                f"{_MOST_WORKBOOK_BYTES:,}, or {_MOST_HELD_BYTES:,} of text; save it as CSV"
            )
        for part in parts:
            if part.file_size > _MOST_CELL_BYTES and part.filename.endswith(".xml"):
                with archive.open(part) as stream:
                    while piece := stream.read(_MOST_CELL_BYTES):
                        if len(piece) == _MOST_CELL_BYTES and b"<" not in piece:
                            raise cell_too_long()


def cell_too_long() -> RecordError:
    return RecordError(
        f"a cell is longer than the limit of {MOST_CELL_CHARACTERS:,} characters; shorten it"
    )
