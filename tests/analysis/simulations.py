"""How often intervals cover the truth, and tests reject a true null, in synthetic studies.

``python -m tests.analysis.simulations 800`` prints the table of docs/statistical-methods.md.
"""

import sys

import numpy as np
import pandas as pd
from scipy import special
from scipy.signal import lfilter
from scipy.spatial import distance

from gpusym.analysis.bootstrap import Bootstrap
from gpusym.analysis.covariates import Design, adjusted_difference
from gpusym.analysis.effects import hedges_g, mean_difference
from gpusym.analysis.permutation import distance_test
from gpusym.analysis.roc import area_interval
from gpusym.analysis.samples import Sample, Samples
from gpusym.analysis.statistics import t_test_table
from gpusym.analysis.summary import summary_table

WINDOWS, MEMORY = 20, 0.7
LAGS = np.abs(np.subtract.outer(np.arange(WINDOWS), np.arange(WINDOWS)))
SD_OF_MEAN = np.sqrt(1 + (MEMORY**LAGS).mean())


def windows(rng, *shape):
    """Each subject has a level of its own, and windows that follow each other; both of SD 1."""
    shocks = rng.normal(size=(*shape, WINDOWS))
    shocks[..., 1:] *= np.sqrt(1 - MEMORY**2)
    return rng.normal(size=(*shape, 1)) + lfilter([1], [1, -MEMORY], shocks)


def as_samples(means, second_subjects):
    first = np.arange(means.shape[-1])
    return [
        Samples("x", "subject", (Sample("a", a, first), Sample("b", b, second_subjects)))
        for a, b in means
    ]


def holds(estimate, truth):
    _, low, high = estimate.columns("x").values()
    return low <= truth <= high


def holds_area(a, b, whose, truth):
    low, high = area_interval((b[:, None] > a).mean(), whose, whose)
    return low <= truth <= high


def confounded(rng, a, b):
    """The second group is older, and age alone moves the values."""
    positive = np.arange(2 * len(a)) >= len(a)
    age = rng.normal(45 + 12 * positive, 12)
    values = np.concatenate([a, b]) - 0.1 * age
    return adjusted_difference(Design(values, positive, np.arange(len(age)), age[:, None]))


def coverage(n, studies, g):
    """The share of studies in which each interval holds the truth, at a true effect of ``g``."""
    rng = np.random.default_rng([n, int(10 * g)])
    shift, people = g * SD_OF_MEAN, np.arange(n)
    values = windows(rng, studies, 2, n) + np.array([0, shift])[:, None, None]
    rows = []
    for number, own in enumerate(values):
        a, b = own.mean(axis=-1)
        low, high = Bootstrap(500, number).mean_interval(a)
        by_window = *own.reshape(2, -1), people.repeat(WINDOWS), special.ndtr(shift / 2)
        rows.append(
            {
                "mean, resampled": low <= 0 <= high,
                "difference": holds(mean_difference(a, b), shift),
                "hedges_g": holds(hedges_g(a, b), g),
                "adjusted_difference": holds(confounded(rng, a, b), shift),
                "auc, subject": holds_area(a, b, people, special.ndtr(g / np.sqrt(2))),
                "auc, window": holds_area(*by_window),
            }
        )
    summary = summary_table(as_samples(values.mean(axis=-1), people), Bootstrap(1))[::2]
    return {"mean": summary.eval("ci_low <= 0 <= ci_high").mean(), **pd.DataFrame(rows).mean()}


def size(n, studies):
    """The share of studies with no true difference in which each test has p < 0.05."""
    rng = np.random.default_rng(n)
    people, positive = np.arange(n), np.arange(2 * n) >= n
    means = windows(rng, studies, 2, n).mean(axis=-1)
    apart = t_test_table(as_samples(means, people + n), [(0, 1)])
    p = {name: apart[f"{name}_p"] for name in ("student", "welch", "mann_whitney")}
    p["adjusted"] = [confounded(rng, a, b).p for a, b in means]

    means += rng.normal(0, 2, (studies, 1, n))
    together = t_test_table(as_samples(means, people), [(0, 1)])
    p |= {name: together[f"{name}_p"] for name in ("paired", "wilcoxon")}
    twice = np.tile(people, 2)
    p["adjusted, paired"] = [
        adjusted_difference(Design(own.ravel(), positive, twice, rng.normal(size=(n, 1))[twice])).p
        for own in means
    ]
    for name, whose in ("distance", np.arange(2 * n)), ("distance, paired", twice):
        points = windows(rng, studies, 2 * n, 3).mean(axis=-1)
        points += rng.normal(0, 2, points.shape)[:, whose]
        p[name] = [
            distance_test(distance.cdist(own, own), positive, whose, Bootstrap(200, number))["p"]
            for number, own in enumerate(points)
        ]
    assert np.isfinite(pd.DataFrame(p)).all(axis=None)
    return dict((pd.DataFrame(p) < 0.05).mean())


if __name__ == "__main__":
    count = int(sys.argv[1])
    covered = {(n, g): coverage(n, count, g) for n in (10, 30) for g in (1, 3)}
    print(pd.DataFrame(covered).rename_axis(columns=["subjects", "g"]).round(3))
    print(pd.DataFrame({n: size(n, count) for n in (10, 30)}).round(3))
