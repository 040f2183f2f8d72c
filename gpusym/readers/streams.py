"""Read a file's bytes with few system calls.

A record of ten seconds is two small files. A buffered stream makes twice the calls that they
need, and at each a thread gives up the GIL and must wait to get it back.
"""

import os
from io import RawIOBase
from typing import IO, cast

from gpusym.readers.limits import check_size
from gpusym.storage import Location

_FIRST_READ_BYTES = 2**15


def open_unbuffered(file: Location) -> IO[bytes]:
    """Open a file to :func:`fill` large buffers from."""
    return open(file.url, "rb", buffering=0) if file.is_local else file.open()  # noqa: PTH123


def fill(buffer: memoryview, stream: IO[bytes]) -> int:
    """Read until the buffer is full or the file ends, and return the count of bytes."""
    buffer, filled = buffer.cast("B"), 0
    while filled < len(buffer) and (count := cast(RawIOBase, stream).readinto(buffer[filled:])):
        filled += count
    return filled


def read_whole(file: Location, most: int) -> bytes:
    """A file's bytes. Raises ``RecordError`` if it has more than ``most``."""
    if file.is_local:
        descriptor = os.open(file.url, os.O_RDONLY | getattr(os, "O_BINARY", 0))
        try:
            data = os.read(descriptor, _FIRST_READ_BYTES)
            if not os.read(descriptor, 1):
                return data
        finally:
            os.close(descriptor)
    check_size(file.name, "bytes", file.size(), most)
    return file.read()
