"""Distances between histograms, in register tiles like a matrix product.

Histograms are packed in *panels*, word by word, so that one load brings a word of a whole panel and
serves several rows. The rank metrics run in float32, whose plain sums would drift past the promised
precision; so sixteen words are summed at a time, and those sums are added with Kahan's correction.
The rank distance skips the words that none of those rows has seen, which is most of an ECG's.
The other two metrics subtract shares that may be nearly equal, and so work in float64. A pair's
terms are symmetric and added in order of word, so its bits do not depend on the tile.
"""

from dataclasses import dataclass
from typing import Any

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
    routine,
    unsigned,
)
from gpusym.backends.numba.sort import Sorting, sort

PANEL = VECTOR_BYTES // 4
_ROWS = PANEL // 2
_PAIRS = _ROWS * PANEL
_BAND = 64  # The rows that meet each panel while it is in cache.
_STRETCH = 16
# Weights are scaled to about 2**48 at most: their products then stay clear of both ends of float32.
_WEIGHT_EXPONENT = 48
_MIRROR_BLOCK = 16


@dataclass(frozen=True)
class Profiles:
    """Histograms as (panel, word, field, member): weights and ranks, or else shares alone."""

    metric: Metric
    panels: NDArray[Any]
    count: int


def rank(counts: NDArray[Any]) -> NDArray[np.int32]:
    ranks = np.empty(counts.shape, np.int32)
    words = counts.shape[1]
    _rank(counts, Scratch(counts.dtype, (words,)), Sorting.of(words), ranks)
    return ranks


