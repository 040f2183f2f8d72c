"""How large the difference between two groups is, and how well that is known."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from gpusym.analysis.bootstrap import CONFIDENCE
from gpusym.backends.interface import Floats


@dataclass(frozen=True)
class Estimate:
    """A value, with a standard error that has ``freedom`` degrees of freedom. NaN is unknown."""

    value: float = np.nan
    error: float = np.nan
    freedom: float = np.nan

    @property
    def p(self) -> float:
        """The two-sided p-value of the true value being 0."""
        if not self.error > 0:
            return np.nan
        return float(2 * special.stdtr(self.freedom, -abs(self.value) / self.error))

    def columns(self, name: str) -> dict[str, float]:
        """The value and the ends of its interval, as ``name``, ``name_low`` and ``name_high``."""
        margin = special.stdtrit(self.freedom, (1 + CONFIDENCE) / 2) * self.error
        ends = {f"{name}_low": self.value - margin, f"{name}_high": self.value + margin}
        return {name: self.value, **ends}


def mean_difference(reference: Floats, group: Floats) -> Estimate:
    """The group's mean less the reference's, with Welch's standard error."""
    sizes, variances = _sizes_and_variances(reference, group)
    parts = variances / sizes
    freedom = 1 / ((parts / parts.sum()) ** 2 / (sizes - 1)).sum()
    return Estimate(group.mean() - reference.mean(), np.sqrt(parts.sum()), freedom)


def hedges_g(reference: Floats, group: Floats) -> Estimate:
    """The difference in pooled SDs, less its bias in small samples (Hedges 1981).

    The standard error is the delta method's, with each group's own variance.
    """
    sizes, variances = _sizes_and_variances(reference, group)
    freedom, squares = (sizes - 1).sum(), (sizes - 1) * variances
    sd = np.sqrt(squares.sum() / freedom)
    difference = mean_difference(reference, group)
    unbiasing = special.poch((freedom - 1) / 2, 0.5) / np.sqrt(freedom / 2)
    g = unbiasing * difference.value / sd
    of_sd = ((squares / squares.sum()) ** 2 / (2 * (sizes - 1))).sum()
    error = np.sqrt((unbiasing * difference.error / sd) ** 2 + g**2 * of_sd)
    return Estimate(g, error, difference.freedom)


def _sizes_and_variances(*samples: Floats) -> tuple[Floats, Floats]:
    sizes = np.array([len(one) for one in samples], float)
    return sizes, np.array([one.var(ddof=1) for one in samples])
