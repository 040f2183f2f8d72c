"""The numbers and texts in a MATLAB file up to version 7. Version 7.3 is HDF5.

After its header a file is a list of elements, each a type and a size followed by that many bytes.
A matrix is an element that holds others: its class, its shape, its name and then its values.
SciPy 1.17 reads them too, but one wrong byte can crash it, and the whole run with it (7 times in
300 tries). It is used only for version 4, which it reads in plain Python.
"""

import math
import struct
import zlib
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from gpusym.errors import RecordError
from gpusym.readers import limits
from gpusym.readers.containers.variables import Variables
from gpusym.readers.streams import read_whole
from gpusym.storage import Location

_HEADER_BYTES = 128
_BYTE_ORDERS = {b"IM": "<", b"MI": ">"}
_MATRIX, _COMPRESSED, _UTF8 = 14, 15, 16
_DTYPES = dict(enumerate(("i1", "u1", "i2", "u2", "i4", "u4", "f4"), start=1))
_DTYPES |= {9: "f8", 12: "i8", 13: "u8", 17: "u2", 18: "u4"}
_CELL, _STRUCT, _CHAR, _NUMERIC = 1, 2, 4, range(6, 16)
_COMPLEX_OR_LOGICAL = 0x800 | 0x200
_LONGEST_TEXT = 1 << 16

_Elements = Iterator[tuple[int, memoryview]]


def read_matlab(file: Location) -> Variables:
    """Every number, series and text in a file, however deep in its structs and cells."""
    data = read_whole(file, limits.MOST_MATLAB_BYTES)
    try:
        if 0 in data[:4]:
            return _read_version_4(file)
        room = min(limits.most_unpacked_bytes(len(data)), limits.MOST_MATLAB_BYTES)
        parser = _Parser(_BYTE_ORDERS[data[_HEADER_BYTES - 2 : _HEADER_BYTES]], room, Variables())
        parser.read(memoryview(data)[_HEADER_BYTES:])
    except (ValueError, LookupError, TypeError, StopIteration, struct.error, zlib.error) as error:
        raise RecordError(
            "this is no MATLAB file, or is cut off or damaged; save it again"
        ) from error
    return parser.variables


def _read_version_4(file: Location) -> Variables:
    from scipy.io import matlab

    variables = Variables()
    try:
        with file.open() as stream:
            # SciPy would make room for whatever size a damaged file claims.
            if (
                sum(math.prod(map(int, shape)) for _, shape, _ in matlab.whosmat(stream))
                > file.size()
            ):
                raise ValueError("it holds less than it declares")
            loaded = matlab.loadmat(stream)
    except (matlab.MatReadError, OSError, OverflowError) as error:
        raise ValueError(error) from error
    for name, value in loaded.items():
        if isinstance(value, np.ndarray) and value.dtype.kind == "U":
            variables.texts[name] = [text.strip() for text in value.tolist()]
        elif isinstance(value, np.ndarray):
            variables.add(name, value)
    return variables


@dataclass
class _Parser:
    """``room`` is the bytes that compressed elements may still unpack to."""

    order: str
    room: int
    variables: Variables
    matrices: int = 0

    def read(self, data: memoryview) -> None:
        for kind, body in self._elements(data):
            if kind == _COMPRESSED:
                kind, body = next(self._elements(self._inflate(body)))
            if kind != _MATRIX:
                raise ValueError("a variable is no matrix")
            self._matrix(body, "")

    def _elements(self, data: memoryview) -> _Elements:
        at = 0
        while at < len(data):
            kind, size = struct.unpack_from(f"{self.order}II", data, at)
            if kind >> 16:  # Up to four bytes share a word with their size.
                kind, size, start, at = kind & 0xFFFF, kind >> 16, at + 4, at + 8
            else:
                start, at = at + 8, at + 8 + size + (0 if kind == _COMPRESSED else -size % 8)
            if start + size > min(at, len(data)):
                raise ValueError("an element runs past its end")
            yield kind, data[start : start + size]

    def _inflate(self, packed: memoryview) -> memoryview:
        (size,) = struct.unpack(
            f"{self.order}4xI", zlib.decompressobj().decompress(packed[:4096], 8)
        )
        if size > self.room:
            raise RecordError(
                f"a variable would unpack to {size:,} bytes, beyond the limit for a file of this "
                "size; save it with -v7.3 or -nocompression"
            )
        self.room -= size
        inflater = zlib.decompressobj()
        data = inflater.decompress(packed, size + 16)
        if not inflater.eof:
            raise ValueError("a variable is not of the size that it declares")
        return memoryview(data)

    def _numbers(self, elements: _Elements) -> NDArray[np.number]:
        kind, data = next(elements)
        if kind == _UTF8:
            return np.frombuffer(str(data, "utf-8", "replace").encode("utf-32-le"), "<u4")
        return np.frombuffer(data, self.order + _DTYPES[kind])

    def _matrix(self, body: memoryview, path: str) -> None:
        """Gather a matrix. One inside another goes by ``path``, and a variable by its own name."""
        self.matrices += 1
        limits.check_size("it", "variables", self.matrices, limits.MOST_VARIABLES)
        limits.check_size("it", "levels of nesting", path.count("/"), limits.MOST_ARCHIVE_DEPTH)
        if not body:
            return
        elements = self._elements(body)
        flags = int(self._numbers(elements)[0])
        if (kind := flags & 0xFF) not in (_CELL, _STRUCT, _CHAR, *_NUMERIC):
            return
        shape = [int(side) for side in self._numbers(elements)[:64]]
        name = str(next(elements)[1], "latin-1")
        if not (path := path or name):  # What has no name is the inside of MATLAB's own objects.
            return
        if kind == _CELL:
            self._cells(elements, path)
        elif kind == _STRUCT:
            self._struct(elements, path, is_single=math.prod(shape) == 1)
        elif kind == _CHAR:
            codes = self._numbers(elements)
            if 0 < len(codes) == math.prod(shape) <= _LONGEST_TEXT:
                self.variables.add_characters(path, codes.reshape((shape[0], -1), order="F"))
        elif not flags & _COMPLEX_OR_LOGICAL:
            self.variables.add(path, self._numbers(elements).reshape(shape, order="F"))

    def _cells(self, elements: _Elements, path: str) -> None:
        """Cells go by their numbers, from 1. Those that are all texts are one list of them."""
        paths = []
        for number, (_, body) in enumerate(elements, start=1):
            paths.append(f"{path}/{number}")
            self._matrix(body, paths[-1])
        texts = self.variables.texts
        if paths and all(len(texts.get(each, ())) == 1 for each in paths):
            texts[path] = [texts.pop(each)[0] for each in paths]

    def _struct(self, elements: _Elements, path: str, *, is_single: bool) -> None:
        width = int(self._numbers(elements)[0])
        names = bytes(next(elements)[1])
        for number, (_, body) in enumerate(elements if names and width > 0 else ()):
            item, at = divmod(number * width, len(names))
            name = names[at : at + width].partition(b"\0")[0].decode("latin-1")
            self._matrix(body, f"{path}/{name}" if is_single else f"{path}/{item + 1}/{name}")
