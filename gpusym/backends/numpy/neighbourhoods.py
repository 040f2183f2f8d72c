"""Counts over embedded points: every point against every other, a block of rows at a time."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from gpusym.backends.interface import Floats
from gpusym.backends.matches import Matches, log_tables
from gpusym.backends.numpy.series import embed, within_rows
from gpusym.backends.ragged import Ragged

_BLOCK_PAIRS = 1 << 18


def count_matches(windows: Ragged, m: int, tolerances: Floats, logs: bool = True) -> Matches:
    rows, (tables, firsts) = windows.split(), log_tables(windows)
    sums = np.empty((4, *tolerances.shape), dtype=np.int64)
    for (row, column), tolerance in np.ndenumerate(tolerances):
        window, table = rows[row].astype(np.float64), tables[firsts[row] :]
        short = _matches_of_each(embed(window, m, 1), float(tolerance))
        long = _matches_of_each(embed(window, m + 1, 1), float(tolerance))
        # Sample entropy leaves out the last short template, which has no long one.
        pairs_short = (short - 1).sum() // 2 - (short[-1] - 1)
        pairs_long = (long - 1).sum() // 2
        sums[:, row, column] = table[short].sum(), table[long].sum(), pairs_short, pairs_long
    sums[:2] *= logs
    return Matches(*sums)


def count_pairs(
    windows: Ragged, dim: int, lag: int, theiler: int, squared_radii: Floats
) -> NDArray[np.int64]:
    counts = np.zeros(squared_radii.shape, dtype=np.int64)
    for row, window in enumerate(windows.split()):
        points = embed(window.astype(np.float64), dim, lag)
        for gap in range(theiler + 1, len(points)):
            squared = _squared_norms(points[gap:] - points[:-gap])
            counts[row] += np.searchsorted(np.sort(squared), squared_radii[row], side="right")
    return counts


def count_central(windows: Ragged, dim: int, lag: int, squared_radii: Floats) -> NDArray[np.int64]:
    norms = _squared_norms(embed(windows.values.astype(np.float64), dim, lag))
    squared = within_rows(windows, norms, (dim - 1) * lag)
    inside = squared.values < squared.spread(squared_radii)
    return np.add.reduceat(inside, squared.offsets[:-1], dtype=np.int64)


def _matches_of_each(templates: Floats, tolerance: float) -> NDArray[np.int64]:
    counts = []
    for block in _blocks(templates):
        within = np.ones((len(block), len(templates)), dtype=bool)
        for ours, theirs in zip(block.T, templates.T, strict=True):
            within &= np.abs(ours[:, None] - theirs) <= tolerance
        counts.append(np.count_nonzero(within, axis=1))
    return np.concatenate(counts)


def _blocks(templates: Floats) -> Iterator[Floats]:
    rows = max(1, _BLOCK_PAIRS // len(templates))
    return (templates[start : start + rows] for start in range(0, len(templates), rows))


def _squared_norms(points: Floats) -> Floats:
    total = np.zeros(points.shape[:-1])
    for axis in range(points.shape[-1]):
        total += points[..., axis] ** 2
    return total
