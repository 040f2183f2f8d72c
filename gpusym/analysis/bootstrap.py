"""Resampling and holding out whole subjects, since one person's windows are not independent."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from gpusym.analysis.cohort import Codes
from gpusym.analysis.limits import LARGEST_SEED, MOST_RESAMPLES, require_whole
from gpusym.backends.interface import Floats

CONFIDENCE = 0.95
FOLDS = 10
_BLOCK_VALUES = 1 << 21


@dataclass(frozen=True)
class Bootstrap:
    """How many resamples or permutations to draw, and the seed of those and of the folds."""

    count: int = 2000
    seed: int = 0

    def __post_init__(self) -> None:
        require_whole("--resamples", self.count, 1, MOST_RESAMPLES)
        require_whole("--seed", self.seed, 0, LARGEST_SEED)

    def folds(self, strata: Codes, repeat: int = 0) -> Codes:
        """Deal the subjects of each stratum in turn, shuffled, into :data:`FOLDS` folds."""
        shuffled = np.random.default_rng(self.seed + repeat).permutation(len(strata))
        folds = np.empty(len(strata), np.intp)
        folds[np.lexsort((shuffled, strata))] = np.arange(len(strata)) % FOLDS
        return folds

    def mean_interval(self, values: Floats) -> tuple[float, float]:
        """The expanded percentile interval (Hesterberg 2015) of the mean of one value a subject.

        Plain percentiles are too narrow in small samples, by as much as z is less than t.
        """
        if (n := len(values)) < 2:
            return np.nan, np.nan
        rng = np.random.default_rng(self.seed)
        step = max(1, _BLOCK_VALUES // n)
        widths = [min(step, self.count - done) for done in range(0, self.count, step)]
        means = [values[rng.integers(0, n, (n, width))].mean(axis=0) for width in widths]
        tail = special.ndtr(np.sqrt(n / (n - 1)) * special.stdtrit(n - 1, (1 - CONFIDENCE) / 2))
        low, high = np.quantile(np.concatenate(means), [tail, 1 - tail])
        return float(low), float(high)
