"""Compute all the distances of a run, tile by tile, into its distances.zarr."""

import logging
import os
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial, reduce
from numbers import Integral
from operator import add
from typing import Any, TypeVar

from gpusym.analysis.distances import layout, store
from gpusym.analysis.distances.cards import CardMemoryError, resources_for
from gpusym.analysis.distances.groups import GroupCodes, summarise
from gpusym.analysis.distances.histogram_sets import HistogramSet, check_comparable, kin_of
from gpusym.analysis.distances.histograms import as_metric
from gpusym.analysis.distances.plan import Chunk, Codes, Tile, TilePlan, is_intact
from gpusym.analysis.distances.rows import write_rows, write_whole
from gpusym.analysis.distances.stored import Distances, damage_in, open_distances
from gpusym.analysis.distances.strips import Strip, StripWork, strips_of
from gpusym.analysis.distances.tasks import TileWork, pick_neighbors
from gpusym.analysis.distances.tiles import band_rows, block_rows
from gpusym.analysis.limits import MOST_STORED_GROUPS
from gpusym.backends import choose_cpu
from gpusym.errors import DamagedDataError, GpusymError, UsageError, unknown_name
from gpusym.progress import stage
from gpusym.results import Results, open_results
from gpusym.results.conditions import Condition, parse_conditions
from gpusym.results.layout import DISTANCES
from gpusym.storage import Location
from gpusym.storage.arrays import StoredArray, write_group
from gpusym.storage.lock import locked
from gpusym.workers import Resources, Workers, open_workers

