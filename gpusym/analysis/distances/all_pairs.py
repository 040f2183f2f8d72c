"""Compute all the distances of a run, tile by tile, into its distances.zarr."""

import logging
import os
from dataclasses import asdict, dataclass, replace
from functools import partial, reduce
from numbers import Integral
from operator import add
from typing import Any

from gpusym.analysis.distances import layout, store
from gpusym.analysis.distances.groups import GroupCodes, summarise
from gpusym.analysis.distances.histogram_sets import HistogramSet, check_comparable
from gpusym.analysis.distances.histograms import as_metric
from gpusym.analysis.distances.plan import Tile, TilePlan, is_intact
from gpusym.analysis.distances.rows import write_rows, write_whole
from gpusym.analysis.distances.stored import Distances, damage_in, open_distances
from gpusym.analysis.distances.tasks import TileWork, pick_neighbors
from gpusym.analysis.distances.tiles import band_rows, block_rows
from gpusym.analysis.limits import MOST_STORED_GROUPS
from gpusym.errors import DamagedDataError, GpusymError, UsageError, unknown_name
from gpusym.progress import stage
from gpusym.results import Results, open_results
from gpusym.results.layout import DISTANCES
from gpusym.storage import Location
from gpusym.storage.arrays import StoredArray, write_group
from gpusym.storage.lock import locked
from gpusym.workers import Resources, Workers, open_workers

Run = str | os.PathLike[str] | Location | Results

_log = logging.getLogger(__name__)
# Asking a small run for more neighbours than it has rows only pads the answer, up to this many.
_MOST_PADDING = 1000


def compute_distances(
    out: Run,
    *,
    of: str | None = None,
    metric: str = "rank",
    level: str = "record",
    neighbors: int | None = None,
    query: Run | None = None,
    by: str | None = None,
    backend: str = "auto",
    workers: int | None = None,
    scheduler: str | None = None,
    client: Any = None,
) -> Distances:
    """Compute the distances between a run's word histograms, as ``gpusym distances`` does.

    They are stored in the run's ``distances.zarr``, in place of any made with other settings. After
    an interruption or damage, the same call computes only what is lacking.

    Parameters
    ----------
    out : path, URL or Results
        A finished run.
    of : str, optional
        The vector feature to compare: by default ``words``, or the run's only word histogram.
    metric : {"rank", "ibs", "euclidean", "chi2"}
        See :func:`pairwise_distances`.
    level : {"record", "window"}
        What a row is. A record's histogram is the sum of its windows', one channel at a time.
    neighbors : int, optional
        Keep only this many nearest of each row, and never the matrix.
    query : path, URL or Results, optional
        Another run, whose records or windows become the rows; those of ``out`` are the columns.
    by : str, optional
        The column whose groups get mean distances. With windows, no matrix is then kept. By
        default it is ``database``, except that a search for windows' neighbours takes no means.
    backend : {"auto", "cuda", "numba", "numpy"}
    workers : int, optional
        Local workers: by default every core, or one for each GPU.
    scheduler : str, optional
        The address of a Dask cluster to use instead.
    client : distributed.Client, optional
        Or a client of one.

    Returns
    -------
    Distances

    Examples
    --------
    >>> nearest = compute_distances("out", level="window", neighbors=10)  # doctest: +SKIP
    >>> nearest.columns.iloc[nearest.neighbors[0]]  # doctest: +SKIP
    """
    resources = Resources(backend, workers, scheduler, client)
    request = _Request(of, metric, level, neighbors, query, by)
    location = open_results(out).location
    with locked(location):
        job = request.settle(open_results(location))
        earlier = store.earlier_header(job.plan.store)
        job = replace(job, plan=store.continuing(job.plan, earlier))
        finished = earlier.get("complete") and earlier["settings"] == asdict(job.plan.settings)
        if finished and (fault := next(damage_in(location), None)) is None:
            _log.info("%s is up to date", job.plan.store)
            return open_distances(location)
        if finished:
            _log.warning("%s; computing what is damaged again", fault)
        store.require_room(job.plan)
        with open_workers(resources) as pool:
            pool.require_storage(location, [one.results.location for one in job.sets])
            _log.info("using %s", pool.describe())
            store.begin(job.plan, earlier)
            job.run(pool)
        return open_distances(location)


