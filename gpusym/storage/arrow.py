"""Arrow arrays, made without ``pyarrow.array()``.

That function imports pandas, which takes longer than writing the whole table of a day's ECG.
"""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import DTypeLike, NDArray


def numbers(values: NDArray[Any]) -> pa.Array:
    buffers = [None, pa.py_buffer(np.ascontiguousarray(values))]
    return pa.Array.from_buffers(pa.from_numpy_dtype(values.dtype), len(values), buffers)


def texts(values: Sequence[str | None]) -> pa.Array:
    encoded = [(text or "").encode(errors="backslashreplace") for text in values]
    present = np.packbits(np.array([text is not None for text in values], bool), bitorder="little")
    ends = _offsets(map(len, encoded))
    buffers = [pa.py_buffer(data) for data in (present, ends, b"".join(encoded))]
    return pa.Array.from_buffers(pa.string(), len(values), buffers)


def lists_of_texts(values: Sequence[Sequence[str]]) -> pa.Array:
    return lists(texts([text for some in values for text in some]), map(len, values))


def lists(items: pa.Array, sizes: Iterable[int]) -> pa.Array:
    """Consecutive ``items``, in lists of these sizes."""
    return pa.ListArray.from_arrays(numbers(_offsets(sizes)), items)


def unlisted(column: pa.ChunkedArray, dtype: DTypeLike) -> tuple[NDArray[Any], list[int]]:
    """All the numbers of a column of lists, and where each list begins and the last one ends."""
    (whole,) = column.chunks
    _, offsets, _, items = whole.buffers()
    bounds = np.frombuffer(offsets, np.int32, len(whole) + 1).tolist()
    return np.frombuffer(items or b"", dtype, bounds[-1]), bounds


def _offsets(sizes: Iterable[int]) -> NDArray[np.int32]:
    return np.cumsum([0, *sizes], dtype=np.int32)
