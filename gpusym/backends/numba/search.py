"""Exact nearest neighbours under the rank metrics, without computing most of the distances.

A rank distance is a sum of weighted moves over the total weight. No move is negative, so the sum
over some of the words is a lower bound, and the total weight is at most what the two histograms'
sizes allow. So each register tile starts with its rows' commonest words, and is dropped once those
put every pair beyond both its row's and its column's worst neighbour so far. The other tiles are
computed as for a matrix, and so with the same bits. Where the bound seldom succeeds, it is
seldom tried.
"""

from collections.abc import Sequence

import numpy as np

from gpusym.backends.candidates import Candidates, Search
from gpusym.backends.numba import vectors as v
from gpusym.backends.numba.compiler import Array, Scratch, kernel, routine, unsigned
from gpusym.backends.numba.distances import BAND, PAIRS, distances, pair_up, rank_tile
from gpusym.backends.numba.nearest import Shortlists, nearest, offer
from gpusym.backends.numba.profiles import PANEL, SQUAD, Profiles, Ranked

_STEP = 4  # The words between two looks at the bound.
_MOST_WORDS = 256
# The bound and the distance add the same float32 terms, none negative. In units of 2**-24, the
# relative error is at most 2 for each of the bound's words, 40 for each of the distance's two
# sums, and 10 for the rest. This allows 4096.
_MARGIN = 1 + 2.0**-12
# How many tiles' worth of work may be lost in a row, and the tiles between tries after that.
_PATIENCE, _PAUSE = 64, 32


def search(
    rows: Profiles, columns: Profiles | None, ways: Sequence[tuple[Search, Candidates | None]]
) -> list[Candidates]:
    if not isinstance(rows.packed, Ranked):
        tile = distances(rows, columns)
        return [nearest(tile, *way) for way in ways]
    sides, first = (rows.packed, (columns or rows).packed), ways[0][0]
    kin = [
        np.resize(first.kin, len(sides[0].sizes)),
        np.resize(first.other_kin, len(sides[1].sizes)),
    ]
    idle = Search(first.k, 0, first.other_kin[:0], first.kin), None
    lists = [
        Shortlists.of(*way, len(side.sizes))
        for way, side in zip([*ways, idle], sides, strict=False)
    ]
    orders = Scratch(np.uint32, (BAND // SQUAD + 1, _MOST_WORDS * SQUAD))
    _search(*sides, *kin, *lists, rows.metric == "rank", orders, Scratch(np.float32, (PAIRS,)))
    return [one.close() for one in lists[: len(ways)]]


@kernel
def _search(
    rows: Ranked,
    columns: Ranked,
    kin: Array,
    other_kin: Array,
    of_rows: Shortlists,
    of_columns: Shortlists,
    products: int,
    orders: Array,
    found: Array,
) -> None:
    scale = np.float32((rows.panels.shape[1] - 1) * _MARGIN)
    depths, credit = orders[-1], 0
    for top in range(0, len(of_rows.heaps), BAND):
        squads = -(-min(BAND, len(of_rows.heaps) - top) // SQUAD)
        for squad in range(squads):
            depths[squad] = _order_words(rows, top + squad * SQUAD, orders[squad])
        for panel in range(len(columns.panels)):
            for squad in range(squads):
                row, column = top + squad * SQUAD, panel * PANEL
                a, b = _sides(of_rows.limits, row, of_columns.limits, column)
                limits = max(a, b)
                c, d = _sides(kin, row, other_kin, column)
                limits = v.select(c != d, limits, 0)
                a, b = _sides(rows.sizes, row, columns.sizes, column)
                bounds = (a * b if products else a + b) * scale * limits
                depth = np.int64(depths[squad])
                worth = depth + 2 * rows.seen.shape[1]
                tried = orders[squad, : depth if credit >= 0 else 0]
                ours, theirs = rows.panels[row // PANEL], columns.panels[panel]
                if products:
                    used = _words_needed(ours, row % PANEL, theirs, tried, True, bounds)
                else:
                    used = _words_needed(ours, row % PANEL, theirs, tried, False, bounds)
                if used >= 0:
                    credit = min(credit + (worth - used) * _PAUSE, worth * _PAUSE * _PATIENCE)
                    continue
                credit += worth - len(tried) * _PAUSE
                exact = rank_tile(rows, row, columns, panel, products)
                v.store(found, 0, v.select((exact < limits) & (bounds > 0), exact, -1))
                _offer_tile(found, of_rows, row, of_columns, column)


@routine
def _sides(of_rows: Array, row: int, of_columns: Array, column: int) -> tuple[v.Vector, v.Vector]:
    """The row's value and the column's, for each pair of a register tile."""
    return v.spread(of_rows, row, SQUAD, PANEL), v.repeat(v.load(of_columns, column, PANEL), SQUAD)


@routine
def _order_words(rows: Ranked, row: int, order: Array) -> int:
    """List where a squad's words lie in a panel, by their best rank, and say how many to try."""
    panel, member = rows.panels[row // PANEL], row % PANEL
    seen = 0
    for stretch in range(rows.seen.shape[1]):
        seen += np.int64(v.popcount(rows.seen[row // SQUAD, stretch]))
    wanted = min(seen + _STEP - 1, _MOST_WORDS, len(panel))
    order[: wanted * SQUAD] = 0
    for word in range(len(panel)):
        ranks = v.load(panel, (2 * word + 1) * PANEL + member, SQUAD)
        best = v.least(ranks)
        if best < wanted:
            order[unsigned(int(best) * SQUAD + v.trailing_zeros(v.bitmask(ranks == best)))] = (
                word + 1
            )
    listed = unsigned(0)
    for slot in range(wanted * SQUAD):
        word = order[slot]
        order[listed] = (word - 1) * 2 * PANEL
        listed += unsigned(word != 0)
    return min(np.int64(listed), wanted) // _STEP * _STEP


@routine
def _words_needed(
    ours: Array, member: int, theirs: Array, order: Array, products: bool, bounds: v.Vector
) -> int:
    """How many of these words bring every pair's moves up to its bound, or -1 if all do not."""
    moves, used = v.splat(np.float32(0), PAIRS), 0
    while v.any_lane(moves < bounds):
        if used == len(order):
            return -1
        for step in range(_STEP):
            at = np.int64(order[unsigned(used + step)])
            a, b = pair_up(ours, member, theirs, at)
            weight = a * b if products else a + b
            a, b = pair_up(ours, member, theirs, at + PANEL)
            moves = v.multiply_add(abs(a - b), weight, moves)
        used += _STEP
    return used


@routine
def _offer_tile(
    found: Array, of_rows: Shortlists, top: int, of_columns: Shortlists, left: int
) -> None:
    for row in range(top, top + SQUAD):
        hopeful = v.bitmask(v.load(found, (row - top) * PANEL, PANEL) >= 0)
        while hopeful:
            lane = v.trailing_zeros(hopeful)
            hopeful &= hopeful - unsigned(1)
            distance = found[(row - top) * PANEL + lane]
            offer(of_rows, row, distance, left + lane)
            if len(of_columns.heaps):
                offer(of_columns, left + lane, distance, row)
