"""The metrics pair by pair, sharing no code with the package, and data to try them on."""

import numpy as np
from scipy.special import entr
from scipy.stats import rankdata


def distance(first, second, metric):
    if not first.sum() or not second.sum():
        return np.nan
    p, q = first / first.sum(), second / second.sum()
    if metric == "euclidean":
        return np.linalg.norm(p - q)
    if metric == "chi2":
        seen = p + q > 0
        return np.sum((p - q)[seen] ** 2 / (p + q)[seen])
    weights = p * q if metric == "rank" else entr(p) + entr(q)
    if not weights.any():
        return np.nan
    moves = abs(rankdata(-p, "ordinal") - rankdata(-q, "ordinal"))
    return np.average(moves, weights=weights) / (len(p) - 1)


def matrix(rows, columns, metric="rank"):
    return np.array([[distance(row, column, metric) for column in columns] for row in rows])


def histograms(count, words=16, seed=0):
    """Sparse counts with many ties; among them an empty one, twins, and two that share no word."""
    counts = np.random.default_rng(seed).poisson(np.linspace(4, 0.2, words), (count, words))
    counts[2] = 0
    counts[count - 1] = counts[count // 2] = counts[0]
    counts[3], counts[4] = np.eye(words, dtype=int)[:2] * 5
    return counts


def nearest(distances, k, *, without_self):
    """Each row's k nearest columns, by distance and then by number, padded with -1."""
    places = np.full((len(distances), k), -1)
    for row, line in enumerate(distances):
        others = [j for j in np.flatnonzero(~np.isnan(line)) if j != row or not without_self]
        chosen = sorted(others, key=lambda j: (line[j], j))[:k]
        places[row, : len(chosen)] = chosen
    return places
