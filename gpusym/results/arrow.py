"""Arrow arrays, made without ``pyarrow.array()``.

That function imports pandas, which takes longer than writing the whole table of a day's ECG.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray


def numbers(values: NDArray[Any]) -> pa.Array:
    buffers = [None, pa.py_buffer(np.ascontiguousarray(values))]
    return pa.Array.from_buffers(pa.from_numpy_dtype(values.dtype), len(values), buffers)


def texts(values: Sequence[str | None]) -> pa.Array:
    encoded = [(text or "").encode(errors="backslashreplace") for text in values]
    present = np.packbits(np.array([text is not None for text in values], bool), bitorder="little")
    buffers = [pa.py_buffer(data) for data in (present, _offsets(encoded), b"".join(encoded))]
    return pa.Array.from_buffers(pa.string(), len(values), buffers)


def lists_of_texts(values: Sequence[Sequence[str]]) -> pa.Array:
    flat = texts([text for some in values for text in some])
    return pa.ListArray.from_arrays(numbers(_offsets(values)), flat)


def _offsets(items: Sequence[Sequence[Any]]) -> NDArray[np.int32]:
    return np.cumsum([0, *map(len, items)], dtype=np.int32)
