"""What a run says of each of its records: a list in run.json, or for many records a table."""

import io
import math
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from gpusym.errors import DamagedDataError
from gpusym.storage import Location
from gpusym.storage.digests import digest_of_bytes
from gpusym.storage.ownership import Ledger

MOST_LISTED = 1000
"""Above this number, records are described in a table."""

QUALITIES = ("good", "lead_off", "clipped", "mains", "noise", "marked", "sparse")
"""Each is a field of a record: the number of its windows that are of this quality."""

_NUMBERS = {"rows": "int64", "seconds": "float64", "tick_s": "float64"} | dict.fromkeys(
    QUALITIES, "int64"
)
_LISTS = ("files", "notes", "warnings")


class Records:
    """Fields by name, each with a value for every record. Iterating gives a dict a record."""

    def __init__(self, fields: Mapping[str, Sequence[Any]]) -> None:
        self._fields = dict(fields)

    @staticmethod
    def of(records: "Records | Sequence[Mapping[str, Any]]") -> "Records":
        if isinstance(records, Records):
            return records
        names = records[0] if records else ("database", "record")
        return Records({name: [record.get(name) for record in records] for name in names})

    @property
    def names(self) -> list[str]:
        return list(self._fields)

    def field(self, name: str) -> Sequence[Any]:
        return self._fields[name]

    def keys(self) -> list[tuple[str, str]]:
        """Each record's database and name."""
        return list(zip(self.field("database"), self.field("record"), strict=True))

    def __len__(self) -> int:
        return len(self.field("record"))

    def __iter__(self) -> Iterator[dict[str, Any]]:
        names = self.names
        for values in zip(*map(self.field, names), strict=True):
            record = dict(zip(names, values, strict=True))
            yield record | {name: list(record[name]) for name in _LISTS if name in record}

    def stored(self, file: Location) -> "StoredRecords":
        """Write the records as a table."""
        import pyarrow as pa
        import pyarrow.parquet as pq

        from gpusym.storage import arrow

        def column(name: str) -> pa.Array:
            if name in _NUMBERS:
                return arrow.numbers(np.array(self.field(name), _NUMBERS[name]))
            return (arrow.lists_of_texts if name in _LISTS else arrow.texts)(self.field(name))

        table = pa.Table.from_arrays([column(name) for name in self.names], self.names)
        content = io.BytesIO()
        pq.write_table(table, content, compression="zstd")
        Ledger(file.parent).write({file: content.getvalue()})
        return StoredRecords(file, digest_of_bytes(content.getvalue()))


class StoredRecords(Records):
    """Records in a table, whose fields are read when they are first needed."""

    def __init__(self, file: Location, digest: str) -> None:
        super().__init__({})
        self.file, self.digest = file, digest

    def stored(self, file: Location) -> "StoredRecords":
        return self if file == self.file else super().stored(file)

    @property
    def names(self) -> list[str]:
        return self._table.column_names

    def field(self, name: str) -> Sequence[Any]:
        if name not in self._fields:
            values = self._table[name].to_pylist()
            if name == "tick_s":
                values = [None if math.isnan(value) else value for value in values]
            self._fields[name] = values
        return self._fields[name]

    @cached_property
    def _table(self) -> Any:
        import pyarrow as pa
        import pyarrow.parquet as pq

        return pq.ParquetFile(pa.BufferReader(self.checked_bytes())).read()

    def checked_bytes(self) -> bytes:
        try:
            data = self.file.read()
            if digest_of_bytes(data) == self.digest:
                return data
            fault = "fails its checksum"
        except FileNotFoundError:
            fault = "is missing"
        raise DamagedDataError(
            f"{self.file} {fault}; repeat its `gpusym run` command to rebuild it"
        )
