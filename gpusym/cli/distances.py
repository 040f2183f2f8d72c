"""``gpusym distances``."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated

from typer import Option

from gpusym.cli.options import BackendName, Out, Scheduler, WorkerCount

if TYPE_CHECKING:
    from gpusym.analysis.distances import Distances, GroupDistances

_UNASKED_GROUPS = 10


def distances(
    out: Out,
    of: Annotated[
        str | None,
        Option(
            metavar="NAME",
            help="The word histogram to compare.",
            show_default="words, or the only one",
        ),
    ] = None,
    metric: Annotated[
        str, Option(metavar="rank|ibs|euclidean|chi2", help="rank is Yang's rank-order distance.")
    ] = "rank",
    level: Annotated[
        str,
        Option(metavar="record|window", help="A record's histogram is the sum of its windows'."),
    ] = "record",
    neighbors: Annotated[
        int | None, Option(metavar="K", help="Keep each row's K nearest instead of the matrix.")
    ] = None,
    query: Annotated[
        str | None,
        Option(metavar="OTHER_OUT", help="Compare each row of this other run with those of OUT."),
    ] = None,
    by: Annotated[
        str | None,
        Option(
            metavar="COLUMN",
            help="Average within and between these groups. With windows, no matrix is then kept.",
            show_default="database",
        ),
    ] = None,
    backend: BackendName = "auto",
    workers: WorkerCount = None,
    scheduler: Scheduler = None,
) -> None:
    """Compute all distances between a run's word histograms, into OUT/distances.zarr.

    After an interruption, the same command goes on from where it stopped.

    \b
    Examples:
      gpusym distances out
      gpusym distances out --level window --neighbors 10
      gpusym distances out --level window --by label --metric chi2
      gpusym distances known --query new --neighbors 3
    """
    from gpusym.analysis.distances import compute_distances

    found = compute_distances(
        out,
        of=of,
        metric=metric,
        level=level,
        neighbors=neighbors,
        query=query,
        by=by,
        backend=backend,
        workers=workers,
        scheduler=scheduler,
    )
    print(f"{len(found.rows):,} × {len(found.columns):,} {found}")
    if found.neighbors is not None:
        print("", *_about_neighbors(found), sep="\n")
    if (groups := found.groups) and (by or len(groups.other_groups) <= _UNASKED_GROUPS):
        print("", *_about_groups(groups, found.by), sep="\n")


def _about_groups(groups: "GroupDistances", by: str | None) -> Iterator[str]:
    table = groups.table
    across = "and" if groups.symmetric else "to"
    shown = table.drop(columns="undefined").set_axis([by, across, "mean", "SD", "pairs"], axis=1)
    yield shown.to_string(
        index=False,
        na_rep="-",
        formatters={"mean": "{:.4f}".format, "SD": "{:.4f}".format, "pairs": "{:,}".format},
    )
    if undefined := table["undefined"].sum():
        yield f"Left out: {undefined:,} pairs with no distance (an empty histogram, no shared word)."


def _about_neighbors(found: "Distances") -> Iterator[str]:
    import numpy as np

    assert found.neighbors is not None
    assert found.neighbor_distances is not None
    nearest, how_far = (np.asarray(a[:, 0]) for a in (found.neighbors, found.neighbor_distances))
    has_one = nearest >= 0
    if not has_one.all():
        yield f"{np.sum(~has_one):,} {found.level}s have no neighbour, having no defined distance."
    if not has_one.any():
        return
    yield f"The median distance to the nearest {found.level} is {np.median(how_far[has_one]):.4f}."
    if found.query is None:
        keys = found.rows[["database", "record"]].to_numpy()
        same = keys[has_one] == keys[nearest[has_one]]
        yield (
            f"It is from the same database for {same[:, 0].mean():.0%}, "
            f"and from the same record for {same.all(axis=1).mean():.0%}."
        )
