"""Which of a run's columns and vectors are still what they were, after it was computed again.

Distances take hours, so they must outlive a new version, a new column or a fresh start that leaves
what they were made from as it was. Each column and each vector therefore has an *edition*: text
that changes when its values do. At first they all have the run's stamp. When a run is replaced, its
content is hashed before and after, and what is the same keeps its edition.
"""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import Any

import numpy as np
import xxhash

from gpusym.errors import DamagedDataError
from gpusym.results import layout
from gpusym.storage import Location
from gpusym.storage.arrays import StoredArray
from gpusym.storage.digests import digest_of, digest_of_file

Info = Mapping[str, Any]


def vector_key(name: str) -> str:
    """A vector's name among those of the columns, one of which might have the same."""
    return f"{layout.VECTORS}/{name}"


def edition_of(info: Info, names: Iterable[str]) -> str:
    """Text that changes whenever one of these columns or vectors of a finished run does."""
    editions = {info.get("editions", {}).get(name, _stamp(info)) for name in names}
    return editions.pop() if len(editions) == 1 else digest_of(sorted(editions))


def remember(out: Location, info: Info) -> dict[str, Any]:
    """What must be known of a run that is about to be replaced, for :func:`carry_over`."""
    if "earlier" in info:
        return info["earlier"]
    if not (info.get("identity") and info.get("table_digest")):
        return {}
    return {
        "stamp": _stamp(info),
        "rows": info.get("rows"),
        "editions": info.get("editions", {}),
        "digests": _digests(out, info),
    }


def carry_over(earlier: Info, out: Location, info: Info) -> tuple[dict[str, str], bool]:
    """The editions of a run that was just written, and whether all that it had is as it was."""
    stamp = _stamp(info)
    if not earlier or earlier["rows"] not in (None, info["rows"]):
        return {}, False
    before, now = earlier["digests"], _digests(out, info)
    editions, kept = {}, set()
    for name, digest in now.items():
        # What was too damaged to hash is the same if the run's inputs and its table are.
        if before[name] == digest if name in before else earlier["stamp"] == stamp:
            editions[name] = earlier["editions"].get(name, earlier["stamp"])
            kept.add(name)
        else:
            editions[name] = digest_of(stamp, digest)
    is_whole = earlier["stamp"] == stamp or "record" in before
    unlike_stamp = {name: edition for name, edition in editions.items() if edition != stamp}
    return unlike_stamp, is_whole and before.keys() <= kept


def _stamp(info: Info) -> str:
    return digest_of(info["identity"], info["table_digest"])


def _digests(out: Location, info: Info) -> dict[str, str]:
    """Hashes of the values alone, however they are stored, of all that is sound."""
    digests = {}
    table = out / layout.TABLE
    with suppress(FileNotFoundError, IsADirectoryError):
        if digest_of_file(table) == info["table_digest"]:
            digests = _column_digests(table)
    for name in (out / layout.VECTORS).names():
        with suppress(DamagedDataError, NotADirectoryError):
            if is_own_vector(out / layout.VECTORS / name):
                array = StoredArray.open(out / layout.VECTORS / name)
                digests[vector_key(name)] = _array_digest(array)
    return digests


def is_own_vector(array: Location) -> bool:
    """Whether an array's metadata is what a run writes for a vector of this very name."""
    try:
        document = (array / "zarr.json").read_json()
        names, attributes = document["dimension_names"], document.get("attributes")
    except (FileNotFoundError, NotADirectoryError, DamagedDataError, KeyError, TypeError):
        return False
    return names == ["window", f"{array.name}_index"] and not attributes


def _array_digest(array: StoredArray) -> str:
    digest = xxhash.xxh3_128(f"{array.shape} {array.dtype}".encode())
    for top in range(0, array.shape[0], array.chunks[0]):
        digest.update(_canonical(array.read(top, top + array.chunks[0])))
    return digest.hexdigest()


def _column_digests(table: Location) -> dict[str, str]:
    import pyarrow as pa
    import pyarrow.parquet as pq

    with table.open() as stream:
        file = pq.ParquetFile(stream)
        digests = {name: xxhash.xxh3_128() for name in file.schema_arrow.names}
        for batch in file.iter_batches():
            for digest, column in zip(digests.values(), batch.columns, strict=True):
                if pa.types.is_integer(column.type) or pa.types.is_floating(column.type):
                    digest.update(_canonical(column.to_numpy(zero_copy_only=False)))
                else:
                    digest.update(_text_hashes(column.cast(pa.string()).fill_null("\0")))
    return {name: digest.hexdigest() for name, digest in digests.items()}


def _text_hashes(column: Any) -> bytes:
    coded = column.dictionary_encode()
    hashes = [xxhash.xxh3_64_intdigest(text.encode()) for text in coded.dictionary.to_pylist()]
    return np.array(hashes, np.uint64)[coded.indices.to_numpy()].tobytes()


def _canonical(values: Any) -> bytes:
    """NaN has many spellings, and processors differ in the one that they give."""
    if values.dtype.kind == "f":
        values = np.where(np.isnan(values), np.nan, values)
    return values.tobytes()
