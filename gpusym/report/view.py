"""What of a run its report shows: the groups, and no more of anything than can be read."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from gpusym.analysis.cohort import FEW_SUBJECTS, Codes, Cohort, Grouping, select_cohort
from gpusym.errors import UsageError
from gpusym.report.figures.style import PALETTE
from gpusym.results import Column, Results

MOST_GROUPS = len(PALETTE)
MOST_FEATURES = 16

_UNITS = {
    **dict.fromkeys(["shannon", "renyi", "apen", "sampen", "spectrum_apen"], "nats"),
    **dict.fromkeys(["modified_shannon", "permutation_entropy", "lzc"], "normalised"),
    "porta": "share of words",
    "ctm": "share of points",
    "nonrandomness": "rank distance",
}


@dataclass(frozen=True)
class View:
    """A run, divided into groups by the column ``by``."""

    results: Results
    by: str
    cohort: Cohort

    @property
    def table(self) -> pd.DataFrame:
        return self.results.table

    @cached_property
    def scalars(self) -> list[Column]:
        """The first few scalar features that have any value."""
        scalars = (column for column in self.results.outputs if column.width is None)
        return [one for one in scalars if self.table[one.name].notna().any()][:MOST_FEATURES]

    @cached_property
    def pairs(self) -> list[tuple[int, int]]:
        """The first group of a fair size, with each other group in turn from the largest."""
        counts = self.cohort.subject_counts()
        if len(counts) < 2:
            return []
        reference = int(np.argmax(counts >= min(FEW_SUBJECTS, counts.max() / 2)))
        others = np.argsort(-counts, kind="stable").tolist()
        return [(reference, other) for other in others if other != reference]

    @property
    def is_ecg(self) -> bool:
        return self.results.info["recipe"]["series"] == "ecg"

    def record_name(self, row: int) -> str:
        return f"{self.table['database'].iat[row]}/{self.table['record'].iat[row]}"


def choose_view(results: Results, grouping: Grouping) -> View:
    """Group as asked, or if ``grouping.by`` is empty, by the first column that divides the run."""
    if grouping.by:
        return View(results, grouping.by, _largest_groups(select_cohort(results.table, grouping)))
    if grouping.groups or grouping.cuts:
        raise UsageError("--group and --cut need --by, to say which column they are about")
    whole = choose_view(results, replace(grouping, by="database"))
    if len(whole.cohort.names) > 1:
        return whole
    for by in _candidates(results):
        view = choose_view(results, replace(grouping, by=by))
        if len(view.cohort.names) > 1 and 2 * len(view.cohort.rows) > len(whole.cohort.rows):
            return view
    return whole


def axis_label(column: Column) -> str:
    unit = "phrases" if column.params.get("normalize") is False else _UNITS.get(column.feature)
    return f"{column.name} ({unit})" if unit else column.name


def spread_over(groups: Codes, most: int) -> Codes:
    """The ascending places of ``most`` items, taken from each group in turn and evenly in it."""
    turn = np.empty(len(groups))
    for group in np.unique(groups):
        own = np.flatnonzero(groups == group)
        # Multiples of the golden ratio are evenly spread wherever they are cut off.
        turn[own[np.argsort(np.arange(len(own)) * 0.6180339887 % 1)]] = np.arange(len(own))
    return np.sort(np.argsort(turn, kind="stable")[:most])


def _candidates(results: Results) -> Iterator[str]:
    """Columns that the user supplied come first, since they were supplied for a reason."""
    table = results.table
    records = table.drop_duplicates(["database", "record"])
    dividing = [
        column
        for column in results.subject_columns
        if column != "age"
        and 1 < records[column].nunique() <= min(MOST_GROUPS, max(2, len(records) // 2))
    ]
    supplied = [column for column in dividing if column not in ("nyha", "sex")]
    yield from sorted(supplied, key=lambda name: pd.api.types.is_numeric_dtype(table[name]))
    yield "label"
    yield from (column for column in ("nyha", "sex") if column in dividing)


def _largest_groups(cohort: Cohort) -> Cohort:
    if len(cohort.names) <= MOST_GROUPS:
        return cohort
    sizes = (-np.bincount(cohort.groups), -cohort.subject_counts())
    kept = np.sort(np.lexsort(sizes)[:MOST_GROUPS])
    fewer = cohort.take(np.isin(cohort.groups, kept))
    note = f"Only the {MOST_GROUPS} largest of {len(cohort.names)} groups are shown."
    return replace(
        fewer,
        names=tuple(cohort.names[group] for group in kept),
        groups=np.searchsorted(kept, fewer.groups),
        notes=(*cohort.notes, note),
    )
