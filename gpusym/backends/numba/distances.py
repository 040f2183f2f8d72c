"""Distances between histograms, in register tiles like a matrix product.

Histograms are packed in *panels*, word by word, so that one load brings a word of a whole panel and
serves four rows. The rank metrics run in float32, whose plain sums would drift past the promised
precision; so sixteen words are summed at a time, and those sums are added with Kahan's correction.
The rank distance skips the words that none of the four rows has seen, which is most of an ECG's.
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
)
from gpusym.backends.numba.sorting import Sorting, sort

PANEL = 32 if VECTOR_BYTES == 64 else 8
_ROWS = 4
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
        weights = np.ldexp(counts, _WEIGHT_EXPONENT - np.frexp(totals)[1])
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
    if rows.metric in ("rank", "ibs"):
        words = rows.panels.shape[1]
        groups = PANEL // _ROWS
        seen = Scratch(np.uint32, (groups, words + 1))
        _rank_distances(rows.panels, columns.panels, rows.metric == "rank", triangle, seen, tile)
    else:
        _share_distances(rows.panels, columns.panels, rows.metric == "chi2", triangle, tile)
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
    rows: Array, columns: Array, products: int, triangle: int, seen: Array, tile: Array
) -> None:
    for panel in range(len(rows)):
        lines = tile[panel * PANEL : (panel + 1) * PANEL]
        for member in range(0, len(lines), _ROWS):
            _list_words(rows[panel], member, products, seen[member // _ROWS])
        for other in range(panel if triangle else 0, len(columns)):
            for member in range(0, len(lines), _ROWS):
                words = seen[member // _ROWS]
                # As a constant, the choice of weight is compiled out of the innermost loop.
                if products:
                    found = _rank_tile(rows[panel], member, columns[other], words, True)
                else:
                    found = _rank_tile(rows[panel], member, columns[other], words, False)
                _store_rows(lines[member:], other * PANEL, found)


@routine
def _list_words(panel: Array, member: int, only_seen: int, words: Array) -> None:
    """List the words that add anything for these four rows, and then one that ends the list."""
    count = 0
    for word in range(len(panel)):
        words[count] = word
        count += not only_seen or v.bitmask(v.load(panel[word], member, _ROWS) != 0) != 0
    words[count] = len(panel) + _STRETCH


@routine
def _rank_tile(rows: Array, member: int, columns: Array, words: Array, products: bool) -> Any:
    zeros = v.splat(np.float32(0), PANEL)
    a = b = c = d = total_a = total_b = total_c = total_d = (zeros, zeros)
    listed = np.uint64(0)
    for stretch in range(0, len(rows), _STRETCH):
        while words[listed] < stretch + _STRETCH:
            word = words[listed]
            theirs = v.load(columns[word], 0, PANEL), v.load(columns[word], PANEL, PANEL)
            a = _add_word(a, rows[word], member, theirs, products)
            b = _add_word(b, rows[word], member + 1, theirs, products)
            c = _add_word(c, rows[word], member + 2, theirs, products)
            d = _add_word(d, rows[word], member + 3, theirs, products)
            listed += np.uint64(1)
        total_a, a = _carry(total_a, a)
        total_b, b = _carry(total_b, b)
        total_c, c = _carry(total_c, c)
        total_d, d = _carry(total_d, d)
    most = len(rows) - 1
    return (
        total_a[0] / (total_a[1] * most),
        total_b[0] / (total_b[1] * most),
        total_c[0] / (total_c[1] * most),
        total_d[0] / (total_d[1] * most),
    )


@routine
def _add_word(sums: Any, ours: Array, member: int, theirs: Any, products: bool) -> Any:
    """Add one word to a row's sums of weighted moves in rank, and of weights."""
    own_weight, own_rank = ours[0, np.uint64(member)], ours[1, np.uint64(member)]
    weights = theirs[0] * own_weight if products else theirs[0] + own_weight
    return v.multiply_add(abs(theirs[1] - own_rank), weights, sums[0]), sums[1] + weights


@routine
def _carry(totals: Any, sums: Any) -> Any:
    """Move sums into totals. What rounding drops is left to start the next stretch's sums."""
    moves, weights = totals[0] + sums[0], totals[1] + sums[1]
    return (moves, weights), (sums[0] - (moves - totals[0]), sums[1] - (weights - totals[1]))


@routine
def _store_rows(lines: Array, column: int, found: Any) -> None:
    for row in range(min(len(lines), _ROWS)):
        v.store_within(lines[row], column, found[row])


@kernel
def _share_distances(rows: Array, columns: Array, chi2: int, triangle: int, tile: Array) -> None:
    for panel in range(len(rows)):
        lines = tile[panel * PANEL : (panel + 1) * PANEL]
        for other in range(panel if triangle else 0, len(columns)):
            for member in range(0, len(lines), _ROWS):
                if chi2:
                    found = _share_tile(rows[panel], member, columns[other], True)
                else:
                    found = _share_tile(rows[panel], member, columns[other], False)
                _store_rows(lines[member:], other * PANEL, found)


@routine
def _share_tile(rows: Array, member: int, columns: Array, chi2: bool) -> Any:
    a = b = c = d = v.splat(0.0, PANEL)
    for word in range(len(rows)):
        ours, theirs = rows[word, 0, member:], v.load(columns[word], 0, PANEL)
        a = _add_share(a, ours[0], theirs, chi2)
        b = _add_share(b, ours[1], theirs, chi2)
        c = _add_share(c, ours[2], theirs, chi2)
        d = _add_share(d, ours[3], theirs, chi2)
    return (a, b, c, d) if chi2 else (v.sqrt(a), v.sqrt(b), v.sqrt(c), v.sqrt(d))


@routine
def _add_share(sums: v.Vector, ours: float, theirs: v.Vector, chi2: bool) -> v.Vector:
    difference = theirs - ours
    if not chi2:
        return v.multiply_add(difference, difference, sums)
    # Division bounds χ², and is three times as fast in float32, which is precise enough for it.
    both = max(v.convert(theirs + ours, np.float32), 1e-37)
    ratio = v.convert(v.convert(difference, np.float32) / both, np.float64)
    return v.multiply_add(difference, ratio, sums)


@kernel
def _mirror(tile: Array) -> None:
    for top in range(0, len(tile), _MIRROR_BLOCK):
        for column in range(top, len(tile)):
            line = tile[column, top:]
            for row in range(min(_MIRROR_BLOCK, column - top)):
                line[row] = tile[np.uint64(top + row), np.uint64(column)]
