"""Store what each row of the distances stands for, as one plain Zarr array for each column."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numcodecs import CRC32C, VLenUTF8, Zstd
from numpy.typing import NDArray

from gpusym.storage import Location
from gpusym.storage.arrays import METADATA, StoredArray, write_group
from gpusym.storage.chunks import read_checked

if TYPE_CHECKING:
    import pandas as pd

_TEXT = "string"
_TEXT_CODECS = [
    {"name": "vlen-utf8", "configuration": {}},
    {"name": "zstd", "configuration": {"level": 1, "checksum": False}},
    {"name": "crc32c"},
]


def write_rows(group: Location, rows: "pd.DataFrame") -> None:
    write_group(group)
    for name, column in rows.items():
        if column.dtype.kind in "if":
            write_whole(group / name, column.to_numpy(), group.name)
        else:
            _write_text(group / name, column, group.name)


def read_rows(group: Location, names: Sequence[str]) -> "pd.DataFrame":
    import pandas as pd

    arrays = {name: StoredArray.open(group / name) for name in names}
    return pd.DataFrame(
        {
            name: _read_text(array) if array.dtype == _TEXT else array.read()
            for name, array in arrays.items()
        }
    )


def write_whole(location: Location, values: NDArray[Any], *dimensions: str) -> None:
    """Store a small array as a single chunk."""
    array = StoredArray(location, values.shape, values.shape, values.dtype.name)
    array.write_chunk((0,) * values.ndim, values)
    array.create(*dimensions)


def _write_text(location: Location, texts: "pd.Series[Any]", dimension: str) -> None:
    array = StoredArray(location, texts.shape, texts.shape, _TEXT)
    packed = Zstd(level=1).encode(_encoded(texts))
    array.chunk_location((0,)).write(bytes(CRC32C(location="end").encode(packed)))
    document = {
        "zarr_format": 3,
        "node_type": "array",
        "shape": array.shape,
        "data_type": _TEXT,
        "dimension_names": [dimension],
        "chunk_grid": {"name": "regular", "configuration": {"chunk_shape": array.chunks}},
        "chunk_key_encoding": {"name": "default", "configuration": {"separator": "."}},
        "fill_value": "",
        "codecs": _TEXT_CODECS,
    }
    (location / METADATA).write_json(document)


def _encoded(texts: "pd.Series[Any]") -> bytes:
    """Zarr's vlen-utf8, with no value as "". Windows repeat a few texts, each encoded only once."""
    codes, distinct = texts.factorize()
    encoded = [text.encode() for text in (*distinct, "")]
    items = np.array([len(text).to_bytes(4, "little") + text for text in encoded], object)
    return len(texts).to_bytes(4, "little") + b"".join(items[codes].tolist())


def _read_text(array: StoredArray) -> NDArray[np.object_]:
    return VLenUTF8().decode(Zstd().decode(read_checked(array.chunk_location((0,)))[:-4]))
