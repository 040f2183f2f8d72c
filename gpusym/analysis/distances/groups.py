"""Mean distances within and between groups, summed block by block so that no matrix is held."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from gpusym.analysis.distances.histograms import as_histograms, as_metric, on_host
from gpusym.analysis.distances.tiles import block_rows, pairings
from gpusym.analysis.limits import MOST_GROUPS_IN_MEMORY
from gpusym.backends import backend_for
from gpusym.backends.interface import Floats
from gpusym.errors import UsageError

if TYPE_CHECKING:
    import pandas as pd

NO_GROUP = -1


@dataclass(frozen=True, eq=False)
class GroupDistances:
    """The distances of all pairs, summarised for each pair of groups.

    Attributes
    ----------
    groups : tuple
        The groups down each array, sorted.
    other_groups : tuple
        The groups across it. They are ``groups`` again unless two sets were compared.
    mean, sd : ndarray of float64
        The mean and population SD over the pairs whose distance is defined; NaN if there is none.
    n : ndarray of int64
        How many such pairs there are. Each counts once, and nothing is paired with itself.
    undefined : ndarray of int64
        How many more pairs have a NaN distance.
    symmetric : bool
        Whether one set was compared with itself.
    """

    groups: tuple[Any, ...]
    other_groups: tuple[Any, ...]
    mean: Floats
    sd: Floats
    n: NDArray[np.int64]
    undefined: NDArray[np.int64]
    symmetric: bool

    @property
    def table(self) -> "pd.DataFrame":
        """One row for each pair of groups: ``group``, ``other_group`` and the four figures."""
        import pandas as pd

        every = np.ones(self.n.shape, bool)
        down, across = np.nonzero(np.triu(every) if self.symmetric else every)
        names = {
            "group": [self.groups[place] for place in down],
            "other_group": [self.other_groups[place] for place in across],
        }
        figures = {"mean": self.mean, "sd": self.sd, "n": self.n, "undefined": self.undefined}
        return pd.DataFrame(names | {name: of[down, across] for name, of in figures.items()})


@dataclass(frozen=True, eq=False)
class GroupCodes:
    """The sorted names of the groups, and each row's place among them or :data:`NO_GROUP`."""

    names: tuple[Any, ...]
    codes: NDArray[np.int32]

    @classmethod
    def of(cls, labels: Iterable[Hashable]) -> "GroupCodes":
        """Group rows by label. None, NaN and empty text mean that a row is in no group."""
        import pandas as pd

        codes, names = pd.factorize(pd.Series(list(labels), dtype=object).replace("", None), True)
        plain = (name.item() if isinstance(name, np.generic) else name for name in names)
        return cls(tuple(plain), codes.astype(np.int32))


class Tally:
    """For each pair of groups: the counts of pairs and of NaN, the sum, and the sum of squares.

    Distances are float32 and at most 2, so float64 sums leave the SD good to about 1e-8.
    """

    def __init__(self, row_groups: int, column_groups: int) -> None:
        # Rows of no group land in a last row and column, which are dropped.
        self._sums = np.zeros((4, row_groups + 1, column_groups + 1))

    @property
    def sums(self) -> Floats:
        return self._sums[:, :-1, :-1]

    def add(
        self,
        distances: NDArray[np.float32],
        row_codes: NDArray[np.int32],
        column_codes: NDArray[np.int32],
        *,
        diagonal: bool,
    ) -> None:
        """Add a block. Quickest where equal codes stand together, as they do in a run's table."""
        down, across = _run_starts(row_codes), _run_starts(column_codes)
        heights = np.diff(down, append=len(row_codes))
        sums = np.zeros((4, len(down), len(across)))
        sums[0] = np.outer(heights, np.diff(across, append=len(column_codes)))
        for run, (top, height) in enumerate(zip(down, heights, strict=True)):
            sums[1:, run] = np.add.reduceat(_column_sums(distances[top : top + height]), across, 1)
        if diagonal:
            # A histogram's distance from itself is 0 or NaN, so it has added only to the counts.
            runs = np.arange(len(down))
            sums[0, runs, runs] -= heights
            sums[1, runs, runs] -= np.add.reduceat(np.isnan(distances.diagonal()), down, dtype=int)
            sums /= 2
        for totals, figure in zip(self._sums, sums, strict=True):
            np.add.at(totals, np.ix_(row_codes[down], column_codes[across]), figure)


