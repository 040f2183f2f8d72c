"""Template matching, 512 pairs at a time and with no arithmetic on the values.

Sort the window once and give each distinct value a *code*. The values within tolerance of one are
then a range of codes, its *reach*. Take the templates in order of their first value, in tiles of
512. For each axis of a tile, build a table whose rows are bitsets: the templates whose value on
that axis lies below some code. The XOR of two rows is the set within a reach, the AND over the axes
is the set that matches, and a population count finishes the job. Because the templates are in
order, only a band of them can match a tile at all, and the rest are never looked at. Tables are
rebuilt for each tile, so they stay in cache and memory is linear in the window.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gpusym.backends.interface import Floats
from gpusym.backends.matches import Matches, log_table
from gpusym.backends.numba import vectors as v
from gpusym.backends.numba.compiler import Array, Scratch, kernel, routine
from gpusym.backends.numba.sorting import Sorting, sort

TILE = 512
_WORDS = TILE // 64
_LANES = 16


class _Window(NamedTuple):
    """A window in codes. The code after the last stands for the value past its end."""

    values: Array  # by code
    codes: Array  # by place
    templates: Array  # (template, axis) codes, in order of the first
    firsts: Array  # by code: the first template that starts with it or a later one
    reach: Array  # (2, code): the first code within tolerance, and the first beyond


class _Tile(NamedTuple):
    sets: Array  # (axis, row, word): the templates that have one of the tile's `row` lowest codes
    rows: Array  # (axis, code): how many of the tile's codes lie below it


def count_matches(windows: NDArray[Any], m: int, tolerances: Floats) -> Matches:
    length = windows.shape[1]
    codes = length + 2 * _LANES
    by_code = Scratch(np.uint32, (codes,))
    window = _Window(
        values=Scratch(np.float64, (codes,)),
        codes=by_code,
        templates=Scratch(np.uint32, (length - m + 1, m + 1)),
        firsts=by_code,
        reach=Scratch(np.uint32, (2, codes)),
    )
    tile = _Tile(Scratch(np.uint64, (m + 1, TILE + 1, _WORDS)), Scratch(np.uint16, (m + 1, codes)))
    counts = Scratch(np.uint64, (length - m + 1,))
    sums = np.empty((4, *tolerances.shape), np.int64)
    room = Sorting.of(length)
    _count_matches(windows, tolerances, log_table(length), room, window, tile, counts, sums)
    return Matches(*sums)


@kernel
def _count_matches(
    windows: Array,
    tolerances: Array,
    logs: Array,
    room: Sorting,
    window: _Window,
    tile: _Tile,
    counts: Array,
    sums: Array,
) -> None:
    for row in range(len(windows)):
        sort(windows[row], room)
        distinct, last = _encode(room, window)
        for sweep in range(tolerances.shape[1]):
            _find_reach(window, distinct, tolerances[row, sweep])
            counts[:] = 0
            for start in range(0, len(counts), TILE):
                _match_tile(window, distinct, start, tile, counts)
            _add_up(counts, last, logs, sums[:, row, sweep])


@routine
def _encode(room: Sorting, window: _Window) -> tuple[int, int]:
    """Fill in all but the reach. Gives the number of codes, and where the last template went."""
    length = len(room.ordered)
    templates, axes = window.templates.shape
    code = taken = last = np.uint64(0)
    one = np.uint64(1)
    previous = room.ordered[0]
    window.firsts[0] = 0
    for rank in range(length):
        value, place = room.ordered[rank], room.places[rank]
        code += np.uint64(value != previous)
        window.values[code] = previous = value
        window.codes[place] = code
        if place < templates:
            last = taken if place == templates - 1 else last
            room.halfway[taken] = place
            taken += one
        window.firsts[code + one] = taken
    distinct = np.int64(code) + 1
    window.codes[length] = distinct
    window.values[distinct : distinct + _LANES] = np.inf
    for axis in range(axes):
        codes = window.codes[axis:]
        for template in range(templates):
            window.templates[template, axis] = codes[room.halfway[template]]
    return distinct, np.int64(last)


@routine
def _find_reach(window: _Window, distinct: int, tolerance: float) -> None:
    """Test the very differences that the definition tests, so that rounding agrees with it."""
    values = window.values
    below = within = np.uint64(0)
    for at in range(0, distinct, _LANES):
        ours = v.load(values, at, _LANES)
        highest = values[min(at + _LANES, distinct) - 1]
        starts, stops = v.splat(below, _LANES), v.splat(within, _LANES)
        while highest - values[below] > tolerance and below < distinct:
            starts = v.select(ours - values[below] > tolerance, starts + 1, starts)
            below += np.uint64(1)
        while values[within] - highest <= tolerance and within < distinct:
            stops = v.select(values[within] - ours <= tolerance, stops + 1, stops)
            within += np.uint64(1)
        v.store(window.reach[0], at, starts)
        v.store(window.reach[1], at, stops)
    window.reach[0, distinct] = window.reach[1, distinct] = 0


@routine
def _match_tile(window: _Window, distinct: int, start: int, tile: _Tile, counts: Array) -> None:
    members = window.templates[start : start + TILE]
    m = members.shape[1] - 1
    for axis in range(m + 1):
        _build_table(members[:, axis], distinct, tile.sets[axis], tile.rows[axis])
    first = window.firsts[window.reach[0, members[0, 0]]]
    stop = window.firsts[window.reach[1, members[-1, 0]]]
    # With the usual m as a constant, the compiler unrolls the loop over the axes.
    if m == 2:
        _count_band(window.templates[first:stop], 2, window.reach, tile, counts[first:stop])
    else:
        _count_band(window.templates[first:stop], m, window.reach, tile, counts[first:stop])


@routine
def _build_table(codes: Array, distinct: int, sets: Array, rows: Array) -> None:
    rows[: distinct + 2 * _LANES] = 0
    rows_after = rows[1:]
    for member in range(len(codes)):
        rows_after[codes[member]] = 1
    used = 0
    for at in range(0, distinct + 1, _LANES):
        present = v.load(rows_after, at, _LANES)
        v.store(rows_after, at, v.running_sum(present) + used)
        used += v.popcount(v.bitmask(present != 0))
    for row in range(used + 1):
        v.store(sets, row * _WORDS, v.splat(np.uint64(0), _WORDS))
    for member in range(len(codes)):
        sets[rows_after[codes[member]], member >> 6] |= np.uint64(1) << np.uint64(member & 63)
    so_far = v.splat(np.uint64(0), _WORDS)
    for row in range(used + 1):
        so_far |= v.load(sets, row * _WORDS, _WORDS)
        v.store(sets, row * _WORDS, so_far)


@routine
def _count_band(band: Array, m: int, reach: Array, tile: _Tile, counts: Array) -> None:
    """Add each template's matches in the tile: short ones in the low half, long in the high."""
    for template in range(len(band)):
        short = _within_reach(tile, 0, reach, band[template, 0])
        for axis in range(1, m):
            short &= _within_reach(tile, axis, reach, band[template, axis])
        long = short & _within_reach(tile, m, reach, band[template, m])
        counts[template] += v.total(v.popcount(short) | v.popcount(long) << 32)


@routine
def _within_reach(tile: _Tile, axis: int, reach: Array, code: int) -> v.Vector:
    sets, rows = tile.sets[axis], tile.rows[axis]
    below = v.load(sets, rows[reach[0, code]] * _WORDS, _WORDS)
    return below ^ v.load(sets, rows[reach[1, code]] * _WORDS, _WORDS)


@routine
def _add_up(counts: Array, last: int, logs: Array, sums: Array) -> None:
    log_short = log_long = all_short = all_long = 0
    for template in range(len(counts)):
        short, long = np.uint32(counts[template]), np.uint32(counts[template] >> 32)
        log_short += logs[short]
        log_long += logs[long]
        all_short += short
        all_long += long
    sums[0], sums[1] = log_short, log_long
    # The last template has no long form, and sample entropy leaves it out.
    sums[2] = (all_short - len(counts)) // 2 - (np.uint32(counts[last]) - 1)
    sums[3] = (all_long - (len(counts) - 1)) // 2
