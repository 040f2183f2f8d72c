"""Template matching, hundreds of pairs an instruction, with no arithmetic on the values.

Once a window is in codes (:mod:`.codes`), two values match if one's code is in the other's range.
Templates are put in order of their first value, and taken a tile at a time: tables of the tile's
members are made (:mod:`.tables`), and the templates near it look themselves up in those
(:mod:`.bands`). The tables stay in cache, and memory is linear in the window.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from gpusym.backends.interface import Floats
from gpusym.backends.matches import Matches, log_tables
from gpusym.backends.numba import vectors as v
from gpusym.backends.numba.bands import Band, axis_of, sum_band
from gpusym.backends.numba.codes import Encoding, encode, find_ranges, find_spans
from gpusym.backends.numba.compiler import Array, Scratch, kernel, routine, signed
from gpusym.backends.numba.counters import planes_to_counts, sum_of_counts
from gpusym.backends.numba.tables import TILE, WORDS, Tabulation, tabulate, transposed, two_from
from gpusym.backends.ragged import Ragged

NO_LOGS = np.empty(0, np.int64)
"""In place of a table of logarithms: only the pairs are wanted, which takes half the band."""


class Room(NamedTuple):
    encoding: Encoding
    tabulation: Tabulation
    band: Band
    totals: Array  # the four sums of `Matches`


def count_matches(windows: Ragged, m: int, tolerances: Floats, logs: bool = True) -> Matches:
    sums = np.empty((4, *tolerances.shape), np.int64)
    tables = log_tables(windows) if logs else (NO_LOGS, np.zeros(len(tolerances), np.int64))
    room = room_for(windows.longest, m)
    _count_matches(windows.values, windows.offsets, tolerances, *tables, room, sums)
    return Matches(sums[0], sums[1], sums[2], sums[3])


@lru_cache(maxsize=256)
def room_for(length: int, m: int) -> Room:
    totals = Scratch(np.int64, (4,))
    return Room(Encoding.of(length, m), Tabulation.of(length), Band.of(length, m), totals)


@kernel
def _count_matches(
    values: Array,
    offsets: Array,
    tolerances: Array,
    tables: Array,
    table_starts: Array,
    room: Room,
    sums: Array,
) -> None:
    for row in range(len(tolerances)):
        series = values[offsets[row] : offsets[row + 1]]
        logs = tables[table_starts[row] :]
        distinct, last = arrange(series, len(logs) == 0, room)
        for sweep in range(tolerances.shape[1]):
            match(len(series), distinct, last, tolerances[row, sweep], logs, room)
            for kind in range(4):
                sums[kind, row, sweep] = room.totals[kind]


@routine
def arrange(series: Array, once: bool, room: Room) -> tuple[int, int]:
    """Encode and order a window's templates. Gives the number of codes, and where the last went.

    A template starts at every place, and past the window's end stands a code that matches nothing.
    """
    codes, places, keys = room.encoding.codes, room.encoding.sorting.places, room.band.keys
    length, m = len(series), len(keys) - 1
    distinct = encode(series, room.encoding)
    last = signed(room.encoding.firsts[codes[length - m]])
    while places[last] != length - m:
        last += 1
    for spare in range(m):
        codes[length + spare] = distinct
    for at in range(0, length + m, WORDS):
        v.store(codes, at, transposed(v.load(codes, at, WORDS)))
    for axis in range(1 - m % 2, m, 2):
        earlier, later = keys[axis], keys[axis + 1]
        for rank in range(length):
            earlier[rank], later[rank] = two_from(codes, axis + places[rank])
        v.store(earlier, length, v.splat(codes[length], WORDS))
        v.store(later, length, v.splat(codes[length], WORDS))
    if once:  # The last template has no long form, and sample entropy leaves it out.
        keys[m - 1, last] = codes[length]
    return distinct, last


@routine
def match(length: int, distinct: int, last: int, tolerance: float, logs: Array, room: Room) -> None:
    """Leave an arranged window's four sums in ``room.totals``."""
    encoding, tabulation, band, totals = room
    m, once, counts = len(band.keys) - 1, len(logs) == 0, band.planes
    find_ranges(encoding, distinct, tolerance)
    spans = ranges = encoding.ranges
    if distinct < length:
        find_spans(encoding, distinct)
        spans = encoding.spans
    log_short = log_long = short = long = 0
    for start in range(0, length, TILE):
        stop = min(start + TILE, length)
        for number in range(min(1, m - 1), m + 1):
            tabulate(axis_of(band, number), start, stop, distinct, ranges, tabulation)
        levels = sum_band(band, spans, start, stop, once)
        short += sum_of_counts(counts, levels, 0)
        long += sum_of_counts(counts, levels, 1)
        if once:
            continue
        planes_to_counts(counts, levels)
        for bit in range(-((start - stop) // WORDS)):
            for word in range(WORDS):
                log_short += logs[counts[2 * WORDS * bit + word]]
                log_long += logs[counts[2 * WORDS * bit + WORDS + word]]
        if start <= last < stop:
            member = last - start
            short -= 2 * counts[member + member // WORDS * WORDS] - 1
    if not once:
        short, long = (short - (length - m)) // 2, (long - (length - m)) // 2
    totals[0], totals[1], totals[2], totals[3] = log_short, log_long, short, long
