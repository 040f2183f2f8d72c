"""How far apart word histograms are: within a subject, within a group, and between groups."""

from itertools import combinations

import numpy as np
import pandas as pd

from gpusym.analysis.bootstrap import Bootstrap
from gpusym.analysis.distances import group_distances, pairwise_distances
from gpusym.analysis.limits import MOST_PERMUTED_SUBJECTS
from gpusym.analysis.permutation import distance_test
from gpusym.analysis.statistics import holm
from gpusym.analysis.tree import Tree, fitch_margoliash
from gpusym.analysis.vectors import NOISE, Histograms

WITHIN_SUBJECT, WITHIN_GROUP, BETWEEN_GROUPS = "within subject", "within group", "between groups"


def distance_table(histograms: Histograms, *, metric: str, backend: str) -> pd.DataFrame:
    """The mean, sample SD and number of the distances of each kind that are defined."""
    names = histograms.names
    rows = []
    for name in names:
        halves = histograms.halves[:, histograms.rows_of(name)].swapaxes(0, 1)
        own = pd.Series(
            [float(pairwise_distances(a, b, metric=metric, backend=backend)) for a, b in halves]
        )
        rows.append((WITHIN_SUBJECT, name, name, own.mean(), own.std(), own.count()))
    codes = [names.index(group) for group in histograms.groups]
    pairs = group_distances(histograms.counts, codes, metric=metric, backend=backend)
    sd = pairs.sd * np.sqrt(pairs.n / np.where(pairs.n > 1, pairs.n - 1, np.nan))
    places = range(len(names))
    for a, b in [*zip(places, places, strict=True), *combinations(places, 2)]:
        kind = WITHIN_GROUP if a == b else BETWEEN_GROUPS
        rows.append((kind, names[a], names[b], pairs.mean[a, b], sd[a, b], pairs.n[a, b]))
    return pd.DataFrame(rows, columns=["kind", "reference", "group", "mean", "sd", "n"])


def distance_test_table(
    histograms: Histograms, *, metric: str, backend: str, plan: Bootstrap
) -> pd.DataFrame:
    """For each pair of groups, the test of their distance by permuting subjects."""
    own = histograms.subjects
    subjects = np.arange(len(histograms.groups)) if own is None else own
    # One lot a subject, so that one who is drawn for a group tends to be drawn for the others.
    lots = np.random.default_rng(plan.seed).random(subjects.max(initial=0) + 1)[subjects]
    drawn = {}
    for name in histograms.names:
        members = histograms.rows_of(name)
        drawn[name] = np.sort(members[np.argsort(lots[members])[:MOST_PERMUTED_SUBJECTS]])
    rows = []
    for (reference, a), (group, b) in combinations(drawn.items(), 2):
        both = np.concatenate([a, b])
        matrix = pairwise_distances(histograms.counts[both], metric=metric, backend=backend)
        positive = np.arange(len(both)) >= len(a)
        test = distance_test(matrix.astype(float), positive, subjects[both], plan)
        rows.append((reference, group, len(a), len(b), test["between"], test["within"], test["p"]))
    columns = ["reference", "group", "n_reference", "n_group", "between", "within", "p"]
    table = pd.DataFrame(rows, columns=columns)
    return table.assign(p_holm=holm(table["p"]))


def tree_of(distances: pd.DataFrame) -> Tree | None:
    """Fit a tree to a :func:`distance_table`, unless a pair of groups has no distance."""
    between = distances[distances["kind"] == BETWEEN_GROUPS]
    if between.empty or between["mean"].isna().any():
        return None
    names = list(distances["group"].unique())
    matrix = np.zeros((len(names), len(names)))
    matrix[np.triu_indices(len(names), 1)] = between["mean"]
    return fitch_margoliash(matrix + matrix.T, names, outgroup=NOISE if NOISE in names else None)


def histogram_table(histograms: Histograms, *, backend: str) -> pd.DataFrame:
    """T and χ² between groups' mean histograms, with subjects or with windows weighing the same."""
    names = histograms.names
    means = {
        "subject": list(histograms.mean_probabilities().values()),
        "window": [histograms.counts[histograms.rows_of(name)].sum(axis=0) for name in names],
    }
    rows = []
    for level, counts in means.items():
        t, chi2 = (
            pairwise_distances(counts, metric=metric, backend=backend).tolist()
            for metric in ("euclidean", "chi2")
        )
        for a, b in combinations(range(len(names)), 2):
            rows.append((level, names[a], names[b], t[a][b], chi2[a][b]))
    return pd.DataFrame(rows, columns=["level", "reference", "group", "t", "chi2"])
