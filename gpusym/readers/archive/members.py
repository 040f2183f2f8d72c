"""The bytes of one file of an archive, reached by its offset."""

import errno
import io
import os
import struct
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import IO, Any

from gpusym.storage import Location

FAULTS = (zipfile.BadZipFile, zlib.error, EOFError, struct.error)

_LOCAL_HEADER = struct.Struct("<4s22xHH")
_USUAL_HEADER_BYTES = 1024
_AT_ONCE_BYTES = 2**20


def open_member(archive: Location, entry: zipfile.ZipInfo, url: str) -> IO[bytes]:
    """Open a file to read. Damage to it is an ``OSError`` that names ``url``."""
    with _as_os_error(url), ExitStack() as stack:
        if max(entry.file_size, entry.compress_size) <= _AT_ONCE_BYTES:
            return io.BytesIO(_read_small(archive, entry))
        packed = stack.enter_context(archive.open())
        packed.seek(entry.header_offset)
        member = _Member(_unpacking(packed, entry), url)
        stack.pop_all()
    return io.BufferedReader(member)


def _read_small(archive: Location, entry: zipfile.ZipInfo) -> bytes:
    """One request fetches a small file, unless its own header is unusually long."""
    start, size = entry.header_offset, entry.compress_size
    packed = archive.read_range(start, start + _USUAL_HEADER_BYTES + size)
    header_bytes = _LOCAL_HEADER.size + sum(_LOCAL_HEADER.unpack_from(packed)[1:])
    if header_bytes > _USUAL_HEADER_BYTES:
        packed = archive.read_range(start, start + header_bytes + size)
    # A size keeps a file that belies its entry from being inflated beyond it.
    data = _unpacking(io.BytesIO(packed), entry).read(entry.file_size + 1)
    if len(data) != entry.file_size:
        raise EOFError("it is shorter than its entry says")
    return data


def _unpacking(packed: IO[bytes], entry: zipfile.ZipInfo) -> zipfile.ZipExtFile:
    """The file whose own header ``packed`` stands at. Its checksum is checked at its end."""
    signature, *lengths = _LOCAL_HEADER.unpack(packed.read(_LOCAL_HEADER.size))
    if signature != b"PK\x03\x04":
        raise zipfile.BadZipFile("it is not where its entry says")
    packed.seek(sum(lengths), os.SEEK_CUR)
    return zipfile.ZipExtFile(packed, "r", entry, None, close_fileobj=True)


class _Member(io.RawIOBase):
    """A large file of an archive, whose faults are those of any file: ``OSError``."""

    def __init__(self, file: zipfile.ZipExtFile, url: str) -> None:
        self._file, self._url = file, url

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        with _as_os_error(self._url):
            return self._file.readinto(buffer)

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        with _as_os_error(self._url):
            return self._file.seek(offset, whence)

    def close(self) -> None:
        self._file.close()
        super().close()


@contextmanager
def _as_os_error(url: str) -> Iterator[None]:
    try:
        yield
    except FAULTS as error:
        cause = f"it is damaged in the archive ({str(error) or 'cut off'}); download that again"
        raise OSError(errno.EIO, cause, url) from error