def _run_starts(codes: NDArray[np.int32]) -> NDArray[np.intp]:
    return np.flatnonzero(np.diff(codes, prepend=NO_GROUP - 1))


def _column_sums(distances: NDArray[np.float32]) -> Floats:
    """Each column's count of NaN, and the sum and sum of squares of the rest."""
    sums = np.zeros((3, distances.shape[1]))
    # A few rows at a time, so that their float64 copy stays in the cache.
    for top in range(0, len(distances), 32):
        rows = distances[top : top + 32].astype(np.float64)
        total = rows.sum(axis=0)
        if np.isnan(total).any():
            undefined = np.isnan(rows)
            rows[undefined] = 0
            sums[0] += undefined.sum(axis=0)
            total = rows.sum(axis=0)
        sums[1] += total
        sums[2] += np.einsum("ij,ij->j", rows, rows)
    return sums


def summarise(
    sums: Floats, groups: tuple[Any, ...], other_groups: tuple[Any, ...] | None = None
) -> GroupDistances:
    """Turn a tally's sums into means. Without ``other_groups`` they are those of one triangle."""
    if other_groups is None:
        sums = sums + sums.transpose(0, 2, 1) - sums * np.eye(len(groups))
    pairs, undefined, total, squares = sums
    n = pairs - undefined
    with np.errstate(invalid="ignore"):
        mean = total / n
        sd = np.sqrt(np.maximum(squares / n - mean**2, 0))
    return GroupDistances(
        groups=groups,
        other_groups=groups if other_groups is None else other_groups,
        mean=mean,
        sd=sd,
        n=n.astype(np.int64),
        undefined=undefined.astype(np.int64),
        symmetric=other_groups is None,
    )


def group_distances(
    counts: Any, groups: Iterable[Hashable], *, metric: str = "rank", backend: str = "auto"
) -> GroupDistances:
    """Compute the mean distance within each group and between every two, without the matrix.

    Parameters
    ----------
    counts : array_like, shape (n, K)
        Word histograms. They are read into memory; their n × n distances never are.
    groups : sequence, length n
        Each histogram's group. One with None, NaN or empty text is left out.
    metric : {"rank", "ibs", "euclidean", "chi2"}
        See :func:`pairwise_distances`.
    backend : {"auto", "cuda", "numba", "numpy"}
        Where to compute.

    Returns
    -------
    GroupDistances
        ``mean``, ``sd`` and ``n`` for each pair of ``groups``, as arrays and as a ``table``.

    Examples
    --------
    >>> counts = [[3, 1], [3, 1], [1, 3]]
    >>> group_distances(counts, ["a", "a", "b"], metric="chi2").table
      group other_group  mean   sd  n  undefined
    0     a           a   0.0  0.0  1          0
    1     a           b   0.5  0.0  2          0
    2     b           b   NaN  NaN  0          0
    """
    chosen, counts = as_metric(metric), as_histograms(counts, "counts")
    device = backend_for(backend, counts.shape[0] ** 2)
    grouping = GroupCodes.of(groups)
    if counts.ndim != 2 or counts.shape[0] != len(grouping.codes):
        raise UsageError(
            f"groups has {len(grouping.codes)} labels but the shape of counts is {counts.shape}; "
            "give a batch of histograms, and one label for each"
        )
    if len(grouping.names) > MOST_GROUPS_IN_MEMORY:
        raise UsageError(
            f"groups has {len(grouping.names):,} different labels, and at most "
            f"{MOST_GROUPS_IN_MEMORY:,} can be compared; for single pairs use pairwise_distances"
        )
    order = np.argsort(grouping.codes, kind="stable")[np.sum(grouping.codes == NO_GROUP) :]
    codes = grouping.codes[order]
    tally = Tally(len(grouping.names), len(grouping.names))
    size = block_rows(counts.shape[1])
    for pairing in pairings(device, chosen, size, on_host(counts)[order], None):
        block = pairing.compute(device)
        distances = device.download(block.distances)
        tally.add(distances, codes[block.rows], codes[block.columns], diagonal=block.diagonal)
    return summarise(tally.sums, grouping.names)
