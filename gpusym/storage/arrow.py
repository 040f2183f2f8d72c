"""Arrow arrays, made without ``pyarrow.array()`` and ``take``.

They import pandas and ``pyarrow.compute``, and either takes longer than writing the whole table of
a day's ECG.
"""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import DTypeLike, NDArray


def numbers(values: NDArray[Any]) -> pa.Array:
    buffers = [None, pa.py_buffer(np.ascontiguousarray(values))]
    return pa.Array.from_buffers(pa.from_numpy_dtype(values.dtype), len(values), buffers)


class Texts:
    """Some texts, or None for a missing one, from which columns are picked."""

    def __init__(self, values: Sequence[str | None]) -> None:
        encoded = [(text or "").encode(errors="backslashreplace") for text in values]
        self._encoded = np.array(encoded, object)
        self._sizes = np.fromiter(map(len, encoded), np.int32, len(encoded))
        self._present = np.array([text is not None for text in values], bool)

    def take(self, places: NDArray[np.integer[Any]]) -> pa.Array:
        """The texts at these places.

        >>> Texts(["é", None, "ab"]).take(np.array([2, 2, 1, 0])).to_pylist()
        ['ab', 'ab', None, 'é']
        """
        present = np.packbits(self._present[places], bitorder="little")
        ends = np.zeros(len(places) + 1, np.int32)
        np.cumsum(self._sizes[places], out=ends[1:])
        data = present, ends, b"".join(self._encoded[places].tolist())
        return pa.Array.from_buffers(pa.string(), len(places), list(map(pa.py_buffer, data)))


def texts(values: Sequence[str | None]) -> pa.Array:
    return Texts(values).take(np.arange(len(values)))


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
