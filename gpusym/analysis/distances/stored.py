"""Read back the distances that are stored beside a run."""

import os
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import cached_property
from typing import TYPE_CHECKING, Any

from gpusym.analysis.distances import layout
from gpusym.analysis.distances.groups import GroupDistances
from gpusym.analysis.distances.neighbors import NeighborPairs
from gpusym.analysis.distances.rows import read_rows
from gpusym.errors import DamagedDataError, GpusymError, UsageError
from gpusym.results import Results, open_results
from gpusym.results.layout import DISTANCES
from gpusym.storage import Location
from gpusym.storage.arrays import StoredArray

if TYPE_CHECKING:
    import pandas as pd
    import zarr


class Distances:
    """Finished distances. Get them from :func:`compute_distances` or :func:`open_distances`.

    The arrays are lazy: index one to read it, and ``[:]`` reads all. Each is None if it was not
    asked for. Reading a missing or damaged chunk raises :class:`DamagedDataError`.

    Attributes
    ----------
    location : Location
        The Zarr group; ``str()`` of it is the path or URL.
    of, metric, level : str
        The vector feature, the metric, and whether rows are records or windows.
    by : str or None
        The column whose values are the :attr:`groups`.
    query : str or None
        The run that the rows come from, if it is not the one that the columns do.
    """

    def __init__(self, location: Location, header: dict[str, Any]) -> None:
        self._header = header
        self._settings = settings = layout.Settings(**header["settings"])
        self.location = location
        self.of, self.metric, self.level = settings.of, settings.metric, settings.level
        self.by, self.query = settings.by, settings.query

    def __repr__(self) -> str:
        return f"<Distances in {self.location}: {self._settings}>"

    def __str__(self) -> str:
        return f"{self._settings}: {self.location}"

    @property
    def matrix(self) -> "zarr.Array[Any] | None":
        """The float32 distance from each of :attr:`rows` to each of :attr:`columns`."""
        return self._lazy(layout.MATRIX)

    @property
    def condensed(self) -> "zarr.Array[Any] | None":
        """The distances above the diagonal, row by row, as SciPy's ``linkage`` takes them."""
        return self._lazy(layout.CONDENSED)

    @property
    def neighbors(self) -> "zarr.Array[Any] | None":
        """For each row, the places in :attr:`columns` of its K nearest; -1 where there is none."""
        return self._lazy(layout.NEIGHBORS)

    @property
    def neighbor_distances(self) -> "zarr.Array[Any] | None":
        """The rising float32 distances to :attr:`neighbors`; NaN where there is none."""
        return self._lazy(layout.NEIGHBOR_DISTANCES)

    @cached_property
    def rows(self) -> "pd.DataFrame":
        """The record or window that each row stands for."""
        return read_rows(self.location / layout.ROWS, layout.ROW_COLUMNS[self.level])

    @cached_property
    def columns(self) -> "pd.DataFrame":
        """What the rows were compared with: themselves, unless there was a query."""
        if self.query is None:
            return self.rows
        return read_rows(self.location / layout.COLUMNS, layout.ROW_COLUMNS[self.level])

    @cached_property
    def groups(self) -> GroupDistances | None:
        """The mean distances within and between the groups of :attr:`by`."""
        if self.by is None:
            return None
        figures = {
            name: StoredArray.open(self.location / layout.GROUPS / name).read()
            for name in layout.GROUP_FIGURES
        }
        return GroupDistances(
            groups=tuple(self._header["row_groups"]),
            other_groups=tuple(self._header["column_groups"]),
            symmetric=self.query is None,
            **figures,
        )

    def neighbor_table(self, where: str | Sequence[str] | None = None) -> "pd.DataFrame":
        """List the neighbours by name, as ``gpusym export --neighbors`` does.

        Parameters
        ----------
        where : str or sequence of str, optional
            Conditions on this table's columns, or on any that the run has for the row.

        Returns
        -------
        pandas.DataFrame
            One row a pair: the columns of :attr:`rows`, the same for the neighbour with the prefix
            ``neighbor_``, its ``rank`` from 1 for the nearest, and the ``distance``.

        Examples
        --------
        >>> nearest = compute_distances("gpusym-demo/results", neighbors=3)  # doctest: +SKIP
        >>> len(nearest.neighbor_table("rank == 1"))  # doctest: +SKIP
        24
        """
        return pairs_of(self, where).frame()

    def _lazy(self, name: str) -> "zarr.Array[Any] | None":
        if name not in self._settings.array_names():
            return None
        return StoredArray.open(self.location / name).lazy()


def pairs_of(found: Distances, where: str | Sequence[str] | None) -> NeighborPairs:
    """The stored neighbours that meet the conditions."""
    if found.neighbors is None:
        raise UsageError(
            f"{found.location} holds no neighbours; run `gpusym distances` with --neighbors K"
        )
    pairs = NeighborPairs.read(found.location, found.rows, found.columns)
    return pairs.meeting(where, found.query or found.location.parent)


def open_distances(out: "str | os.PathLike[str] | Location | Results") -> Distances:
    """Open the distances that ``gpusym distances`` stored beside a run.

    Parameters
    ----------
    out : path, URL or Results
        The run.

    Returns
    -------
    Distances
        The matrix, or the nearest neighbours, and what its rows stand for.

    Raises
    ------
    GpusymError
        If it has no distances, unfinished ones, or ones older than its features or the query's.

    Examples
    --------
    >>> open_distances("gpusym-demo/results").matrix[:].shape  # doctest: +SKIP
    (24, 24)
    """
    results = open_results(out)
    store = results.location / DISTANCES
    header = layout.read_header(store)
    if header is None:
        raise UsageError(f"{results.location} has no distances; run `gpusym distances` on it first")
    if not header["complete"]:
        raise GpusymError(
            f"{store} is unfinished; repeat its `gpusym distances` command to continue it"
        )
    if changed := _changed_run(results, layout.Settings(**header["settings"])):
        raise GpusymError(
            f"{store} is out of date, since the features in {changed} have changed; "
            "repeat its `gpusym distances` command"
        )
    return Distances(store, header)


def damage_in(out: Location) -> Iterator[str]:
    """Describe each missing or damaged piece of the finished distances of the run in ``out``."""
    store = out / DISTANCES
    try:
        header = layout.read_header(store)
    except DamagedDataError as error:
        yield str(error)
        return
    if header is None or not header["complete"]:
        return
    for name in layout.Settings(**header["settings"]).array_names():
        try:
            yield from StoredArray.open(store / name).damage()
        except DamagedDataError as error:
            yield str(error)


def _changed_run(results: Results, settings: layout.Settings) -> str | None:
    if not settings.fit(results):
        return str(results.location)
    # A query that has since been moved or deleted leaves nothing to contradict its stored rows.
    with suppress(UsageError):
        query = settings.query
        if query and not settings.fit(open_results(query), query=True):
            return query
    return None
