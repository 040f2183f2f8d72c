"""What of a run its report shows: the groups, and no more of anything than can be read."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from gpusym.analysis.cohort import Codes, Cohort, Grouping, select_cohort
from gpusym.analysis.covariates import Covariates
from gpusym.analysis.limits import FEW_SUBJECTS
from gpusym.analysis.samples import Samples, draw_samples
from gpusym.analysis.vectors import Histograms, choose_words, gather_histograms
from gpusym.backends.interface import Floats
from gpusym.errors import UsageError
from gpusym.report.effects import effect_table
from gpusym.report.palette import PALETTE
from gpusym.results import Column, Results

MOST_GROUPS = len(PALETTE)
MOST_FEATURES = 200
FEWEST_SUBJECTS = 3
LONGEST_WINDOW_READ = 2_000_000
BACKEND = "numpy"
"""So few distances take less time in NumPy than another back end takes to start."""

_MOST_PAIRS = 3
_MOST_SUBJECTS = 200
_MOST_PAIR_TERMS = 100_000_000
_MOST_VALUES_READ = 100_000_000
_MOST_VALUES_SPLIT = 10_000_000


@dataclass(frozen=True)
class View:
    """A run, divided into groups by the column ``by``, with the conditions and covariates."""

    results: Results
    by: str
    cohort: Cohort
    where: tuple[str, ...] = ()
    covariates: Covariates | None = None
    subject: str | None = None

    @property
    def adjust(self) -> tuple[str, ...]:
        return self.covariates.names if self.covariates else ()

    @property
    def table(self) -> pd.DataFrame:
        return self.results.table

    @cached_property
    def scalars(self) -> list[Column]:
        """The scalar features that have any value in the groups."""
        scalars = (column for column in self.results.outputs if column.width is None)
        return [one for one in scalars if np.isfinite(self.values(one.name)).any()][:MOST_FEATURES]

    @cached_property
    def samples(self) -> dict[str, tuple[Samples, Samples]]:
        """Each scalar's values by subject and by window."""
        return {one.name: draw_samples(self.table, self.cohort, one.name) for one in self.scalars}

    @cached_property
    def tested_pairs(self) -> list[tuple[int, int]]:
        counts = self.cohort.subject_counts()
        testable = [pair for pair in self.pairs if counts[list(pair)].min() >= FEWEST_SUBJECTS]
        return sorted(testable[:_MOST_PAIRS]) if self.scalars else []

    @cached_property
    def tests(self) -> pd.DataFrame:
        """The tests by subject, the clearest first; empty if nothing can be tested."""
        subjects = [by_subject for by_subject, _ in self.samples.values()]
        return effect_table(subjects, self.tested_pairs, self.covariates)

    @property
    def words(self) -> Column | None:
        return choose_words(self.results, None) if self.cohort.names else None

    @cached_property
    def histograms(self) -> Histograms | None:
        """The word counts of the subjects that are :meth:`affordable`, if there are any."""
        if self.words is None:
            return None
        cohort = self.affordable(self.words.width or 1)[0]
        split = self.table["length"].iloc[cohort.members[1].rows].sum() <= _MOST_VALUES_SPLIT
        found = gather_histograms(
            self.results, cohort, self.words, backend=BACKEND, split_windows=split
        )
        return found if found.counts.any() else None

    def affordable(self, width: int) -> tuple[Cohort, list[str]]:
        """As many subjects as a map can show, and as vectors this wide let be read in a moment."""
        cohort = self.cohort
        member, members = cohort.members
        readable = len(members.rows) * _MOST_VALUES_READ // (len(cohort.rows) * width)
        comparable = math.isqrt(_MOST_PAIR_TERMS // width)
        most = max(2 * len(cohort.names), min(_MOST_SUBJECTS, readable, comparable))
        if len(members.rows) <= most:
            return cohort, []
        note = f"Drawn from {most} of {len(members.rows):,} subjects."
        return cohort.take(np.isin(member, spread_over(members.groups, most))), [note]

    def leading(self, most: int) -> list[Column]:
        """The scalars that differ most clearly between groups, or else the first."""
        places = {name: place for place, name in enumerate(self.tests["feature"].unique())}
        return sorted(self.scalars, key=lambda one: places.get(one.name, len(places)))[:most]

    def values(self, column: str) -> Floats:
        """A column of numbers, at the cohort's rows."""
        return self.table[column].to_numpy(float, na_value=np.nan)[self.cohort.rows]

    def describing(self, name: str) -> str | None:
        """Our column ``quality``, ``coverage`` or ``clock``, which gives way to a user's own."""
        while name in (*self.results.subject_columns, *(one.name for one in self.results.outputs)):
            name = f"window_{name}"
        return name if name in self.table else None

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
        return "/".join(str(column[row]) for column in self._keys)

    def subject_name(self, number: int) -> str:
        """A subject of the cohort goes by its own name if it has one, and else by its record's."""
        row = self._subject_rows[number]
        own = self.table[self.subject].iat[row] if self.subject else ""
        return self.record_name(row) if pd.isna(own) or own == "" else f"{self.subject} {own}"

    @cached_property
    def _keys(self) -> list[Any]:
        return [self.table[column].array for column in ("database", "record")]

    @cached_property
    def _subject_rows(self) -> dict[int, int]:
        members = self.cohort.members[1]
        return dict(zip(members.subjects.tolist(), members.rows.tolist(), strict=True))


def choose_view(results: Results, grouping: Grouping, adjust: Sequence[str] = ()) -> View:
    """Group as asked, or if ``grouping.by`` is empty, by the first column that divides the run."""
    if grouping.cuts and not grouping.by:
        raise UsageError("--cut needs --by, to say which column it is about")
    if grouping.by or grouping.groups:
        by = grouping.by or "database"
        cohort = select_cohort(results.table, replace(grouping, by=by))
    else:
        by, cohort = _first_division(results, grouping, adjust)
    if by in adjust:
        raise UsageError(f"{by!r} gives the groups, so it can't also be allowed for")
    cohort = _largest_groups(cohort)
    covariates = Covariates.of(results.table, cohort, adjust) if adjust else None
    return View(results, by, cohort, tuple(map(str, grouping.where)), covariates, grouping.subject)


def spread_over(groups: Codes, most: int) -> Codes:
    """The ascending places of ``most`` items, taken from each group in turn and evenly in it."""
    turn = np.empty(len(groups))
    for group in np.unique(groups):
        own = np.flatnonzero(groups == group)
        # Multiples of the golden ratio are evenly spread wherever they are cut off.
        turn[own[np.argsort(np.arange(len(own)) * 0.6180339887 % 1)]] = np.arange(len(own))
    return np.sort(np.argsort(turn, kind="stable")[:most])


def _first_division(
    results: Results, grouping: Grouping, adjust: Sequence[str]
) -> tuple[str, Cohort]:
    whole = select_cohort(results.table, replace(grouping, by="database"))
    if len(whole.names) < 2:
        for by in (column for column in _candidates(results) if column not in adjust):
            cohort = _largest_groups(select_cohort(results.table, replace(grouping, by=by)))
            if len(cohort.names) > 1 and 2 * len(cohort.rows) > len(whole.rows):
                return by, cohort
    return "database", whole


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
