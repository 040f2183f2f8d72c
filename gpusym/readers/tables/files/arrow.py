"""The fast way to read a piece of a text table: Arrow's CSV parser, where it is sure to agree."""

from typing import Any

import numpy as np

from gpusym.readers.spelling import SPACES
from gpusym.readers.tables.grid.dialect import trimmed
from gpusym.readers.tables.grid.rows import CellReader
from gpusym.readers.tables.table import CellKind, Floats, RowBlock

_SPACE, _NEWLINE = ord(" "), ord("\n")
SMALLEST_PIECE = 1 << 12
"""Anything shorter is read line by line sooner than Arrow is imported."""

_NUMERIC = (CellKind.NUMBER, CellKind.LISTS)
_MISSING = ["", "NA", "NaN", "nan", "N/A", "n/a", "NULL", "null", "None", "-"]


def parse_piece(text: str, first_line: int, separator: str, reader: CellReader) -> RowBlock | None:
    """The rows in ``text``, or None if they need to be read line by line."""
    if len(text) < SMALLEST_PIECE or any(mark in text for mark in ("#", "%", "//")):
        return None
    if reader.notation.decimal == "," and reader.columns[0].kind is CellKind.LISTS:
        return None
    import pyarrow

    data = _single_spaced(text) if separator == SPACES else text.encode(errors="replace")
    try:
        parsed = _parse(data, separator, reader)
    except pyarrow.ArrowInvalid:
        return None
    lines = first_line + np.arange(data.count(b"\n") + (not data.endswith(b"\n")))
    if len(lines) != parsed.num_rows:
        lines = first_line + np.flatnonzero([bool(line) for line in data.split(b"\n")])
        if len(lines) != parsed.num_rows:
            return None
    values = np.empty((len(reader.columns), len(lines)))
    for at, column in enumerate(reader.columns):
        cells = parsed.column(str(column.position))
        if column.kind in _NUMERIC:
            values[at] = np.concatenate([np.empty(0), *map(_floats, cells.chunks)])
        else:
            numbered = zip(lines.tolist(), cells.to_pylist(), strict=True)
            values[at] = [reader.value(at, line, trimmed(cell)) for line, cell in numbered]
    values[np.isinf(values)] = np.nan
    return RowBlock(lines, values)


def _parse(data: bytes, separator: str, reader: CellReader) -> Any:
    import pyarrow
    from pyarrow import csv

    types = {
        str(column.position): pyarrow.float64() if column.kind in _NUMERIC else pyarrow.string()
        for column in reader.columns
    }
    return csv.read_csv(
        pyarrow.py_buffer(data),
        # Records are already read side by side.
        csv.ReadOptions(
            column_names=list(map(str, range(reader.width))),
            block_size=len(data) + 1,
            use_threads=False,
        ),
        csv.ParseOptions(delimiter=separator),
        csv.ConvertOptions(
            column_types=types,
            include_columns=list(types),
            null_values=_MISSING,
            decimal_point=reader.notation.decimal,
        ),
    )


def _floats(chunk: Any) -> Floats:
    """An Arrow array with NaN for null. Its own ``to_numpy`` would import pandas."""
    validity, data = chunk.buffers()
    values = np.frombuffer(data, np.float64, len(chunk))
    if not chunk.null_count:
        return values
    valid = np.unpackbits(np.frombuffer(validity, np.uint8), count=len(chunk), bitorder="little")
    return np.where(valid, values, np.nan)


def _single_spaced(text: str) -> bytes:
    """Columns that were lined up with spaces, with just one between them."""
    codes = np.frombuffer(text.replace("\t", " ").encode(errors="replace"), np.uint8)
    before = np.concatenate([np.array([_NEWLINE], np.uint8), codes[:-1]])
    spare = (codes == _SPACE) & ((before == _SPACE) | (before == _NEWLINE))
    return codes[~spare].tobytes().replace(b" \n", b"\n")
