"""``gpusym distances``."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated

from gpusym.cli.compare import Conditions
from gpusym.cli.options import BackendName, Out, Scheduler, WorkerCount
from gpusym.cli.signatures import Option
from gpusym.cli.wording import counted, print_rows
from gpusym.escapes import one_line

if TYPE_CHECKING:
    from gpusym.analysis.distances import Distances, GroupDistances

_UNASKED_GROUPS = 10
_NEARLY_TIED = 0.00005
_MANY_TIED = 0.1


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
    where: Conditions = None,
    exclude_same: Annotated[
        str | None,
        Option(metavar="COLUMN", help="No neighbour with the row's own record, or subject."),
    ] = None,
    condensed: Annotated[
        bool, Option("--condensed", help="Keep one triangle, in SciPy's order, not the matrix.")
    ] = False,
    backend: BackendName = "auto",
    workers: WorkerCount = None,
    scheduler: Scheduler = None,
) -> None:
    """Compute all distances between a run's word histograms, into OUT/distances.zarr.

    After an interruption, the same command goes on from where it stopped.

    \b
    Examples:
      gpusym distances out
      gpusym distances out --level window --neighbors 10 --metric ibs --exclude-same record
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
        where=where,
        exclude_same=exclude_same,
        condensed=condensed,
        backend=backend,
        workers=workers,
        scheduler=scheduler,
    )
    print(one_line(f"{len(found.rows):,} × {len(found.columns):,} {found}"))
    if found.neighbors is not None:
        print("", *_about_neighbors(found), sep="\n")
        print("To list them by name, use `gpusym export` with --neighbors.")
    if (groups := found.groups) and (by or len(groups.other_groups) <= _UNASKED_GROUPS):
        print()
        _print_groups(groups, str(found.by))


def _print_groups(groups: "GroupDistances", by: str) -> None:
    table = groups.table
    rows = [(by, f"other {by}", "mean", "SD", "pairs")]
    for group, other, mean, sd, n, _ in table.itertuples(index=False):
        figures = (f"{mean:.4f}", f"{sd:.4f}") if n else ("-", "-")
        rows.append((group, other, *figures, f"{n:,}"))
    print_rows(rows)
    if undefined := int(table["undefined"].sum()):
        print(f"Left out: {counted(undefined, 'pair')} with an empty histogram or no shared word.")


def _about_neighbors(found: "Distances") -> Iterator[str]:
    import numpy as np

    assert found.neighbors is not None
    assert found.neighbor_distances is not None
    nearest, how_far = (np.asarray(a[:, 0]) for a in (found.neighbors, found.neighbor_distances))
    has_one = nearest >= 0
    if not has_one.all():
        yield f"No neighbour, for want of any distance: {counted(int(sum(~has_one)), found.level)}."
    if not has_one.any():
        return
    median = np.median(how_far[has_one])
    yield f"The median distance to the nearest {found.level} is {median:.4f}."
    if found.metric == "rank" and (tied := np.mean(how_far[has_one] < _NEARLY_TIED)) > _MANY_TIED:
        yield (
            f"For {tied:.0%} it is 0.0000, so their order means little. Where a few words "
            "dominate, their ranks seldom differ; try --metric ibs or chi2."
        )
    if found.query is None:
        keys = found.rows[["database", "record"]].to_numpy()
        same = keys[has_one] == keys[nearest[has_one]]
        yield (
            f"It is from the same database for {same[:, 0].mean():.0%}, "
            f"and from the same record for {same.all(axis=1).mean():.0%}."
        )