Run = str | os.PathLike[str] | Location | Results
Task = TypeVar("Task", Tile, Strip)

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
    where: str | Sequence[str] | None = None,
    exclude_same: str | None = None,
    condensed: bool = False,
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
    where : str or sequence of str, optional
        Conditions such as ``"quality == good"``. Only the windows that meet all of them count, in
        ``out`` and in ``query``.
    exclude_same : str, optional
        ``record``, or a column such as a subject's. No neighbour has the row's own value of it.
    condensed : bool
        Keep one triangle, in the order of :func:`scipy.spatial.distance.pdist`, not the matrix.
    backend : {"auto", "cuda", "numba", "numpy"}
        Where to compute.
    workers : int, optional
        Local workers: by default every core. With GPUs, the most of those to use.
    scheduler : str, optional
        The address of a Dask cluster to use instead.
    client : distributed.Client, optional
        Or a client of one.

    Returns
    -------
    Distances
        The stored distances, which are read only when you index them.

    Examples
    --------
    >>> nearest = compute_distances("gpusym-demo/results", neighbors=3)  # doctest: +SKIP
    >>> nearest.neighbors.shape  # doctest: +SKIP
    (24, 3)
    """
    resources = Resources(backend, workers, scheduler, client)
    request = _Request(
        of,
        metric,
        level,
        neighbors,
        query,
        by,
        parse_conditions(where),
        exclude_same,
        bool(condensed),
    )
    location = open_results(out).location
    with locked(location):
        job = request.settle(open_results(location), resources)
        earlier = store.earlier_header(job.plan.store)
        job = replace(job, plan=store.continuing(job.plan, earlier))
        finished = earlier.get("complete") and earlier["settings"] == job.plan.settings.document
        if finished and (fault := next(damage_in(location), None)) is None:
            _log.info("%s is up to date", job.plan.store)
            return open_distances(location)
        if finished:
            _log.warning("%s; computing what is damaged again", fault)
        store.require_room(job.plan)
        if metric == "rank" and (doubt := job.sets[-1].doubt_about_ranks()):
            _log.warning("%s", doubt)
        if not _fits_the_cards(job, earlier):
            _log.warning(
                "the GPU is still out of memory, so the CPU computes these distances. It starts "
                "from the beginning, since the last digits of the two may differ"
            )
            on_cpu = replace(resources, backend=choose_cpu().name)
            request.settle(job.sets[-1].results, on_cpu).run({})
        return open_distances(location)


def _fits_the_cards(job: "_Job", earlier: dict[str, Any]) -> bool:
    """Run the job, frugally if it must be. False means that even so a GPU had too little memory."""
    with suppress(CardMemoryError):
        job.run(earlier)
        return True
    _log.warning("the GPU is out of memory; going on with one block of distances at a time")
    with suppress(CardMemoryError):
        replace(job, is_frugal=True).run(store.earlier_header(job.plan.store))
        return True
    return False


@dataclass(frozen=True)
class _Request:
    """The caller's options, checked as far as they can be without the run."""

    of: str | None
    metric: str
    level: str
    neighbors: int | None
    query: Run | None
    by: str | None
    where: tuple[Condition, ...]
    exclude_same: str | None
    condensed: bool

    def __post_init__(self) -> None:
        as_metric(self.metric)
        if self.level not in layout.ROW_COLUMNS:
            raise unknown_name("level", self.level, layout.ROW_COLUMNS)
        k = self.neighbors
        if k is not None and (isinstance(k, bool) or not isinstance(k, Integral) or k < 1):
            raise UsageError(f"--neighbors must be a whole number from 1, not {k!r}")
        if self.exclude_same is not None and k is None:
            raise UsageError("--exclude-same chooses among neighbours; add --neighbors K")
        if self.condensed and (k is not None or self.query is not None):
            raise UsageError(
                "--condensed keeps all the pairs of one run, so it can't go with "
                f"{'--query' if k is None else '--neighbors'}"
            )

    def settle(self, results: Results, asked: Resources) -> "_Job":
        sets = [HistogramSet.of(results, self.of, self.level, self.where)]
        if self.query is not None:
            query = open_results(self.query)
            sets.insert(0, HistogramSet.of(query, self.of, self.level, self.where))
            check_comparable(*sets)
        rows, columns = sets[0], sets[-1]
        if (k := self.neighbors or 0) > max(len(columns), _MOST_PADDING):
            raise UsageError(f"--neighbors is {k:,}, but there are only {len(columns):,} rows")
        if self.condensed and len(rows) < 2:
            raise UsageError(f"--condensed keeps pairs, but there is only one {self.level}")
        pairs = len(rows) * len(columns) / (2 if self.query is None else 1)
        resources = resources_for(asked, pairs * (columns.feature.width or 0))
        settings = self._settings(sets, on_cards=resources.backend == "cuda")
        by = settings.by
        groupings = None if by is None else (rows.grouping(by), columns.grouping(by))
        counts = (len(groupings[0].names), len(groupings[1].names)) if groupings else (0, 0)
        plan = TilePlan(results.location / DISTANCES, settings, (len(rows), len(columns)), counts)
        kin = kin_of(sets, self.exclude_same) if k else None
        return _Job(plan, sets, groupings, kin, resources)

    def _settings(self, sets: list[HistogramSet], *, on_cards: bool) -> layout.Settings:
        by = self.by if self.by is not None else self._default_grouping(sets)
        words, k = sets[-1].feature.width or 0, int(self.neighbors or 0)
        count, block = max(map(len, sets)), block_rows(words)
        # Beside a card, small tiles share out the writing and the sums among the cores. A search
        # leaves them only histograms to read, and large tiles need the fewest of those.
        least = 2 if not on_cards else -(-count // block) if k and by is None else 1
        settings = layout.Settings(
            of=sets[-1].feature.name,
            metric=as_metric(self.metric),
            level=self.level,
            matrix=not (k or self.condensed) and (self.level == "record" or self.by is None),
            neighbors=k or None,
            by=by,
            features="",
            query=None if self.query is None else str(sets[0].results.location),
            query_features=None,
            block=block,
            band=band_rows(count, block, words + 2 * k, least),
            condensed=self.condensed,
            exclude_same=self.exclude_same,
            where=sorted({condition.text for condition in self.where}) or None,
        )
        *of_query, features = (settings.fingerprint(one.results) for one in sets)
        return replace(settings, features=features, query_features=next(iter(of_query), None))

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
    kin: Codes | None
    resources: Resources
    is_frugal: bool = False

    def run(self, earlier: dict[str, Any]) -> None:
        """Compute what the store lacks, given its ``earlier`` header."""
        with open_workers(self.resources) as pool:
            pool.require_storage(
                self.plan.store.parent, [one.results.location for one in self.sets]
            )
            _log.info("using %s", pool.describe())
            store.begin(self.plan, earlier)
            self._compute(pool)

    def _compute(self, pool: Workers) -> None:
        plan, groupings = replace(self.plan, settled=self._settled_bands()), self.groupings
        codes = None
        if groupings and not self._has_means():
            codes = (groupings[0].codes, groupings[1].codes)
        rows, *columns = self._write_sets()
        how = (pool.backend, self.is_frugal)
        if plan.settings.condensed:
            strips = strips_of(plan, with_sums=codes is not None)
            _compute_tiles(pool, StripWork(plan, rows, codes[0] if codes else None, *how), strips)
            tallies = [strip.tally for strip in strips if strip.tally]
        else:
            tiles = list(plan.tiles(codes, self.kin))
            _compute_tiles(pool, TileWork(plan, rows, next(iter(columns), None), *how), tiles)
            tallies = [plan.tally_chunk(tile) for tile in tiles if tile.codes]
        if plan.settings.neighbors:
            bands = [band for band in range(len(plan.bands[0])) if band not in plan.settled]
            _require_survival(pool.run(partial(pick_neighbors, plan), bands, lambda *ended: None))
        if groupings and tallies:
            _write_means(plan, tallies, groupings)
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


def _compute_tiles(pool: Workers, work: Callable[[Task], bool], tiles: list[Task]) -> None:
    computed = []
    with stage("Distances", sum(tile.pairs for tile in tiles)) as advance:

        def done(tile: Task, was_needed: bool) -> None:
            computed.append(was_needed)
            advance(tile.pairs)

        _require_survival(pool.run(work, tiles, done))
    if not all(computed):
        _log.info("%d of %d tiles were already done", computed.count(False), len(tiles))


def _write_means(
    plan: TilePlan, tallies: list[Chunk], groupings: tuple[GroupCodes, GroupCodes]
) -> None:
    # Added in the plan's order, not that of arrival, so the last bit is the same on every run.
    sums = reduce(add, (array.read_chunk(at)[0, 0] for array, at in tallies))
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