def profiles(counts: NDArray[Any], metric: Metric) -> Profiles:
    totals = counts.sum(axis=1, keepdims=True, dtype=np.float64)
    if metric == "rank":
        # A histogram's total cancels out, and counts times a power of two lose nothing in float32.
        weights = counts * np.ldexp(1.0, np.minimum(_WEIGHT_EXPONENT - np.frexp(totals)[1], 1000))
    else:
        with np.errstate(invalid="ignore"):
            weights = counts / totals
    if metric == "ibs":
        weights *= -np.log(np.where(weights > 0, weights, 1.0)) * 2.0**_WEIGHT_EXPONENT
    ranked = metric in ("rank", "ibs")
    fields = (weights, rank(counts)) if ranked else (weights,)
    shape = -(-len(counts) // PANEL), counts.shape[1], len(fields), PANEL
    panels = aligned_zeros(shape, np.float32 if ranked else np.float64)
    for field, values in enumerate(fields):
        _pack(values, field, panels)
    return Profiles(metric, panels, len(counts))


def distances(rows: Profiles, columns: Profiles | None = None) -> NDArray[np.float32]:
    triangle = columns is None
    columns = columns or rows
    tile = np.empty((rows.count, columns.count), np.float32)
    found = Scratch(np.float32, (_PAIRS,))
    if rows.metric in ("rank", "ibs"):
        seen = Scratch(np.uint32, (_BAND // _ROWS, rows.panels.shape[1] + 1))
        _rank_distances(
            rows.panels, columns.panels, rows.metric == "rank", triangle, seen, found, tile
        )
    else:
        _share_distances(rows.panels, columns.panels, rows.metric == "chi2", triangle, found, tile)
    if triangle:
        _mirror(tile)
    return tile


@kernel
def _rank(counts: Array, negated: Array, room: Sorting, ranks: Array) -> None:
    for row in range(len(counts)):
        for word in range(len(negated)):
            negated[word] = -counts[row, word]
        sort(negated, room)
        for place in range(len(negated)):
            ranks[row, room.places[place]] = place


@kernel
def _pack(values: Array, field: int, panels: Array) -> None:
    for row in range(len(values)):
        for word in range(values.shape[1]):
            panels[row // PANEL, word, field, row % PANEL] = values[row, word]


@kernel
def _rank_distances(
    rows: Array,
    columns: Array,
    products: int,
    triangle: int,
    seen: Array,
    found: Array,
    tile: Array,
) -> None:
    for top in range(0, len(tile), _BAND):
        stop = min(top + _BAND, len(tile))
        for row in range(top, stop, _ROWS):
            _list_words(rows[row // PANEL], row % PANEL, products, seen[(row - top) // _ROWS])
        for panel in range(top // PANEL if triangle else 0, len(columns)):
            for row in range(top, min(stop, (panel + 1) * PANEL) if triangle else stop, _ROWS):
                ours, words = rows[row // PANEL], seen[(row - top) // _ROWS]
                # As a constant, the choice of weight is compiled out of the innermost loop.
                if products:
                    _rank_tile(ours, row % PANEL, columns[panel], words, True, found)
                else:
                    _rank_tile(ours, row % PANEL, columns[panel], words, False, found)
                _copy_out(found, tile[row:], panel * PANEL)


@routine
def _list_words(panel: Array, member: int, only_seen: int, words: Array) -> None:
    """List the words that add anything for these rows, and then one that ends the list."""
    count = 0
    for word in range(len(panel)):
        words[count] = word
        count += not only_seen or v.bitmask(v.load(panel[word], member, _ROWS) != 0) != 0
    words[count] = len(panel) + _STRETCH


@routine
def _rank_tile(
    ours: Array, member: int, theirs: Array, words: Array, products: bool, found: Array
) -> None:
    moves = weights = all_moves = all_weights = v.splat(np.float32(0), _PAIRS)
    listed = unsigned(0)
    for stretch in range(0, len(ours), _STRETCH):
        while words[listed] < stretch + _STRETCH:
            at = words[listed] * 2 * PANEL
            # In this order the sums stay within AVX2's sixteen registers.
            a, b = _pair_up(ours, member, theirs, at)
            weight = a * b if products else a + b
            weights += weight
            a, b = _pair_up(ours, member, theirs, at + PANEL)
            moves = v.multiply_add(abs(a - b), weight, moves)
            listed += unsigned(1)
        all_moves, moves = _carry(all_moves, moves)
        all_weights, weights = _carry(all_weights, weights)
    v.store(found, 0, all_moves / (all_weights * (len(ours) - 1)))


@routine
def _pair_up(ours: Array, member: int, theirs: Array, at: int) -> tuple[v.Vector, v.Vector]:
    """One field of one word, for both sides of each pair of a register tile."""
    return v.repeat(v.load(theirs, at, PANEL), _ROWS), v.spread(ours, at + member, _ROWS, PANEL)


@routine
def _carry(total: v.Vector, stretch: v.Vector) -> tuple[v.Vector, v.Vector]:
    """Add a stretch's sum to the total. What rounding drops is left to start the next stretch."""
    carried = total + stretch
    return carried, stretch - (carried - total)


@routine
def _copy_out(found: Array, lines: Array, column: int) -> None:
    for row in range(min(len(lines), _ROWS)):
        v.store_within(lines[row], column, v.load(found, row * PANEL, PANEL))


@kernel
def _share_distances(
    rows: Array, columns: Array, chi2: int, triangle: int, found: Array, tile: Array
) -> None:
    for top in range(0, len(tile), _BAND):
        stop = min(top + _BAND, len(tile))
        for panel in range(top // PANEL if triangle else 0, len(columns)):
            for row in range(top, min(stop, (panel + 1) * PANEL) if triangle else stop, _ROWS):
                tile_of = rows[row // PANEL], row % PANEL, columns[panel]
                v.store(found, 0, _chi2_tile(*tile_of) if chi2 else _euclidean_tile(*tile_of))
                _copy_out(found, tile[row:], panel * PANEL)


@routine
def _euclidean_tile(ours: Array, member: int, theirs: Array) -> v.Vector:
    sums = v.splat(0.0, _PAIRS)
    for word in range(len(ours)):
        a, b = _pair_up(ours, member, theirs, word * PANEL)
        sums = v.multiply_add(a - b, a - b, sums)
    return v.sqrt(sums)


@routine
def _chi2_tile(ours: Array, member: int, theirs: Array) -> v.Vector:
    """Division bounds this, and is three times as fast in float32, which is precise enough."""
    sums = v.splat(0.0, _PAIRS)
    for word in range(len(ours)):
        a, b = _pair_up(ours, member, theirs, word * PANEL)
        ratio = v.convert(a - b, np.float32) / max(v.convert(a + b, np.float32), 1e-37)
        sums = v.multiply_add(a - b, v.convert(ratio, np.float64), sums)
    return sums


@kernel
def _mirror(tile: Array) -> None:
    for top in range(0, len(tile), _MIRROR_BLOCK):
        for column in range(top, len(tile)):
            line = tile[column, top:]
            for row in range(min(_MIRROR_BLOCK, column - top)):
                line[row] = tile[unsigned(top + row), unsigned(column)]
