"""Template matching, hundreds of pairs an instruction, with no arithmetic on the values.

Once a window is in codes (:mod:`.codes`), the values within tolerance of one are consecutive
codes, its *range*. Templates are put in order of their first value and taken a *tile* at a time, a
bit for each. For each axis a table holds, as bitsets, the members of the tile that have each code
within their range there. The AND of one row for each axis is the members that match a template.
Thanks to the order, only a *band* of templates can match a tile at all. Summing the band's bitsets
bit by bit (:mod:`.counters`) gives each member's count. Tables are rebuilt for each tile, so they
stay in cache and memory is linear in the window.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from gpusym.backends.interface import Floats
from gpusym.backends.matches import Matches, log_tables
from gpusym.backends.numba import vectors as v
from gpusym.backends.numba.codes import Encoding, encode
from gpusym.backends.numba.compiler import Array, Scratch, kernel, routine, signed, unsigned
from gpusym.backends.numba.counters import COUNTER_WORDS, add_to_planes, full_add, read_counts
from gpusym.backends.numba.sort import counts_to_starts, take_slot
from gpusym.backends.ragged import Ragged

# Member i is bit i // _WORDS of word i % _WORDS, so neighbours never wait to update the same word.
_WORDS = COUNTER_WORDS // 2
_WORD_BITS = _WORDS.bit_length() - 1
TILE = 32 * _WORDS
_AXES = 4  # Templates are padded to a multiple of this, and copied as vectors.
_STRETCH = 256
_ROWS = 2 * TILE + 1
_LANES = 16
_ROW_LANES = 32
# Rows are found in units of two words, the most that an x86 address can scale for free.
_ROW = _WORDS // 2


class _Window(NamedTuple):
    encoding: Encoding
    templates: Array  # (template, axis) codes in order of the first, then some that match nothing
    firsts: Array  # by code: how many templates start with a lower one
    ranges: Array  # two for each code: the first code within tolerance, and the first beyond


class _Tile(NamedTuple):
    sets: Array  # (axis, row, word): the members within range of some codes
    rows: Array  # (axis, code): where in `sets` that code's row starts
    carries: Array  # from the two lowest planes, for one stretch of the band
    planes: Array  # the members' counts, as short and as long templates side by side
    counts: Array  # (bit, short or long, word): the same as plain integers
    totals: Array  # the four sums, over the tiles so far


def count_matches(windows: Ragged, m: int, tolerances: Floats) -> Matches:
    sums = np.empty((4, *tolerances.shape), np.int64)
    room = room_for(windows.longest, m)
    _count_matches(windows.values, windows.offsets, tolerances, *log_tables(windows), room, sums)
    return Matches(sums[0], sums[1], sums[2], sums[3])


@lru_cache(maxsize=256)
def room_for(length: int, m: int) -> tuple[_Window, _Tile]:
    codes = length + 2 + _ROW_LANES
    window = _Window(
        encoding=Encoding.of(length),
        templates=Scratch(np.uint32, (length - m + 1 + _WORDS, m + 1 + -(m + 1) % _AXES)),
        firsts=Scratch(np.uint32, (codes,)),
        ranges=Scratch(np.uint32, (2 * codes,)),
    )
    tile = _Tile(
        sets=Scratch(np.uint32, (m + 1, _ROWS, _WORDS)),
        rows=Scratch(np.uint16, (m + 1, codes)),
        carries=Scratch(np.uint32, (_STRETCH // 4 + 1, COUNTER_WORDS)),
        planes=Scratch(np.uint32, (length.bit_length() + 2, COUNTER_WORDS)),
        counts=Scratch(np.uint32, (32, 2, _WORDS)),
        totals=Scratch(np.int64, (4,)),
    )
    return window, tile


@kernel
def _count_matches(
    values: Array,
    offsets: Array,
    tolerances: Array,
    tables: Array,
    table_starts: Array,
    room: tuple[_Window, _Tile],
    sums: Array,
) -> None:
    window, tile = room
    for row in range(len(tolerances)):
        series = values[offsets[row] : offsets[row + 1]]
        logs = tables[table_starts[row] :]
        distinct, last = arrange(series, window, tile)
        for sweep in range(tolerances.shape[1]):
            match(len(series), distinct, last, tolerances[row, sweep], logs, window, tile)
            for kind in range(4):
                sums[kind, row, sweep] = tile.totals[kind]


@routine
def arrange(series: Array, window: _Window, tile: _Tile) -> tuple[int, int]:
    """Encode and order a window's templates. Gives the number of codes, and where the last went."""
    distinct = encode(series, window.encoding)
    return distinct, _order_templates(window, len(series) - len(tile.rows) + 2, distinct)


