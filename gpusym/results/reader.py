"""Read back what a run wrote."""

import os
import shutil
from collections.abc import Callable, Iterator
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from gpusym.errors import DamagedDataError, GpusymError, UsageError, unknown_name
from gpusym.results import layout
from gpusym.results.layout import Column, Failure
from gpusym.results.records import StoredRecords
from gpusym.storage import Location
from gpusym.storage.arrays import StoredArray
from gpusym.storage.digests import digest_of_file

if TYPE_CHECKING:
    import pandas as pd
    import zarr


class Results:
    """A finished run. Get one from :func:`gpusym.run` or :func:`gpusym.open_results`.

    Attributes
    ----------
    location : Location
        The run's folder; ``str()`` of it is the path or URL.
    """

    location: Location

    def __init__(self, location: Location, info: dict[str, Any]) -> None:
        self.location = location
        self._description = info

    def __repr__(self) -> str:
        return f"<Results of {self._description['rows']:,} windows in {self.location}>"

    @cached_property
    def info(self) -> dict[str, Any]:
        """All of run.json: the recipe, versions, back ends, records and timings."""
        return {**self._description, "records": list(self._description["records"])}

    @cached_property
    def table(self) -> "pd.DataFrame":
        """One row a window: where it lies, its scalar features, and its subject's columns."""
        import pandas as pd
        import pyarrow as pa

        # Arrow's threads may hold their source after the call returns. If that is a Python object,
        # letting go of it while Python exits aborts the process, so they get memory of their own.
        copy = pa.BufferOutputStream()
        with checked_table(self).open() as file:
            shutil.copyfileobj(file, copy)
        return pd.read_parquet(pa.BufferReader(copy.getvalue()))

    @property
    def outputs(self) -> tuple[Column, ...]:
        """Each output's ``name``, ``width`` (None for a scalar), ``feature`` and ``params``."""
        return tuple(Column(**column) for column in self._description["outputs"])

    @property
    def scalars(self) -> tuple[str, ...]:
        """The names of the table's feature columns."""
        return tuple(column.name for column in self.outputs if column.width is None)

    @property
    def vector_names(self) -> tuple[str, ...]:
        """The names that :meth:`vectors` takes."""
        return tuple(column.name for column in self.outputs if column.width is not None)

    @property
    def subject_columns(self) -> tuple[str, ...]:
        """The names of the table's columns that describe subjects, such as ``age``."""
        return tuple(self._description["subject_columns"])

    @property
    def failures(self) -> tuple[Failure, ...]:
        """The ``database``, ``record`` and ``cause`` of each record that failed."""
        return tuple(Failure(**failure) for failure in self._description["failed"])

    def vectors(self, name: str = "words") -> "zarr.Array[Any]":
        """Open a feature that has many values for each window, such as a word histogram.

        Parameters
        ----------
        name : str
            One of :attr:`vector_names`.

        Returns
        -------
        zarr.Array
            A row for each row of :attr:`table`. Index it to read it; ``[:]`` reads all.
        """
        return stored_vectors(self, name).lazy()

    def record_vectors(self, name: str = "words") -> "tuple[pd.DataFrame, NDArray[Any]]":
        """Add up a vector feature over each record's windows, one channel at a time.

        Parameters
        ----------
        name : str
            One of :attr:`vector_names`.

        Returns
        -------
        records : pandas.DataFrame
            The ``database``, ``record`` and ``channel`` of each sum, with the subject's columns.
        sums : numpy.ndarray
            One row for each of them. NaN counts as 0.
        """
        return record_sums(self, name)


def open_results(out: "str | os.PathLike[str] | Location | Results") -> Results:
    """Open the results of a finished run.

    Parameters
    ----------
    out : path or URL
        The folder that ``gpusym run`` wrote.

    Returns
    -------
    Results
        Its ``table`` holds the features, one row a window.

    Raises
    ------
    GpusymError
        If it holds no run, an unfinished one, or one from a newer gpusym.

    Examples
    --------
    >>> table = open_results("gpusym-demo/results").table  # doctest: +SKIP
    >>> mean_entropy = table.groupby("group").sampen.mean()  # doctest: +SKIP
    """
    location = out.location if isinstance(out, Results) else Location.of(out)
    info = layout.read_info(location)
    if info is None:
        raise UsageError(f"{location} holds no gpusym run; give the folder that `gpusym run` wrote")
    if not info["complete"]:
        raise GpusymError(
            f"the run in {location} is unfinished; repeat its `gpusym run` command to continue it"
        )
    return Results(location, info)


def description_of(results: Results) -> dict[str, Any]:
    """Like ``results.info``, but many records are not turned into a dict each."""
    return results._description


def stored_vectors(results: Results, name: str) -> StoredArray:
    if name not in results.vector_names:
        raise unknown_name("vector feature", name, results.vector_names)
    return StoredArray.open(results.location / layout.VECTORS / name)


def record_sums(
    results: Results, name: str, chosen: NDArray[np.bool_] | None = None
) -> "tuple[pd.DataFrame, NDArray[Any]]":
    """Like :meth:`Results.record_vectors`, of the ``chosen`` windows alone if those are given."""
    keys = ["database", "record", "channel"]
    owner = results.table.groupby(keys, sort=False).ngroup().to_numpy()
    records = results.table.drop_duplicates(keys)[[*keys, *results.subject_columns]]
    array = stored_vectors(results, name)
    sums = np.zeros((len(records), array.shape[1]), np.promote_types(array.dtype, np.int64))
    for top in range(0, array.shape[0], array.chunks[0]):
        rows = np.nan_to_num(array.read(top, top + array.chunks[0]))
        if chosen is not None:
            rows[~chosen[top : top + len(rows)]] = 0
        owners, firsts = np.unique(owner[top : top + len(rows)], return_index=True)
        sums[owners] += np.add.reduceat(rows, firsts, dtype=sums.dtype)
    kept = slice(None) if chosen is None else np.unique(owner[chosen])
    return records.iloc[kept].reset_index(drop=True), sums[kept]


def checked_table(results: Results) -> Location:
    """Where the table is, once it has been found to be the one that the run wrote."""
    table = results.location / layout.TABLE
    try:
        if digest_of_file(table) == description_of(results)["table_digest"]:
            return table
        fault = "fails its checksum"
    except FileNotFoundError:
        fault = "is missing"
    raise DamagedDataError(f"{table} {fault}; repeat its `gpusym run` command to rebuild it")


def damage_in(results: Results) -> Iterator[str]:
    """Describe each missing or damaged piece of the tables and the vectors."""
    checks: list[Callable[[], object]] = [partial(checked_table, results)]
    if isinstance(records := description_of(results)["records"], StoredRecords):
        checks.append(records.checked_bytes)
    for check in checks:
        try:
            check()
        except DamagedDataError as error:
            yield str(error)
    for name in results.vector_names:
        try:
            yield from stored_vectors(results, name).damage()
        except DamagedDataError as error:
            yield str(error)
