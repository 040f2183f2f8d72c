"""Histograms packed for the distance kernels.

They are packed in *panels*, word by word, so that one load brings a word of a whole panel and
serves several rows. Half a panel is a *squad*: the rows that meet a panel in registers.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gpusym.backends.interface import Metric
from gpusym.backends.numba import vectors as v
from gpusym.backends.numba.compiler import (
    VECTOR_BYTES,
    Array,
    Scratch,
    aligned_zeros,
    kernel,
    unsigned,
)
from gpusym.backends.numba.sort import Sorting, sort

PANEL = VECTOR_BYTES // 4
SQUAD = PANEL // 2
STRETCH = 16
# Weights are scaled to about 2**48 at most: their products then stay clear of both ends of float32.
_WEIGHT_EXPONENT = 48
_LEAST_SIZE = 2.0**24


class Ranked(NamedTuple):
    """Histograms as the rank metrics need them.

    ``panels`` is (panel, word, weight or rank, member). ``seen`` is (squad, stretch of words), with
    a bit for each word that has weight in the squad. A pair's total weight is at most the product
    of its ``sizes`` for ``rank``, and their sum for ``ibs``. An empty place's size is NaN.
    """

    panels: Array
    seen: Array
    sizes: Array


@dataclass(frozen=True)
class Profiles:
    """``packed`` is :class:`Ranked`, or for the other metrics shares as (panel, word, member)."""

    metric: Metric
    packed: Any
    count: int


def rank(counts: NDArray[Any]) -> NDArray[np.int32]:
    ranks = np.empty(counts.shape, np.int32)
    words = counts.shape[1]
    room = Scratch(counts.dtype, (words,)), Scratch(np.uint32, (words,)), Sorting.of(words)
    _rank(counts, *room, ranks)
    return ranks


def profiles(counts: NDArray[Any], metric: Metric) -> Profiles:
    totals = counts.sum(axis=1, keepdims=True, dtype=np.float64)
    if metric == "rank":
        # A histogram's total cancels out, and counts times a power of two lose nothing in float32.
        weights = counts * np.ldexp(1.0, np.minimum(_WEIGHT_EXPONENT - np.frexp(totals)[1], 1000))
    else:
        with np.errstate(invalid="ignore"):
            weights = counts / totals
    shape = -(-len(counts) // PANEL), counts.shape[1]
    if metric not in ("rank", "ibs"):
        shares = aligned_zeros((*shape, 1, PANEL), np.float64)
        _pack(weights, 0, shares)
        return Profiles(metric, shares, len(counts))
    if metric == "ibs":
        flat, seen = weights.reshape(-1), np.flatnonzero(weights > 0)
        flat[seen] *= -np.log(flat[seen]) * 2.0**_WEIGHT_EXPONENT
    ranked = Ranked(
        aligned_zeros((*shape, 2, PANEL), np.float32),
        np.zeros((2 * shape[0], -(-shape[1] // STRETCH)), np.uint16),
        np.empty(shape[0] * PANEL, np.float32),
    )
    _pack(weights, 0, ranked.panels)
    _pack(rank(counts), 1, ranked.panels)
    _survey(ranked, metric == "rank")
    ranked.sizes[np.flatnonzero(totals == 0)] = ranked.sizes[len(counts) :] = np.nan
    return Profiles(metric, ranked, len(counts))


@kernel
def _rank(counts: Array, negated: Array, words: Array, room: Sorting, ranks: Array) -> None:
    """Only the words that were seen need sorting. The others follow in the order of their codes."""
    for row in range(len(counts)):
        line, seen = counts[row], unsigned(0)
        for word in range(len(line)):
            negated[seen], words[seen] = -line[word], word
            seen += unsigned(line[word] != 0)
        unseen = seen
        for word in range(len(line)):
            ranks[row, word] = unseen
            unseen += unsigned(line[word] == 0)
        if seen:
            sort(negated[:seen], room)
        for place in range(seen):
            ranks[row, words[room.places[place]]] = place


@kernel
def _pack(values: Array, field: int, panels: Array) -> None:
    for row in range(len(values)):
        for word in range(values.shape[1]):
            panels[row // PANEL, word, field, row % PANEL] = values[row, word]


@kernel
def _survey(ranked: Ranked, products: int) -> None:
    """Sizes are norms, for the Cauchy-Schwarz inequality, or else sums."""
    for panel in range(len(ranked.panels)):
        sums = v.splat(0.0, PANEL)
        for word in range(ranked.panels.shape[1]):
            weights = v.convert(v.load(ranked.panels[panel], word * 2 * PANEL, PANEL), np.float64)
            sums += weights * weights if products else weights
            members = v.bitmask(weights != 0)
            for half in range(2):
                has_it = members >> unsigned(half * SQUAD) & unsigned((1 << SQUAD) - 1) != 0
                ranked.seen[2 * panel + half, word // STRETCH] |= has_it << word % STRETCH
        v.store(ranked.sizes, panel * PANEL, max(v.sqrt(sums) if products else sums, _LEAST_SIZE))
