"""Tables in NumPy's .npy files. Only plain numbers are read, so nothing is ever unpickled."""

import math
import tokenize
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy

from gpusym.errors import RecordError
from gpusym.readers.tables.names import parse_heading
from gpusym.readers.tables.table import MOST_COLUMNS, CellKind, Floats, RowBlock, Table, TableColumn
from gpusym.storage import Location

_BATCH_ROWS = 1 << 16


@dataclass(frozen=True)
class _Array:
    """``length`` rows of ``width`` values at ``offset``, stored row by row if ``interleaved``."""

    file: IO[bytes]
    offset: int
    dtype: np.dtype[Any]
    length: int
    width: int
    interleaved: bool

    def read(self, start: int, stop: int) -> Floats:
        """These rows, as columns × rows."""
        count = min(stop, self.length) - start
        if self.dtype.names:
            records = self._items(start, count)
            stored: Any = [records[name] for name in self.dtype.names]
        elif self.interleaved:
            stored = self._items(start * self.width, count * self.width).reshape(count, -1).T
        else:
            stored = [self._items(at * self.length + start, count) for at in range(self.width)]
        with np.errstate(invalid="ignore", over="ignore"):
            values = np.array(stored, dtype=np.float64, order="C")
        values[~np.isfinite(values)] = np.nan
        return values

    def _items(self, first: int, count: int) -> np.ndarray[Any, Any]:
        self.file.seek(self.offset + first * self.dtype.itemsize)
        return np.frombuffer(self.file.read(count * self.dtype.itemsize), self.dtype)

    def batches(self, columns: Sequence[TableColumn]) -> Iterator[RowBlock]:
        for start in range(0, self.length, _BATCH_ROWS):
            values = self.read(start, start + _BATCH_ROWS)[[each.position for each in columns]]
            yield RowBlock(start + 1 + np.arange(values.shape[1]), values)


@contextmanager
def open_array(location: Location, sample_rows: int) -> Iterator[Table]:
    with location.open() as file:
        array = _describe(file, location.size())
        names = array.dtype.names or [""] * array.width
        columns = tuple(
            TableColumn(position, parse_heading(names[position]), CellKind.NUMBER, sample)
            for position, sample in enumerate(array.read(0, sample_rows))
        )
        note = f"an array of {array.length:,} rows by {array.width} columns"
        yield Table(columns, array.batches, notes=[note])


def _describe(file: IO[bytes], size: int) -> _Array:
    try:
        first = npy.read_magic(file) == (1, 0)
        read_header = npy.read_array_header_1_0 if first else npy.read_array_header_2_0
        shape, fortran_order, dtype = read_header(file)
    except (ValueError, TypeError, SyntaxError, tokenize.TokenError) as error:
        raise RecordError(f"this is not a .npy array ({error}); save it again") from error
    if any(dtype[name].kind not in "iuf" for name in dtype.names or ()) or (
        not dtype.names and dtype.kind not in "iuf"
    ):
        raise RecordError(f"the array holds {dtype}, not real numbers; save it as floats")
    declared, stored = math.prod(shape) * dtype.itemsize, size - file.tell()
    if declared != stored or min(shape, default=0) < 0:
        raise RecordError(
            f"the header declares {declared:,} bytes of data but the file holds {stored:,}; "
            "save it again"
        )
    sides = [side for side in shape if side != 1] or [1]
    if not declared or len(sides) > (1 if dtype.names else 2):
        raise RecordError(f"the array has shape {shape}; save one series, or one for each lead")
    length = max(sides)
    width = len(dtype.names) if dtype.names else math.prod(sides) // length
    if width > MOST_COLUMNS:
        raise RecordError(
            f"shape {shape} has too many leads for one recording; save each as a file of its own, "
            "or pass a batch of windows to gpusym.extract"
        )
    # Time runs along the longer side, whichever that is.
    return _Array(file, file.tell(), dtype, length, width, (sides[0] == length) != fortran_order)
