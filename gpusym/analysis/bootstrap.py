"""Resampling and holding out whole subjects, since one person's windows are not independent."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from gpusym.analysis.cohort import Codes
from gpusym.analysis.limits import LARGEST_SEED, MOST_RESAMPLES, require_whole
from gpusym.backends.interface import Floats

CONFIDENCE = 0.95
FOLDS = 10
_BLOCK_VALUES = 1 << 21


@dataclass(frozen=True)
class Bootstrap:
    """How many bootstrap resamples to draw, and the seed of those and of the folds."""

    count: int = 2000
    seed: int = 0

    def __post_init__(self) -> None:
        require_whole("--resamples", self.count, 1, MOST_RESAMPLES)
        require_whole("--seed", self.seed, 0, LARGEST_SEED)

    def weights(self, strata: Codes) -> Iterator[Floats]:
        """Blocks of (subjects, resamples): how often each is drawn. Strata keep their sizes."""
        rng = np.random.default_rng(self.seed)
        order = np.argsort(strata, kind="stable")
        sizes = np.unique(strata, return_counts=True)[1]
        step = max(1, _BLOCK_VALUES // len(strata))
        for done in range(0, self.count, step):
            width = min(step, self.count - done)
            draws = [rng.integers(end - size, end, (size, width)) for size, end in _ends(sizes)]
            cells = order[np.concatenate(draws)] * width + np.arange(width)
            counts = np.bincount(cells.ravel(), minlength=len(strata) * width)
            yield counts.reshape(-1, width).astype(float)

    def folds(self, strata: Codes) -> Codes:
        """Deal the subjects of each stratum in turn, shuffled, into :data:`FOLDS` folds."""
        shuffled = np.random.default_rng(self.seed).permutation(len(strata))
        folds = np.empty(len(strata), np.intp)
        folds[np.lexsort((shuffled, strata))] = np.arange(len(strata)) % FOLDS
        return folds

    def mean_interval(self, values: Floats) -> tuple[float, float]:
        """The percentile interval of the mean of one value a subject."""
        if len(values) < 2:
            return np.nan, np.nan
        blocks = self.weights(np.zeros(len(values), np.intp))
        return percentile_interval(np.concatenate([values @ w for w in blocks]) / len(values))


def percentile_interval(estimates: Floats) -> tuple[float, float]:
    """The central :data:`CONFIDENCE` of the estimates that are defined."""
    defined = estimates[np.isfinite(estimates)]
    if not len(defined):
        return np.nan, np.nan
    low, high = np.quantile(defined, [(1 - CONFIDENCE) / 2, (1 + CONFIDENCE) / 2])
    return float(low), float(high)


def _ends(sizes: NDArray[np.intp]) -> Iterator[tuple[int, int]]:
    return zip(sizes.tolist(), np.cumsum(sizes).tolist(), strict=True)