@routine
def match(
    length: int,
    distinct: int,
    last: int,
    tolerance: float,
    logs: Array,
    window: _Window,
    tile: _Tile,
) -> None:
    """Leave an arranged window's four sums in ``tile.totals``."""
    count, totals = length - len(tile.rows) + 2, tile.totals
    totals[:] = 0
    _find_ranges(window.encoding.values, distinct, tolerance, window.ranges)
    for start in range(0, count, TILE):
        members = min(count - start, TILE)
        levels = _match_tile(window, distinct, start, members, tile)
        _add_up(tile.planes[:levels], members, logs, tile.counts, totals)
        if start <= last < start + members:
            # The last template has no long form, and sample entropy leaves it out.
            member = last - start
            totals[2] -= 2 * (tile.counts[member // _WORDS, 0, member % _WORDS] - 1)
    totals[2] = (totals[2] - count) // 2
    totals[3] = (totals[3] - (count - 1)) // 2


@routine
def _order_templates(window: _Window, count: int, distinct: int) -> int:
    """A counting sort. Gives where the last template went."""
    codes, templates = window.encoding.codes, window.templates
    # Each code's slot ends up at the start of the next code's, which is where `firsts` wants it.
    slots = window.firsts[1:]
    window.firsts[: distinct + _LANES] = 0
    for place in range(count):
        slots[codes[place]] += 1
    counts_to_starts(slots, distinct)
    slot, width = 0, templates.shape[1]
    for place in range(count):
        slot = take_slot(slots, codes[place])
        at = slot * width
        v.store(templates, at, v.load_within(codes, place, _AXES, 0))
        if width > _AXES:  # Spares the usual case the start of a loop.
            for axis in range(_AXES, width, _AXES):
                v.store(templates, at + axis, v.load_within(codes, place + axis, _AXES, 0))
    templates[count : count + _WORDS] = distinct
    return slot


@routine
def _find_ranges(values: Array, distinct: int, tolerance: float, ranges: Array) -> None:
    """Test the very differences that the definition tests, so that rounding agrees with it."""
    below = within = unsigned(0)
    end = unsigned(distinct)  # Numba would compare a uint64 with an int64 as floats.
    for at in range(0, distinct, _LANES):
        ours = v.load(values, at, _LANES)
        highest = values[min(at + _LANES, distinct) - 1]
        starts, stops = v.splat(np.uint32(below), _LANES), v.splat(np.uint32(within), _LANES)
        while highest - values[below] > tolerance and below < end:
            starts = v.select(ours - values[below] > tolerance, starts + 1, starts)
            below += unsigned(1)
        while values[within] - highest <= tolerance and within < end:
            stops = v.select(values[within] - ours <= tolerance, stops + 1, stops)
            within += unsigned(1)
        pairs = v.convert(starts, np.uint64) | v.convert(stops, np.uint64) << 32
        v.store(ranges, 2 * at, v.reinterpret(pairs, np.uint32))
    ranges[2 * distinct] = ranges[2 * distinct + 1] = 0


@routine
def _match_tile(window: _Window, distinct: int, start: int, members: int, tile: _Tile) -> int:
    """Count the matches of the ``members`` from ``start`` on, and give how many planes it took."""
    templates, ranges = window.templates, window.ranges
    m = len(tile.rows) - 1
    first = window.firsts[ranges[2 * templates[start, 0]]]
    size = window.firsts[ranges[2 * templates[start + members - 1, 0] + 1]] - first
    band = templates[first : first + size + -size % 4]
    few_codes = band[-1, 0] - band[0, 0] < TILE
    if few_codes:
        _tabulate_first_axis(window, band[0, 0], band[-1, 0], start, members, tile)
    for axis in range(1 if few_codes else 0, m + 1):
        codes = templates[start : start + members + -members % _WORDS, axis]
        used = _assign_rows(codes, ranges, distinct, tile.rows[axis])
        _tabulate(codes, ranges, tile.rows[axis], tile.sets[axis, :used])
    levels = 2
    while len(band) >> levels:
        levels += 1
    # With the usual m as a constant, the compiler unrolls the loop over the axes.
    if m == 2:
        _sum_band(band, 2, tile, tile.planes[:levels])
    else:
        _sum_band(band, m, tile, tile.planes[:levels])
    return levels


@routine
def _tabulate_first_axis(
    window: _Window, lowest: int, highest: int, start: int, members: int, tile: _Tile
) -> None:
    """Members are in order on this axis, so each code matches an unbroken stretch of them."""
    for row in range(signed(highest - lowest) + 1):
        code = lowest + row
        first = signed(window.firsts[window.ranges[2 * code]]) - start
        stop = signed(window.firsts[window.ranges[2 * code + 1]]) - start
        matched = _first_members(min(first, members)) ^ _first_members(min(stop, members))
        v.store(tile.sets, row * _WORDS, matched)
        tile.rows[0, code] = row * _ROW


@routine
def _first_members(count: int) -> v.Vector:
    bits = (max(count, 0) + _WORDS - 1 - v.lane_numbers(_WORDS)) >> _WORD_BITS
    return v.select(bits < 32, (1 << (bits & 31)) - 1, 0xFFFFFFFF)


@routine
def _assign_rows(codes: Array, ranges: Array, distinct: int, rows: Array) -> int:
    """Give each code a row, or if they are many, each stretch of them that no range ends within."""
    if distinct < 2 * len(codes):
        for at in range(0, distinct + 1, _ROW_LANES):
            v.store(rows, at, (v.lane_numbers(_ROW_LANES) + at) * _ROW)
        return distinct + 1
    rows[: distinct + 1 + _ROW_LANES] = 0
    for member in range(len(codes)):
        code = codes[member]
        rows[ranges[2 * code]] = rows[ranges[2 * code + 1]] = _ROW
    changes = 0
    for at in range(0, distinct + 1, _ROW_LANES):
        marks = v.load(rows, at, _ROW_LANES)
        v.store(rows, at, v.running_sum(marks) + changes * _ROW)
        changes += v.popcount(v.bitmask(marks != 0))
    return changes + 1


@routine
def _tabulate(codes: Array, ranges: Array, rows: Array, sets: Array) -> None:
    """Flip each member's bit where its range starts and stops, and XOR down the rows."""
    sets[:] = 0
    words = sets.flat
    for bit in range(len(codes) // _WORDS):
        for word in range(_WORDS):
            code = codes[bit * _WORDS + word]
            start, stop = rows[ranges[2 * code]], rows[ranges[2 * code + 1]]
            words[2 * start + word] ^= 1 << bit
            words[2 * stop + word] ^= 1 << bit
    so_far = v.splat(np.uint32(0), _WORDS)
    for row in range(len(sets)):
        so_far ^= v.load(sets, row * _WORDS, _WORDS)
        v.store(sets, row * _WORDS, so_far)


@routine
def _sum_band(band: Array, m: int, tile: _Tile, planes: Array) -> None:
    """The two lowest planes stay in registers, and the carries from them go on in stretches."""
    ones = twos = v.splat(np.uint32(0), COUNTER_WORDS)
    planes[:] = 0
    for start in range(0, len(band), _STRETCH):
        fours = min(len(band) - start, _STRETCH) >> 2
        for four in range(fours):
            at = start + 4 * four
            a, b = _matching(band[at], m, tile), _matching(band[at + 1], m, tile)
            ones, first_twos = full_add(ones, a, b)
            a, b = _matching(band[at + 2], m, tile), _matching(band[at + 3], m, tile)
            ones, second_twos = full_add(ones, a, b)
            twos, carries = full_add(twos, first_twos, second_twos)
            v.store(tile.carries, four * COUNTER_WORDS, carries)
        add_to_planes(tile.carries, fours, planes[2:])
    v.store(planes[0], 0, ones)
    v.store(planes[1], 0, twos)


@routine
def _matching(codes: Array, m: int, tile: _Tile) -> v.Vector:
    """The members that match a short template, and then those that match its long one."""
    short = _within_range(tile, 0, codes[0])
    for axis in range(1, m):
        short &= _within_range(tile, axis, codes[axis])
    return v.join(short, short & _within_range(tile, m, codes[m]))


@routine
def _within_range(tile: _Tile, axis: int, code: int) -> v.Vector:
    return v.load(tile.sets, axis * _ROWS * _WORDS + 2 * tile.rows[axis][code], _WORDS)


@routine
def _add_up(planes: Array, members: int, logs: Array, counts: Array, totals: Array) -> None:
    """Add the logarithms of the short and long counts, and the counts themselves, to ``totals``."""
    bits = -(-members // _WORDS)
    for bit in range(bits):
        v.store(counts[bit], 0, read_counts(planes, bit))
    for kind in range(2):
        log_sum = count_sum = 0
        for bit in range(bits):
            for word in range(_WORDS):
                log_sum += logs[counts[bit, kind, word]]
            count_sum += v.total(v.load(counts[bit, kind], 0, _WORDS))
        totals[kind] += log_sum
        totals[2 + kind] += count_sum
