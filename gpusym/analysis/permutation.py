"""Whether two groups lie further apart than subjects with shuffled labels do."""

from collections.abc import Iterator

import numpy as np

from gpusym.analysis.bootstrap import Bootstrap
from gpusym.analysis.cohort import Codes
from gpusym.analysis.roc import Flags, subject_kinds
from gpusym.backends.interface import Floats

_BLOCK = 500
_ROUNDING = 1e-12


def distance_test(
    distances: Floats, positive: Flags, subjects: Codes, plan: Bootstrap
) -> dict[str, float]:
    """The mean distance ``between`` two groups and ``within`` them, and the ``p`` of the excess.

    Each group counts for half of ``within``, which makes the excess half of Székely and Rizzo's
    energy distance. Undefined distances, and those of a subject to itself, are left out.
    """
    counted = np.isfinite(distances) & (subjects[:, None] != subjects)
    matrices = np.where(counted, distances, 0.0), counted.astype(float)
    (between,), (within,) = _means(*matrices, positive[None])
    figures = {"between": between, "within": within, "p": np.nan}
    if np.isfinite(excess := between - within):
        shuffled = (_means(*matrices, labels) for labels in _shuffles(positive, subjects, plan))
        # A shuffle that leaves a mean undefined counts against the finding.
        less = sum(np.count_nonzero(b - w < excess - _ROUNDING) for b, w in shuffled)
        figures["p"] = 1 - less / (plan.count + 1)
    return figures


def _means(distances: Floats, counted: Floats, labels: Flags) -> tuple[Floats, Floats]:
    """The means between and within the groups, for each row of ``labels``."""
    totals = []
    for matrix in distances, counted:
        to_group = labels @ matrix
        to_reference = matrix.sum(axis=0) - to_group
        parts = to_group * ~labels, to_group * labels, to_reference * ~labels
        totals.append(np.array([part.sum(axis=1) for part in parts]))
    between, *within = totals[0] / np.where(totals[1] > 0, totals[1], np.nan)
    return between, np.mean(within, axis=0)


def _shuffles(positive: Flags, subjects: Codes, plan: Bootstrap) -> Iterator[Flags]:
    """Subjects in one group trade labels. One in both groups swaps its own two, or doesn't."""
    rng = np.random.default_rng(plan.seed)
    subjects, kinds = subject_kinds(positive, subjects)
    single = kinds[subjects] != 0
    for done in range(0, plan.count, _BLOCK):
        height = min(_BLOCK, plan.count - done)
        labels = positive ^ (rng.random((height, len(kinds))) < 0.5)[:, subjects]
        labels[:, single] = rng.permuted(np.tile(positive[single], (height, 1)), axis=1)
        yield labels
