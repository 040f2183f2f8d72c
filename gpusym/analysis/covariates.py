"""The difference between two groups that is left once other columns are allowed for."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import linalg

from gpusym.analysis.cohort import Codes, Cohort
from gpusym.analysis.effects import Estimate
from gpusym.analysis.limits import MOST_CATEGORIES, MOST_COVARIATES
from gpusym.analysis.samples import Sample
from gpusym.backends.interface import Floats
from gpusym.errors import UsageError, unknown_name

_NOTHING_LEFT = 1e-10


@dataclass(frozen=True)
class Design:
    """Two groups' subjects that have a value and every covariate, the reference's first."""

    values: Floats
    positive: NDArray[np.bool_]
    subjects: Codes
    covariates: Floats

    @property
    def fewest(self) -> int:
        """The size of the smaller group."""
        return int(np.bincount(self.positive, minlength=2).min())


@dataclass(frozen=True)
class Covariates:
    """Columns as numbers: for each group a frame with a row a subject, NaN where unknown."""

    names: tuple[str, ...]
    by_group: dict[str, pd.DataFrame]

    @classmethod
    def of(cls, table: pd.DataFrame, cohort: Cohort, names: Sequence[str]) -> "Covariates":
        """A subject has its windows' mean of a number, and their share in each category."""
        if len(names) > MOST_COVARIATES:
            raise UsageError(f"give --adjust and --beyond at most {MOST_COVARIATES} columns in all")
        member, members = cohort.members
        parts = [_as_numbers(table, cohort, name).groupby(member).mean() for name in names]
        means = pd.concat(parts, axis=1, ignore_index=True).set_axis(members.subjects)
        frames = {name: means[members.groups == group] for group, name in enumerate(cohort.names)}
        return cls(tuple(names), frames)

    def lacking(self) -> dict[str, int]:
        """How many subjects lack a covariate, in the groups that have any such."""
        counts = {name: int(own.isna().any(axis=1).sum()) for name, own in self.by_group.items()}
        return {name: count for name, count in counts.items() if count}

    def design(self, reference: Sample, group: Sample) -> Design:
        """Set two samples of subjects' means beside those subjects' covariates."""
        both = reference, group
        known = np.concatenate([self.by_group[one.group].loc[one.subjects] for one in both])
        values = np.concatenate([one.values for one in both])
        subjects = np.concatenate([one.subjects for one in both])
        positive = np.arange(len(values)) >= len(reference.values)
        whole = ~np.isnan(known).any(axis=1)
        return Design(values[whole], positive[whole], subjects[whole], known[whole])


def adjusted_difference(design: Design) -> Estimate:
    """The group's coefficient in a least-squares fit of the values to it and the covariates.

    The standard error is the jackknife's over subjects (HC3, or CR3 where a subject is in both
    groups), which does not take the groups to have one spread. There is no estimate where the
    covariates alone fix the group or the values.
    """
    if design.fewest < 2 or not np.ptp(design.values):
        return Estimate()
    varying = design.covariates[:, np.ptp(design.covariates, axis=0) > 0]
    scaled = (varying - varying.mean(axis=0)) / varying.std(axis=0)
    basis = linalg.orth(np.column_stack([np.ones(len(scaled)), scaled]), _NOTHING_LEFT)
    centred = design.values - design.values.mean()
    group, values = (own - basis @ (basis.T @ own) for own in (design.positive * 1.0, centred))
    _, subjects = np.unique(design.subjects, return_inverse=True)
    freedom = min(len(values) - basis.shape[1] - 1, subjects.max())
    spread = group @ group
    is_fixed = spread < _NOTHING_LEFT or values @ values < _NOTHING_LEFT * (centred @ centred)
    if freedom < 1 or is_fixed:
        return Estimate()
    difference = group @ values / spread
    # A subject has a row for each group, of zeros where it is absent.
    columns = [values - difference * group, basis, group / np.sqrt(spread)]
    blocks = np.zeros((subjects.max() + 1, 2, basis.shape[1] + 2))
    blocks[subjects, design.positive.astype(np.intp)] = np.column_stack(columns)
    residuals, fitted = blocks[:, :, :1], blocks[:, :, 1:]
    # The nudge keeps at zero the residual of a subject who is alone in a category.
    left_out = np.linalg.solve(np.eye(2) * (1 + _NOTHING_LEFT) - fitted @ fitted.mT, residuals)
    shifts = (fitted[:, :, -1] * left_out[:, :, 0]).sum(axis=1)
    return Estimate(difference, np.sqrt(shifts @ shifts / spread), freedom)


def _as_numbers(table: pd.DataFrame, cohort: Cohort, name: str) -> pd.DataFrame:
    if name not in table:
        raise unknown_name("column", name, map(str, table.columns))
    column = table[name].iloc[cohort.rows]
    if pd.api.types.is_numeric_dtype(column):
        numbers = column.to_numpy(float, na_value=np.nan)[:, None]
        known = np.isfinite(numbers)
    else:
        codes, categories = pd.factorize(column.astype(object).where(column != ""))
        if len(categories) > MOST_CATEGORIES:
            raise UsageError(
                f"{name!r} holds {len(categories):,} different texts, and a covariate may have at "
                f"most {MOST_CATEGORIES}. If it should be numbers, correct those that are not"
            )
        numbers, known = codes[:, None] == np.arange(len(categories)), codes[:, None] >= 0
    if not known.any():
        raise UsageError(f"{name!r} has no values in these groups, so it can't be allowed for")
    return pd.DataFrame(np.where(known, numbers, np.nan))
