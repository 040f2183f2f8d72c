"""Exact nearest neighbours under the rank metrics, without computing most of the distances.

A rank distance is a sum of weighted moves over the total weight. No move is negative, so the sum
over some of the words is a lower bound, and the total weight is at most what the two histograms'
sizes allow. So each register tile starts with its commonest words, and is dropped once those put
every pair beyond both its row's and its column's worst neighbour so far. The other tiles are
computed as for a matrix, and so with the same bits. Where the bound seldom succeeds, it is
seldom tried.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gpusym.backends.candidates import Candidates, Search
from gpusym.backends.numba import vectors as v
from gpusym.backends.numba.compiler import Array, Scratch, kernel, routine, signed, unsigned
from gpusym.backends.numba.distances import BAND, PAIRS, distances, pair_up, rank_tile
from gpusym.backends.numba.nearest import Shortlists, nearest, offer
from gpusym.backends.numba.profiles import PANEL, SQUAD, Profiles, Ranked

_STEP = 4  # The words between two looks at the bound.
_MOST_WORDS = 128
# The bound and the distance add the same terms, none negative. In units of 2**-24, the relative
# error is at most 4 for each of the bound's words, 40 for each of the distance's two sums, and 10
# for the rest. This allows 4096.
_MARGIN = 1 + 2.0**-12
# How many tiles' worth of work may be lost in a row, and the tiles between tries after that.
_PATIENCE, _PAUSE = 64, 32


class _Side(NamedTuple):
    """The rows or the columns. ``orders`` has a line for each squad, or for each panel."""

    ranked: Ranked
    orders: Array
    kin: Array
    lists: Shortlists


def search(
    rows: Profiles, columns: Profiles | None, ways: Sequence[tuple[Search, Candidates | None]]
) -> list[Candidates]:
    if not isinstance(rows.packed, Ranked):
        tile = distances(rows, columns)
        return [nearest(tile, *way) for way in ways]
    asked = ways[0][0]
    idle = Search(asked.k, 0, asked.other_kin[:0], asked.kin), None
    ours = _side(rows, SQUAD, asked.kin, ways[0])
    theirs = _side(columns or rows, PANEL, asked.other_kin, [*ways, idle][1])
    if triangle := columns is None and len(ways) == 1 and np.array_equal(ours.kin, theirs.kin):
        theirs = theirs._replace(lists=ours.lists)
    _search(ours, theirs, rows.metric == "rank", triangle, Scratch(np.float32, (PAIRS,)))
    return [side.lists.close() for side in (ours, theirs)[: len(ways)]]


def _side(
    profiles: Profiles, width: int, kin: NDArray[np.int32], way: tuple[Search, Candidates | None]
) -> _Side:
    places = len(profiles.packed.sizes)
    if width not in profiles.orders:
        orders = np.zeros((places // width, 2 + _MOST_WORDS), np.uint32)
        _order_words(profiles.packed, width, Scratch(np.uint32, (_MOST_WORDS * width,)), orders)
        profiles.orders[width] = orders
    lists = Shortlists.of(*way, places)
    return _Side(profiles.packed, profiles.orders[width], np.resize(kin, places), lists)


@kernel
def _order_words(ranked: Ranked, width: int, slots: Array, orders: Array) -> None:
    """For each ``width`` rows, list where their words lie in a panel, by their best rank.

    A line starts with how many words it lists, and how many of all the words have weight.
    """
    for line in range(len(orders)):
        panel, member = divmod(line * width, PANEL)
        words, order = ranked.panels[panel], orders[line]
        is_ours = v.lane_numbers(PANEL) - member < width
        is_ours &= v.load(ranked.sizes, panel * PANEL, PANEL) > 0
        slots[:] = 0
        for word in range(len(words)):
            ranks = v.select(is_ours, v.load(words, (2 * word + 1) * PANEL, PANEL), _MOST_WORDS)
            order[1] += v.any_lane(is_ours & (v.load(words, 2 * word * PANEL, PANEL) > 0))
            best = v.least(ranks)
            if best < _MOST_WORDS:
                whose = v.trailing_zeros(v.bitmask(ranks == best)) - member
                slots[unsigned(int(best) * width + whose)] = word + 1
        slot = listed = 0
        while slot < len(slots) and listed < _MOST_WORDS:
            order[2 + listed] = (slots[slot] - 1) * 2 * PANEL
            listed += slots[slot] != 0
            slot += 1
        order[0] = listed // _STEP * _STEP


@kernel
def _search(rows: _Side, columns: _Side, products: int, triangle: int, found: Array) -> None:
    scale, credit = np.float32((rows.ranked.panels.shape[1] - 1) * _MARGIN), 0
    for top in range(0, len(rows.lists.heaps), BAND):
        stop = min(top + BAND, len(rows.lists.heaps))
        for left in range(top if triangle else 0, len(columns.kin), PANEL):
            for row in range(top, min(stop, left + PANEL) if triangle else stop, SQUAD):
                a, b = _sides(rows.lists.limits, row, columns.lists.limits, left)
                own, other = _sides(rows.kin, row, columns.kin, left)
                limits = v.select(own != other, max(a, b), 0)
                a, b = _sides(rows.ranked.sizes, row, columns.ranked.sizes, left)
                bounds = (a * b if products else a + b) * scale * limits
                seen = signed(rows.orders[unsigned(row) // SQUAD, 1])
                # What the tile would cost, in words of the bound.
                is_small = rows.ranked.norms[unsigned(row) // SQUAD] <= 1
                worth = seen // 2 if is_small else seen + 2 * rows.ranked.seen.shape[1]
                most = min(seen, worth) if credit >= 0 else 0
                used, is_dropped = _try_bound(rows, row, columns, left, products, bounds, most)
                credit += (worth - used) * _PAUSE if is_dropped else worth - used * _PAUSE
                credit = min(credit, worth * _PAUSE * _PATIENCE)
                if not is_dropped:
                    exact = rank_tile(rows.ranked, row, columns.ranked, left // PANEL, products)
                    v.store(found, 0, v.select((exact < limits) & (bounds > 0), exact, -1))
                    _offer_tile(found, rows.lists, row, columns.lists, left, triangle)


@routine
def _sides(of_rows: Array, row: int, of_columns: Array, left: int) -> tuple[v.Vector, v.Vector]:
    """The row's value and the column's, for each pair of a register tile."""
    return v.spread(of_rows, row, SQUAD, PANEL), v.repeat(v.load(of_columns, left, PANEL), SQUAD)


@routine
def _try_bound(
    rows: _Side, row: int, columns: _Side, left: int, products: int, bounds: v.Vector, most: int
) -> tuple[int, bool]:
    """Add moves until every pair's reach its bound. Give the words used, and whether they did.

    A product has weight only in the rows' own words. Of a sum, each side's part is taken from that
    side's commonest words.
    """
    panel = unsigned(left) // PANEL
    ours, member = rows.ranked.panels[unsigned(row) // PANEL], row % PANEL
    theirs, other_order = columns.ranked.panels[panel], columns.orders[panel]
    order = rows.orders[unsigned(row) // SQUAD]
    most = min(most, signed(min(order[0], other_order[0])))
    moves, used = v.splat(np.float32(0), PAIRS), 0
    while v.any_lane(moves < bounds):
        if used >= most:
            return used, False
        if products:
            for step in range(_STEP):
                a, b, move = _word(ours, member, theirs, order[unsigned(2 + used + step)])
                moves = v.multiply_add(move, a * b, moves)
        else:
            for step in range(_STEP):
                _, own, move = _word(ours, member, theirs, order[unsigned(2 + used + step)])
                moves = v.multiply_add(move, own, moves)
                other, _, move = _word(ours, member, theirs, other_order[unsigned(2 + used + step)])
                moves = v.multiply_add(move, other, moves)
        used += _STEP
    return used, True


@routine
def _word(ours: Array, member: int, theirs: Array, at: int) -> tuple[v.Vector, v.Vector, v.Vector]:
    """The column's weight, the row's, and the move between their ranks."""
    other, own = pair_up(ours, member, theirs, signed(at))
    a, b = pair_up(ours, member, theirs, signed(at) + PANEL)
    return other, own, abs(a - b)


@routine
def _offer_tile(
    found: Array, of_rows: Shortlists, top: int, of_columns: Shortlists, left: int, triangle: int
) -> None:
    for row in range(top, top + SQUAD):
        hopeful = v.bitmask(v.load(found, (row - top) * PANEL, PANEL) >= 0)
        while hopeful:
            lane = v.trailing_zeros(hopeful)
            hopeful &= hopeful - unsigned(1)
            if triangle and left + lane <= row:
                continue
            distance = found[(row - top) * PANEL + lane]
            offer(of_rows, row, distance, left + lane)
            if len(of_columns.heaps):
                offer(of_columns, left + lane, distance, row)
