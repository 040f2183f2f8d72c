"""How well one threshold on one feature tells two groups apart."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import optimize, special

from gpusym.analysis.bootstrap import CONFIDENCE, Bootstrap
from gpusym.analysis.cohort import Codes
from gpusym.backends.interface import Floats

Flags = NDArray[np.bool_]

_EDGE = 1e-12


@dataclass(frozen=True)
class Curve:
    """A ROC curve, in the direction that puts its area at 0.5 or more.

    ``sign`` is 1 if high values are called positive and −1 if low ones are. ``thresholds`` apply
    to ``sign * value``, and descend.
    """

    sign: int
    false_rate: Floats
    true_rate: Floats
    thresholds: Floats

    @property
    def area(self) -> float:
        return float(np.trapezoid(self.true_rate, self.false_rate))

    @property
    def corner(self) -> int:
        """The point nearest the top-left corner; of equally near ones, the more specific."""
        return 1 + int(np.argmin(np.hypot(self.false_rate[1:], 1 - self.true_rate[1:]).round(12)))

    @property
    def threshold(self) -> float:
        return self.sign * float(self.thresholds[self.corner])

    def call_unseen(self, values: Floats) -> Flags:
        """Classify new values by a cut midway in the gap below the corner's threshold.

        The threshold itself is a positive value, so a cut there would miss every new positive
        just beyond it, however wide the gap between the groups.
        """
        return self.sign * values >= self.thresholds[self.corner : self.corner + 2].mean()


@dataclass(frozen=True)
class Rates:
    """Shares of right calls. One with nothing to count is NaN."""

    sensitivity: float = np.nan
    specificity: float = np.nan
    positive_predictivity: float = np.nan
    accuracy: float = np.nan

    @classmethod
    def of(cls, positive: Flags, called: Flags) -> "Rates":
        right = positive == called
        parts = (right[positive], right[~positive], right[called], right)
        return cls(*(float(part.mean()) if len(part) else np.nan for part in parts))


def pooled(reference: Floats, group: Floats) -> tuple[Floats, Flags]:
    """Two groups' values end to end, and which of them are the second's."""
    values = np.concatenate([reference, group])
    return values, np.arange(len(values)) >= len(reference)


def roc_curve(values: Floats, positive: Flags) -> Curve:
    """The curve of finite ``values``, among which both kinds occur."""
    # scikit-learn gives the same curve, but importing it and its checks took a fifth of a report.
    negated, levels = np.unique(-values, return_inverse=True)
    called = (np.bincount(levels[side], minlength=len(negated)) for side in (~positive, positive))
    false_rate, true_rate = (np.append(0, counts.cumsum()) / counts.sum() for counts in called)
    curve = Curve(1, false_rate, true_rate, np.append(np.inf, -negated))
    if curve.area >= 0.5:
        return curve
    # Calling low values positive turns the curve half a circle about its centre.
    thresholds = np.concatenate([[np.inf], -curve.thresholds[:0:-1]])
    return Curve(-1, 1 - curve.false_rate[::-1], 1 - curve.true_rate[::-1], thresholds)


def held_out_rates(values: Floats, positive: Flags, subjects: Codes, plan: Bootstrap) -> Rates:
    """Call each subject's values by a direction and threshold fitted to other subjects only."""
    subjects, kinds = subject_kinds(positive, subjects)
    if _fewest_subjects(kinds) < 2:
        return Rates()
    folds = plan.folds(kinds)[subjects]
    called = np.empty(len(values), bool)
    for fold in np.unique(folds):
        held = folds == fold
        if positive[~held].all() or not positive[~held].any():
            return Rates()
        called[held] = roc_curve(values[~held], positive[~held]).call_unseen(values[held])
    return Rates.of(positive, called)


def area_interval(area: float, reference: Codes, group: Codes) -> tuple[float, float]:
    """The score interval of an AUC (Newcombe 2006, method 5), given whose each value is.

    It holds the true areas that lie within z of their own standard errors of ``area``, so it keeps
    a width at 1. However many windows a subject has, it counts as at most one value: the sizes
    are Kish's effective numbers of subjects.
    """
    windows = [np.unique(subjects, return_counts=True)[1] for subjects in (reference, group)]
    if min(map(len, windows)) < 2:
        return np.nan, np.nan
    m, n = (counts.sum() ** 2 / (counts**2).sum() for counts in windows)
    z = special.ndtri((1 + CONFIDENCE) / 2)

    def excess(true: float) -> float:
        shape = 1 + ((m + n) / 2 - 1) * ((1 - true) / (2 - true) + true / (1 + true))
        return float((area - true) ** 2 - z**2 * true * (1 - true) * shape / (m * n))

    inside = min(max(area, _EDGE), 1 - _EDGE)
    low = optimize.brentq(excess, 0, inside) if area > _EDGE else 0.0
    high = optimize.brentq(excess, inside, 1) if area < 1 - _EDGE else 1.0
    return low, high


_NEGATIVE, _POSITIVE = -1, 1


def subject_kinds(positive: Flags, subjects: Codes) -> tuple[Codes, Codes]:
    """Renumber the subjects from 0, and say which group it is in: −1, 1, or 0 for both."""
    distinct, subjects = np.unique(subjects, return_inverse=True)
    has_negative, has_positive = (
        np.bincount(subjects[side], minlength=len(distinct)) > 0 for side in (~positive, positive)
    )
    return subjects, has_positive.astype(np.intp) - has_negative


def _fewest_subjects(kinds: Codes) -> int:
    return int(min(np.count_nonzero(kinds != _POSITIVE), np.count_nonzero(kinds != _NEGATIVE)))