@dataclass(frozen=True)
class _Request:
    """The caller's options, checked as far as they can be without the run."""

    of: str | None
    metric: str
    level: str
    neighbors: int | None
    query: Run | None
    by: str | None

    def __post_init__(self) -> None:
        as_metric(self.metric)
        if self.level not in layout.ROW_COLUMNS:
            raise unknown_name("level", self.level, layout.ROW_COLUMNS)
        k = self.neighbors
        if k is not None and (isinstance(k, bool) or not isinstance(k, Integral) or k < 1):
            raise UsageError(f"--neighbors must be a whole number from 1, not {k!r}")

    def settle(self, results: Results) -> "_Job":
        sets = [HistogramSet.of(results, self.of, self.level)]
        if self.query is not None:
            sets.insert(0, HistogramSet.of(open_results(self.query), self.of, self.level))
            check_comparable(*sets)
        rows, columns = sets[0], sets[-1]
        by = self.by if self.by is not None else self._default_grouping(sets)
        groupings = None if by is None else (rows.grouping(by), columns.grouping(by))
        words, k = columns.feature.width or 0, int(self.neighbors or 0)
        if k > max(len(columns), _MOST_PADDING):
            raise UsageError(f"--neighbors is {k:,}, but there are only {len(columns):,} rows")
        block = block_rows(words)
        made_from = [
            layout.fingerprint(one.results, one.feature.name, self.level, by) for one in sets
        ]
        settings = layout.Settings(
            of=columns.feature.name,
            metric=as_metric(self.metric),
            level=self.level,
            matrix=not k and (self.level == "record" or self.by is None),
            neighbors=k or None,
            by=by,
            features=made_from[-1],
            query=None if self.query is None else str(rows.results.location),
            query_features=None if self.query is None else made_from[0],
            block=block,
            band=band_rows(max(map(len, sets)), block, words + 2 * k),
        )
        counts = (len(groupings[0].names), len(groupings[1].names)) if groupings else (0, 0)
        plan = TilePlan(results.location / DISTANCES, settings, (len(rows), len(columns)), counts)
        return _Job(plan, sets, groupings)

    def _default_grouping(self, sets: list[HistogramSet]) -> str | None:
        # Means need every distance on the host, which a large search otherwise avoids.
        searching = self.neighbors is not None and self.level == "window"
        many = any(one.table["database"].nunique() > MOST_STORED_GROUPS for one in sets)
        return None if searching or many else "database"


@dataclass(frozen=True)
class _Job:
    """A plan with its data. ``sets`` are the rows, and then the columns if they are others."""

    plan: TilePlan
    sets: list[HistogramSet]
    groupings: tuple[GroupCodes, GroupCodes] | None

    def run(self, pool: Workers) -> None:
        plan, groupings = replace(self.plan, settled=self._settled_bands()), self.groupings
        codes = None
        if groupings and not self._has_means():
            codes = (groupings[0].codes, groupings[1].codes)
        tiles = list(plan.tiles(codes))
        rows, *columns = self._write_sets()
        _compute_tiles(pool, TileWork(plan, rows, next(iter(columns), None), pool.backend), tiles)
        if plan.settings.neighbors:
            bands = [band for band in range(len(plan.bands[0])) if band not in plan.settled]
            _require_survival(pool.run(partial(pick_neighbors, plan), bands, lambda *ended: None))
        if groupings and codes is not None:
            _write_means(plan, tiles, groupings)
        names = [grouping.names for grouping in groupings] if groupings else [None, None]
        provenance = {"row_groups": names[0], "column_groups": names[1], "backend": pool.describe()}
        store.finish(plan, provenance)

    def _write_sets(self) -> list[StoredArray]:
        """Store what rows and columns stand for, and give the histograms of each."""
        folder, settings = self.plan.store, self.plan.settings
        histograms = []
        for one, name in zip(self.sets, (layout.ROWS, layout.COLUMNS), strict=False):
            write_rows(folder / name, one.table[list(layout.ROW_COLUMNS[settings.level])])
            histograms.append(one.histograms(folder / layout.WORK / name, settings.block))
        return histograms

    def _settled_bands(self) -> frozenset[int]:
        return frozenset(
            band
            for band in range(len(self.plan.bands[0]))
            if all(is_intact((array, (band, 0))) for array in self.plan.neighbor_arrays)
        )

    def _has_means(self) -> bool:
        figures = (self.plan.store / layout.GROUPS / name for name in layout.GROUP_FIGURES)
        try:
            return not any(any(StoredArray.open(figure).damage()) for figure in figures)
        except DamagedDataError:
            return False


def _compute_tiles(pool: Workers, work: TileWork, tiles: list[Tile]) -> None:
    computed = []
    with stage("Distances", sum(tile.pairs for tile in tiles)) as advance:

        def done(tile: Tile, was_needed: bool) -> None:
            computed.append(was_needed)
            advance(tile.pairs)

        _require_survival(pool.run(work, tiles, done))
    if not all(computed):
        _log.info("%d of %d tiles were already done", computed.count(False), len(tiles))


def _write_means(
    plan: TilePlan, tiles: list[Tile], groupings: tuple[GroupCodes, GroupCodes]
) -> None:
    # Added in the plan's order, not that of arrival, so the last bit is the same on every run.
    sums = reduce(add, (array.read_chunk(at)[0, 0] for array, at in map(plan.tally_chunk, tiles)))
    means = summarise(sums, groupings[0].names, None if plan.symmetric else groupings[1].names)
    write_group(plan.store / layout.GROUPS)
    for name in layout.GROUP_FIGURES:
        write_whole(plan.store / layout.GROUPS / name, getattr(means, name), "group", "other_group")


def _require_survival(killers: list[Any]) -> None:
    if killers:
        raise GpusymError(
            f"{len(killers)} tasks kept killing their worker; give each worker thread more "
            "memory, and repeat the command to continue"
        )
