"""Ranks of words, and distances between word histograms."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpusym.backends.candidates import NO_CANDIDATE, Candidates, Search, nearest_of
from gpusym.backends.interface import Floats, Metric


@dataclass(frozen=True)
class Profiles:
    """Each histogram's shares, NaN if it is empty, with their entropies −p ln p and ranks."""

    metric: Metric
    shares: Floats
    entropies: Floats
    ranks: NDArray[np.int32]


def rank(counts: NDArray[Any]) -> NDArray[np.int32]:
    commonest_first = np.argsort(-counts, axis=1, kind="stable")
    return np.argsort(commonest_first, axis=1).astype(np.int32)


def profiles(counts: NDArray[Any], metric: Metric) -> Profiles:
    with np.errstate(invalid="ignore"):
        shares = counts / counts.sum(axis=1, keepdims=True, dtype=np.float64)
    entropies = -shares * np.log(np.where(shares > 0, shares, 1.0))
    return Profiles(metric, shares, entropies, rank(counts))


def distances(rows: Profiles, columns: Profiles | None = None) -> NDArray[np.float32]:
    columns = rows if columns is None else columns
    tile = np.empty((len(rows.shares), len(columns.shares)), dtype=np.float32)
    with np.errstate(invalid="ignore"):
        for row in range(len(tile)):
            tile[row] = _from_one(rows, row, columns)
    return tile


def nearest(tile: NDArray[np.float32], search: Search, earlier: Candidates | None) -> Candidates:
    lines = tile if search.axis == 1 else tile.T
    numbers = np.arange(search.first, search.first + lines.shape[1], dtype=np.uint64)
    found = np.abs(lines).view(np.uint32).astype(np.uint64) << np.uint64(32) | numbers
    found[np.isnan(lines) | (search.kin[:, None] == search.other_kin)] = NO_CANDIDATE
    if earlier is None:
        earlier = np.full((len(lines), search.k), NO_CANDIDATE, np.uint64)
    return nearest_of([earlier, found], search.k).copy()


def _from_one(rows: Profiles, row: int, columns: Profiles) -> Floats:
    p, q = rows.shares[row], columns.shares
    if rows.metric == "euclidean":
        return np.sqrt(((p - q) ** 2).sum(axis=1))
    if rows.metric == "chi2":
        return ((p - q) ** 2 / np.where(p + q == 0, 1.0, p + q)).sum(axis=1)
    weights = p * q if rows.metric == "rank" else rows.entropies[row] + columns.entropies
    moves = np.abs(rows.ranks[row] - columns.ranks)
    return (moves * weights).sum(axis=1) / ((len(p) - 1) * weights.sum(axis=1))
