"""Distances between histograms, in register tiles like a matrix product.

The rank metrics run in float32, whose plain sums would drift past the promised precision; so
sixteen words are summed at a time, and those sums are added with Kahan's correction. They skip the
words that have no weight in the tile, which is most of an ECG's. The other two metrics subtract
shares that may be nearly equal, and so work in float64. A pair's terms are symmetric and added in
order of word, so its bits do not depend on the tile.

Small counts, as in windows of a few hundred beats, make sums that float32 holds without rounding.
Integers then give ``rank`` the same bits, and twice as many of them fit a vector.
"""

import numpy as np
from numpy.typing import NDArray

from gpusym.backends.numba import vectors as v
from gpusym.backends.numba.compiler import Array, Scratch, kernel, routine, unsigned
from gpusym.backends.numba.profiles import PANEL, SQUAD, STRETCH, Profiles, Ranked

PAIRS = SQUAD * PANEL
BAND = 64  # The rows that meet each panel while it is in cache.
_HALVES = 2 * PAIRS
_MIRROR_BLOCK = 16


def distances(rows: Profiles, columns: Profiles | None = None) -> NDArray[np.float32]:
    triangle = columns is None
    columns = columns or rows
    tile = np.empty((rows.count, columns.count), np.float32)
    fill = _rank_distances if isinstance(rows.packed, Ranked) else _share_distances
    variant = rows.metric in ("rank", "chi2")
    fill(rows.packed, columns.packed, variant, triangle, Scratch(np.float32, (PAIRS,)), tile)
    if triangle:
        _mirror(tile)
    return tile


@kernel
def _rank_distances(
    rows: Ranked, columns: Ranked, products: int, triangle: int, found: Array, tile: Array
) -> None:
    for top in range(0, len(tile), BAND):
        stop = min(top + BAND, len(tile))
        for panel in range(top // PANEL if triangle else 0, len(columns.panels)):
            for row in range(top, min(stop, (panel + 1) * PANEL) if triangle else stop, SQUAD):
                v.store(found, 0, rank_tile(rows, row, columns, panel, products))
                _copy_out(found, tile[row:], panel * PANEL)


@routine
def rank_tile(rows: Ranked, row: int, columns: Ranked, panel: int, products: int) -> v.Vector:
    """The distances from the squad that starts at ``row`` to a panel, row by row."""
    if rows.norms[row // SQUAD] * max(columns.norms[2 * panel], columns.norms[2 * panel + 1]) <= 1:
        ours, theirs = rows.integers[row // PANEL], columns.integers[panel]
        moves, weights = _integer_sums(ours, row % PANEL, theirs)
    elif products:  # As a constant, the choice of weight is compiled out of the innermost loop.
        moves, weights = _float_sums(rows, row, columns, panel, True)
    else:
        moves, weights = _float_sums(rows, row, columns, panel, False)
    return moves / (weights * (rows.panels.shape[1] - 1))


@routine
def _integer_sums(ours: Array, member: int, theirs: Array) -> tuple[v.Vector, v.Vector]:
    moves, weights = v.splat(np.int32(0), PAIRS), v.splat(np.int16(0), _HALVES)
    for at in range(0, len(ours), 2 * PANEL):
        a, b = pair_up(ours, member, theirs, at)
        weight = v.reinterpret(a, np.int16) * v.reinterpret(b, np.int16)
        weights += weight
        a, b = pair_up(ours, member, theirs, at + PANEL)
        move = v.reinterpret(a, np.int16) - v.reinterpret(b, np.int16)
        moves += v.paired_products(max(move, 0 - move), weight)
    total = v.paired_products(weights, v.splat(np.int16(1), _HALVES))
    return v.convert(moves, np.float32), v.convert(total, np.float32)


@routine
def _float_sums(
    rows: Ranked, row: int, columns: Ranked, panel: int, products: bool
) -> tuple[v.Vector, v.Vector]:
    ours, member, theirs = rows.panels[row // PANEL], row % PANEL, columns.panels[panel]
    moves = weights = all_moves = all_weights = v.splat(np.float32(0), PAIRS)
    for stretch in range(rows.seen.shape[1]):
        seen = unsigned(rows.seen[row // SQUAD, stretch])
        if not products:
            seen |= columns.seen[2 * panel, stretch] | columns.seen[2 * panel + 1, stretch]
        while seen:
            at = (stretch * STRETCH + v.trailing_zeros(seen)) * 2 * PANEL
            seen &= seen - unsigned(1)
            # In this order the sums stay within AVX2's sixteen registers.
            a, b = pair_up(ours, member, theirs, at)
            weight = a * b if products else a + b
            weights += weight
            a, b = pair_up(ours, member, theirs, at + PANEL)
            moves = v.multiply_add(abs(a - b), weight, moves)
        all_moves, moves = _carry(all_moves, moves)
        all_weights, weights = _carry(all_weights, weights)
    return all_moves, all_weights


@routine
def pair_up(ours: Array, member: int, theirs: Array, at: int) -> tuple[v.Vector, v.Vector]:
    """One field of one word, for both sides of each pair of a register tile."""
    return v.repeat(v.load(theirs, at, PANEL), SQUAD), v.spread(ours, at + member, SQUAD, PANEL)


@routine
def _carry(total: v.Vector, stretch: v.Vector) -> tuple[v.Vector, v.Vector]:
    """Add a stretch's sum to the total. What rounding drops is left to start the next stretch."""
    carried = total + stretch
    return carried, stretch - (carried - total)


@routine
def _copy_out(found: Array, lines: Array, column: int) -> None:
    for row in range(min(len(lines), SQUAD)):
        v.store_within(lines[row], column, v.load(found, row * PANEL, PANEL))


@kernel
def _share_distances(
    rows: Array, columns: Array, chi2: int, triangle: int, found: Array, tile: Array
) -> None:
    for top in range(0, len(tile), BAND):
        stop = min(top + BAND, len(tile))
        for panel in range(top // PANEL if triangle else 0, len(columns)):
            for row in range(top, min(stop, (panel + 1) * PANEL) if triangle else stop, SQUAD):
                tile_of = rows[row // PANEL], row % PANEL, columns[panel]
                v.store(found, 0, _chi2_tile(*tile_of) if chi2 else _euclidean_tile(*tile_of))
                _copy_out(found, tile[row:], panel * PANEL)


@routine
def _euclidean_tile(ours: Array, member: int, theirs: Array) -> v.Vector:
    sums = v.splat(0.0, PAIRS)
    for word in range(len(ours)):
        a, b = pair_up(ours, member, theirs, word * PANEL)
        sums = v.multiply_add(a - b, a - b, sums)
    return v.sqrt(sums)


@routine
def _chi2_tile(ours: Array, member: int, theirs: Array) -> v.Vector:
    """Division bounds this, and is three times as fast in float32, which is precise enough."""
    sums = v.splat(0.0, PAIRS)
    for word in range(len(ours)):
        a, b = pair_up(ours, member, theirs, word * PANEL)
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
