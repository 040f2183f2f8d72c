"""A feature's values in each group, window by window or as one mean a subject."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from gpusym.analysis.cohort import Codes, Cohort
from gpusym.backends.interface import Floats


@dataclass(frozen=True)
class Sample:
    """One group's finite values of one feature, and whose each is."""

    group: str
    values: Floats
    subjects: Codes


@dataclass(frozen=True)
class Samples:
    """Every group's sample of a feature, at the ``level`` "subject" or "window"."""

    feature: str
    level: str
    groups: tuple[Sample, ...]

    def by_name(self) -> dict[str, Floats]:
        return {sample.group: sample.values for sample in self.groups}


def draw_samples(table: pd.DataFrame, cohort: Cohort, feature: str) -> tuple[Samples, Samples]:
    """The subjects' means of ``feature``, and the windows that they are the means of."""
    values = table[feature].to_numpy(float, na_value=np.nan)[cohort.rows]
    finite = np.isfinite(values)
    means, windows = [], []
    for group, name in enumerate(cohort.names):
        own = finite & (cohort.groups == group)
        sample = Sample(name, values[own], cohort.subjects[own])
        each = pd.Series(sample.values).groupby(sample.subjects)
        # Rounding must not tell apart subjects whose values are all one and the same.
        mean = each.mean()
        bounded = np.clip(mean.to_numpy(), each.min().to_numpy(), each.max().to_numpy())
        means.append(Sample(name, bounded, mean.index.to_numpy()))
        windows.append(sample)
    return Samples(feature, "subject", tuple(means)), Samples(feature, "window", tuple(windows))
