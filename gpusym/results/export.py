"""Write a run's table as CSV, Parquet or ARFF, a batch of rows at a time."""

import codecs
import logging
import os
import re
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from functools import cached_property
from pathlib import PurePath
from typing import IO, Any, Protocol

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
import pyarrow.parquet as pq
from numpy.typing import NDArray

from gpusym.errors import UsageError, unknown_name
from gpusym.progress import stage
from gpusym.results import layout
from gpusym.results.conditions import Where, parse_conditions, rows_where
from gpusym.results.places import is_source
from gpusym.results.reader import (
    Results,
    checked_table,
    description_of,
    open_results,
    stored_vectors,
)
from gpusym.storage import Location
from gpusym.storage.arrays import RowReader
from gpusym.storage.ownership import Ledger

SUFFIXES = (".csv", ".parquet", ".arff")
BATCH_CELLS = 1 << 22
MOST_VECTOR_COLUMNS = 1 << 21

_log = logging.getLogger(__name__)
# A spreadsheet looks past leading blanks, and some take the full-width signs as well.
FORMULA = r"^(\s*[=+\-@＝＋－＠]|[\t\r\n])"
_ARFF_BARE = re.compile(r"[\w.+\-=]+", re.ASCII)
_ARFF_ESCAPES = {"\\": r"\\", "\n": r"\n", "\r": r"\r", "\t": r"\t"}


class Exportable(Protocol):
    """A table that is read in batches."""

    @property
    def schema(self) -> pa.Schema: ...

    @property
    def texts(self) -> dict[str, list[str]]:
        """The values that occur in each column of text, ``record`` among them."""

    def batches(self) -> Iterator[pa.RecordBatch]: ...


def export_results(
    out: str | os.PathLike[str] | Location | Results,
    file: str | os.PathLike[str] | Location,
    *,
    vectors: Sequence[str] = (),
    class_column: str | None = None,
    where: str | Sequence[str] | None = None,
    overwrite: bool = False,
) -> None:
    """Write a run's table to a file, as ``gpusym export`` does. The file appears only when whole.

    Parameters
    ----------
    out : path, URL or Results
        A finished run.
    file : path or URL
        Its suffix chooses the format: ``.csv``, ``.parquet`` or ``.arff``.
    vectors : sequence of str
        Vector features to add, one column for each value: ``words_0``, ``words_1`` and so on.
    class_column : str, optional
        For ARFF, the column that comes last, as a nominal attribute. By default it is ``label`` if
        the run has several rhythms, and otherwise ``database``.
    where : str or sequence of str, optional
        Conditions such as ``"quality == good"``. Only the windows that meet all are written.
    overwrite : bool
        Replace ``file`` if it exists. Unless it is an unedited export of this run, it is kept with
        ``.bak`` added to its name. A run's sources and its own table are never replaced.

    Examples
    --------
    >>> export_results("gpusym-demo/results", "features.csv")  # doctest: +SKIP
    """
    target = Location.of(file)
    suffix = _suffix_of(target, SUFFIXES)
    if class_column is not None and suffix != ".arff":
        raise UsageError(f"only ARFF has a class column, and {target} is not an .arff file")
    names = [vectors] if isinstance(vectors, str) else vectors
    results = open_results(out)
    table = _WideTable(results, tuple(dict.fromkeys(names)), chosen_rows(results, where))
    table.check_width()
    table.check_names()
    if suffix != ".arff":
        export_table(results, table, target, overwrite=overwrite)
        return
    _check_target(target, results, overwrite)
    arff_class = _class_column(table, class_column)
    with _writing(results, target) as stream:
        _write_arff(table, stream, arff_class)


def export_table(
    results: Results, table: Exportable, file: str | os.PathLike[str] | Location, *, overwrite: bool
) -> None:
    """Write a table that was made from a run as CSV or Parquet."""
    target = Location.of(file)
    write = _write_csv if _suffix_of(target, (".csv", ".parquet")) == ".csv" else _write_parquet
    _check_target(target, results, overwrite)
    with _writing(results, target) as stream:
        write(table, stream)


def chosen_rows(results: Results, where: Where) -> NDArray[np.bool_]:
    """Which of a run's windows meet the conditions. Only their columns are read."""
    if not (conditions := parse_conditions(where)):
        return np.ones(description_of(results)["rows"], bool)
    names = list(dict.fromkeys(condition.column for condition in conditions))
    with checked_table(results).open() as stream:
        file = pq.ParquetFile(stream)
        for name in names:
            if name not in file.schema_arrow.names:
                raise unknown_name("column", name, file.schema_arrow.names)
        return rows_where(file.read(names).to_pandas(), conditions)


