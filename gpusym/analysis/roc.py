"""How well one threshold on one feature tells two groups apart."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from sklearn import metrics

from gpusym.analysis.bootstrap import Bootstrap, percentile_interval
from gpusym.analysis.cohort import Codes
from gpusym.backends.interface import Floats

Flags = NDArray[np.bool_]

_BOOTSTRAP_LEVELS = 1024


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
    curve = Curve(1, *metrics.roc_curve(positive, values, drop_intermediate=False))
    if curve.area >= 0.5:
        return curve
    # Calling low values positive turns the curve half a circle about its centre.
    thresholds = np.concatenate([[np.inf], -curve.thresholds[:0:-1]])
    return Curve(-1, 1 - curve.false_rate[::-1], 1 - curve.true_rate[::-1], thresholds)


def held_out_rates(values: Floats, positive: Flags, subjects: Codes, plan: Bootstrap) -> Rates:
    """Call each subject's values by a direction and threshold fitted to other subjects only."""
    subjects, kinds = _kinds(positive, subjects)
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


def area_interval(
    scores: Floats, positive: Flags, subjects: Codes, plan: Bootstrap
) -> tuple[float, float]:
    """The percentile interval, over resampled subjects, of the chance that a positive is higher.

    Each subject becomes a histogram over the scores' ranks, so that a resample costs the same
    however many windows there are. Past 1024 distinct scores, neighbours in rank share a bin.
    """
    subjects, kinds = _kinds(positive, subjects)
    if _fewest_subjects(kinds) < 2:
        return np.nan, np.nan
    distinct, levels = np.unique(scores, return_inverse=True)
    width = min(len(distinct), _BOOTSTRAP_LEVELS)
    cells = levels * width // len(distinct) + width * positive
    histograms = sparse.csr_array(
        (np.ones(len(scores)), (cells, subjects)), shape=(2 * width, len(kinds))
    )
    # Separate groups keep their sizes. Overlapping ones are one sample of people.
    strata = np.zeros_like(kinds) if (kinds == _BOTH).any() else kinds
    areas = []
    for weights in plan.weights(strata):
        negatives, positives = np.split(histograms @ weights, 2)
        beaten = negatives.cumsum(axis=0) - negatives / 2
        with np.errstate(invalid="ignore"):
            areas.append((beaten * positives).sum(0) / (negatives.sum(0) * positives.sum(0)))
    return percentile_interval(np.concatenate(areas))


_NEGATIVE, _BOTH, _POSITIVE = -1, 0, 1


def _kinds(positive: Flags, subjects: Codes) -> tuple[Codes, Codes]:
    """Renumber the subjects from 0, and say of each which of the two groups it is in."""
    distinct, subjects = np.unique(subjects, return_inverse=True)
    has_negative, has_positive = (
        np.bincount(subjects[side], minlength=len(distinct)) > 0 for side in (~positive, positive)
    )
    return subjects, has_positive.astype(np.intp) - has_negative


def _fewest_subjects(kinds: Codes) -> int:
    return int(min(np.count_nonzero(kinds != _POSITIVE), np.count_nonzero(kinds != _NEGATIVE)))
