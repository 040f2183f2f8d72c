"""Histograms packed for the distance kernels.

They are packed in *panels*, word by word, so that one load brings a word of a whole panel and
serves several rows. Half a panel is a *squad*: the rows that meet a panel in registers.
"""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gpusym.backends.interface import Floats, Metric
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
_FIELDS = 2 * PANEL  # The lanes of one word.
# Weights are scaled to about 2**48 at most: their products then stay clear of both ends of float32.
_WEIGHT_EXPONENT = 48
_LEAST_SIZE = 2.0**24


class Ranked(NamedTuple):
    """Histograms as the rank metrics need them.

    ``panels`` is (panel, word, weight or rank, member). ``seen`` is (squad, stretch of words), with
    a bit for each word that has weight in the squad. A pair's total weight is at most the product
    of its ``sizes`` for ``rank``, and their sum for ``ibs``. An empty place's size is NaN.

    ``integers`` has a line for each panel, with the 16-bit counts or ranks of two words in each
    lane. They serve two squads whose ``norms`` have a product of at most 1.
    """

    panels: Array
    seen: Array
    sizes: Array
    integers: Array
    norms: Array


@dataclass(frozen=True)
class Profiles:
    """``packed`` is :class:`Ranked`, or for the other metrics shares as (panel, word, member).

    A search keeps its ``orders`` of the words here, for the next block.
    """

    metric: Metric
    packed: Any
    count: int
    orders: dict[int, NDArray[np.uint32]] = field(default_factory=dict)


def rank(counts: NDArray[Any]) -> NDArray[np.int32]:
    ranks = np.empty(counts.shape, np.int32)
    words = counts.shape[1]
    room = Scratch(counts.dtype, (words,)), Scratch(np.uint32, (words,)), Sorting.of(words)
    _rank(counts, *room, ranks)
    return ranks


def profiles(counts: NDArray[Any], metric: Metric) -> Profiles:
    totals, scales = counts.sum(axis=1, dtype=np.float64), np.ones(len(counts))
    if metric == "rank":
        # A histogram's total cancels out, and counts times a power of two lose nothing in float32.
        weights = counts
        scales = np.ldexp(1.0, np.minimum(_WEIGHT_EXPONENT - np.frexp(totals)[1], 1000))
    else:
        with np.errstate(invalid="ignore"):
            weights = np.divide(counts, totals[:, None], order="C")
    if metric == "ibs":
        flat, seen = weights.reshape(-1), np.flatnonzero(weights > 0)
        flat[seen] *= -np.log(flat[seen]) * 2.0**_WEIGHT_EXPONENT
    is_ranked = metric in ("rank", "ibs")
    shape = -(-len(counts) // PANEL), counts.shape[1], 1 + is_ranked, PANEL
    panels = aligned_zeros(shape, np.float32 if is_ranked else np.float64)
    _pack(weights, scales, 0, panels)
    if not is_ranked:
        return Profiles(metric, panels, len(counts))
    _pack(rank(counts), np.ones(len(counts)), 1, panels)
    ranked = _surveyed(panels, totals, products=metric == "rank")
    if weights.dtype.kind == "i":
        ranked = _with_integers(ranked, scales)
    return Profiles(metric, ranked, len(counts))


def _surveyed(panels: NDArray[np.float32], totals: Floats, *, products: bool) -> Ranked:
    squads = 2 * len(panels)
    seen = np.zeros((squads, -(-panels.shape[1] // STRETCH)), np.uint16)
    sizes = np.empty(squads * SQUAD, np.float32)
    _survey(panels, products, seen, sizes)
    sizes[np.flatnonzero(totals == 0)] = sizes[len(totals) :] = np.nan
    return Ranked(panels, seen, sizes, np.zeros((0, 0), np.int32), np.full(squads, np.inf))


def _with_integers(ranked: Ranked, scales: Floats) -> Ranked:
    """Add the 16-bit form, if some squad's counts are small and most of its words are seen."""
    count, words = ranked.panels.shape[:2]
    units = np.resize(1 / scales, len(ranked.sizes))
    # A pair's weights add up to at most the product of its norms. They must fit an int16, and the
    # weighted moves must stay below 2**24, where float32 begins to round.
    most = min(2**15 - 1, 2**23.99 / words)
    norms = np.nan_to_num(ranked.sizes * units).reshape(-1, SQUAD).max(axis=1) / most**0.5
    norms[2 * np.bitwise_count(ranked.seen).sum(axis=1) < words] = np.inf
    if norms.min() > 1 or words >= 2**15:
        return ranked
    integers = aligned_zeros((count, -(-words // 2) * 2 * PANEL), np.int32)
    _pack_integers(ranked.panels, units.astype(np.float32), integers)
    return ranked._replace(integers=integers, norms=norms)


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
def _pack(values: Array, scales: Array, part: int, panels: Array) -> None:
    for row in range(len(values)):
        scale = scales[row]
        for word in range(values.shape[1]):
            panels[row // PANEL, word, part, row % PANEL] = values[row, word] * scale


@kernel
def _survey(panels: Array, products: int, seen: Array, sizes: Array) -> None:
    """Sizes are norms, for the Cauchy-Schwarz inequality, or else sums."""
    for panel in range(len(panels)):
        sums = v.splat(0.0, PANEL)
        for word in range(panels.shape[1]):
            weights = v.convert(v.load(panels[panel], word * 2 * PANEL, PANEL), np.float64)
            sums += weights * weights if products else weights
            members = v.bitmask(weights != 0)
            for half in range(2):
                has_it = members >> unsigned(half * SQUAD) & unsigned((1 << SQUAD) - 1) != 0
                seen[2 * panel + half, word // STRETCH] |= has_it << word % STRETCH
        v.store(sizes, panel * PANEL, max(v.sqrt(sums) if products else sums, _LEAST_SIZE))


@kernel
def _pack_integers(panels: Array, units: Array, integers: Array) -> None:
    for panel in range(len(panels)):
        to_counts = v.join(v.load(units, panel * PANEL, PANEL), v.splat(np.float32(1), PANEL))
        for word in range(panels.shape[1]):
            fields = v.load(panels[panel], word * 2 * PANEL, _FIELDS) * to_counts
            half = v.convert(v.convert(min(fields, 2**15 - 1), np.int32), np.uint32)
            at = word // 2 * 2 * PANEL
            both = v.convert(v.load(integers[panel], at, _FIELDS), np.uint32)
            v.store(integers[panel], at, both | half << 16 * (word % 2))