def _suffix_of(target: Location, known: Sequence[str]) -> str:
    suffix = PurePath(target.name).suffix.lower()
    if suffix not in known:
        raise UsageError(
            f"can't write {target}; end its name in {', '.join(known)}. Spreadsheets open .csv"
        )
    return suffix


def _writing(results: Results, target: Location) -> AbstractContextManager[IO[bytes]]:
    # The run's ledger lists its exports, so that none is left beside them in the user's folder.
    return Ledger(results.location, is_named=True).writing(target)


def _check_target(target: Location, results: Results, overwrite: bool) -> None:
    if not target.exists():
        return
    if target.is_folder():
        raise UsageError(f"{target} is a folder; give the name of a file to write")
    # Without case, since some file systems ignore it.
    if target.name.lower() == layout.TABLE and (target.parent / layout.INFO).exists():
        raise UsageError(f"{target} is a run's own table; export to another name")
    if is_source(results, target):
        raise UsageError(f"{target} is a source of this run; export to another name")
    if not overwrite:
        raise UsageError(f"{target} exists; choose another name, or pass --overwrite")


@dataclass(frozen=True, eq=False)
class _WideTable:
    """The ``chosen`` rows of a run's table with some of its vectors alongside, read in batches."""

    results: Results
    vectors: tuple[str, ...]
    chosen: NDArray[np.bool_]

    @cached_property
    def file(self) -> Location:
        return checked_table(self.results)

    @cached_property
    def schema(self) -> pa.Schema:
        with self.file.open() as stream:
            stored = pq.read_schema(stream)
        fields = [
            (field.name, field.type if _is_number(field.type) else pa.string()) for field in stored
        ]
        for name in self.vectors:
            array = stored_vectors(self.results, name)
            kind = pa.from_numpy_dtype(array.dtype)
            fields += [(f"{name}_{place}", kind) for place in range(array.shape[1])]
        return pa.schema(fields)

    @cached_property
    def texts(self) -> dict[str, list[str]]:
        """The values that occur in each column of text."""
        return {f.name: self.distinct(f.name) for f in self.schema if not _is_number(f.type)}

    def check_width(self) -> None:
        width = sum(stored_vectors(self.results, name).shape[1] for name in self.vectors)
        if width > MOST_VECTOR_COLUMNS:
            raise UsageError(
                f"these vectors would take {width:,} columns, and at most {MOST_VECTOR_COLUMNS:,} "
                "can be exported; read them in Python with Results.vectors"
            )

    def check_names(self) -> None:
        seen: set[str] = set()
        for name in self.schema.names:
            if name in seen:
                raise UsageError(
                    f"the table has a column {name!r}, which a vector's value would be called too; "
                    "export without that vector, or rename one of them with as="
                )
            seen.add(name)

    def distinct(self, name: str) -> list[Any]:
        """A column's sorted values, leaving out the missing and the empty."""
        values: set[Any] = set()
        top = 0
        with self.file.open() as stream:
            for batch in pq.ParquetFile(stream).iter_batches(columns=[name]):
                column = batch[name].cast(self.schema.field(name).type)
                column, top = column.filter(self.chosen[top : top + len(batch)]), top + len(batch)
                values.update(_nan_as_null(column).unique().to_pylist())
        return sorted(values - {None, ""})

    def batches(self) -> Iterator[pa.RecordBatch]:
        readers = [RowReader(stored_vectors(self.results, name)) for name in self.vectors]
        size, top = max(1, BATCH_CELLS // len(self.schema)), 0
        rows = description_of(self.results)["rows"]
        with self.file.open() as stream, stage("Exporting", rows) as advance:
            for batch in pq.ParquetFile(stream).iter_batches(size):
                chosen = self.chosen[top : top + len(batch)]
                if chosen.any():
                    kept = slice(None) if chosen.all() else chosen
                    columns = batch.filter(chosen).columns
                    for reader in readers:
                        columns += map(pa.array, reader.read(top, top + len(batch))[kept].T)
                    yield pa.record_batch(columns, self.schema.names).cast(self.schema)
                top += len(batch)
                advance(len(batch))


def _is_number(kind: pa.DataType) -> bool:
    return pa.types.is_integer(kind) or pa.types.is_floating(kind)


def _nan_as_null(column: pa.Array) -> pa.Array:
    if not pa.types.is_floating(column.type):
        return column
    return pc.if_else(pc.is_nan(column), None, column)


def _write_parquet(table: Exportable, stream: IO[bytes]) -> None:
    with pq.ParquetWriter(stream, table.schema, compression="zstd") as writer:
        for batch in table.batches():
            writer.write_batch(batch)


def _write_csv(table: Exportable, stream: IO[bytes]) -> None:
    """Arrow quotes all text and no number, and writes each float so that it reads back exactly."""
    texts = [text for values in table.texts.values() for text in values]
    if not all(text.isascii() for text in (*table.schema.names, *texts)):
        stream.write(codecs.BOM_UTF8)  # Without it, Excel assumes a legacy encoding.
    names = _as_inert_text(pa.array(table.schema.names)).to_pylist()
    with pa.csv.CSVWriter(stream, pa.schema(zip(names, table.schema.types, strict=True))) as writer:
        for batch in table.batches():
            cells = [
                _nan_as_null(column) if _is_number(column.type) else _as_inert_text(column)
                for column in batch.columns
            ]
            writer.write_batch(pa.record_batch(cells, names))
    if padded := [name for name in table.texts["record"] if re.fullmatch(r"0\d+", name)]:
        _log.info(
            "record %s keeps its zeros only if that column is read as text: "
            "in pandas pass dtype={'record': str}, and in a spreadsheet use its text import",
            padded[0],
        )


def _as_inert_text(column: pa.Array) -> pa.Array:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    return pc.replace_substring_regex(column, FORMULA, r"'\1", max_replacements=1)


def _class_column(table: _WideTable, name: str | None) -> str:
    if name is None:
        name = "label" if len(table.texts["label"]) > 1 else "database"
        _log.info("the class is %s; choose another column with --class", name)
    known = dict.fromkeys([*table.texts, *table.results.subject_columns])
    if name not in known:
        raise unknown_name("class column", name, known)
    if not table.distinct(name):
        raise UsageError(f"{name} is empty in every row; choose another column with --class")
    return name


def _write_arff(table: _WideTable, stream: IO[bytes], class_name: str) -> None:
    """Text becomes nominal attributes, which every reader and classifier takes, unlike strings."""
    nominal = table.texts | {class_name: table.distinct(class_name)}
    # A nominal attribute can't be declared without a value.
    left_out = {class_name, *(name for name in nominal if not nominal[name])}
    # A classifier would learn from the time of day or the quality, which are no features.
    left_out.update(layout.describing_columns(description_of(table.results)).values())
    names = [name for name in table.schema.names if name not in left_out]
    names.append(class_name)
    spelt = {name: [_arff_value(value) for value in values] for name, values in nominal.items()}
    lines = [
        "% Written by gpusym. Windows of one record are not independent: keep each record in one",
        "% fold, and remove the attributes that give the class away, such as database and record.",
        f"@relation {_arff_name(table.results.location.name)}",
    ]
    for name in names:
        kind = f"{{{','.join(spelt[name])}}}" if name in nominal else "numeric"
        lines.append(f"@attribute {_arff_name(name)} {kind}")
    stream.write("\n".join([*lines, "@data", ""]).encode())
    for batch in table.batches():
        cells = []
        for name in names:
            column = _nan_as_null(batch[name])
            if name in nominal:
                column = pc.take(spelt[name], pc.index_in(column, pa.array(nominal[name])))
            cells.append(column.cast(pa.string()).fill_null("?"))
        rows = pc.binary_join_element_wise(*cells, ",").to_pylist()
        stream.write("\n".join([*rows, ""]).encode())


def _arff_name(name: str) -> str:
    return name if name.isascii() and name.isidentifier() else _arff_quoted(name, "'")


def _arff_value(value: str | float) -> str:
    # SciPy's reader knows only single quotes round a name, and is surest of double round a value.
    text = value if isinstance(value, str) else str(value).removesuffix(".0")
    return text if _ARFF_BARE.fullmatch(text) else _arff_quoted(text, '"')


def _arff_quoted(text: str, quote: str) -> str:
    escapes = str.maketrans(_ARFF_ESCAPES | {quote: f"\\{quote}"})
    return f"{quote}{text.translate(escapes)}{quote}"
