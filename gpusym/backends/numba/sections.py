"""A recursive filter, forwards and then backwards, on a vector of rows at a time.

Each output must wait for the one before it, so a lane takes a row. A short piece of every row is
transposed into a buffer, each section in turn runs down the buffer with its state in registers,
and the piece is copied back.
"""

import numpy as np

from gpusym.backends.numba import vectors as v
from gpusym.backends.numba.compiler import VECTOR_BYTES, Array, Scratch, kernel, routine, unsigned
from gpusym.backends.ragged import Ragged
from gpusym.backends.sections import Cascade

_LANES = VECTOR_BYTES // 2  # Four registers of float64, which hide the latency of one step.
_STEPS = 64


def filter_both_ways(windows: Ragged, cascade: Cascade) -> Ragged:
    filtered = np.empty(windows.size)
    piece = Scratch(np.float64, (_STEPS * _LANES,))
    states = Scratch(np.float64, (len(cascade.rows), 2 * _LANES))
    _filter_both_ways(windows.values, windows.offsets, cascade.rows, piece, states, filtered)
    return windows.like(filtered)


@kernel
def _filter_both_ways(
    values: Array, offsets: Array, sections: Array, piece: Array, states: Array, filtered: Array
) -> None:
    for row in range(0, len(offsets) - 1, _LANES):
        borders = offsets[row : row + _LANES + 1]
        _one_way(values, borders, 1, sections, piece, states, filtered)
        _one_way(filtered, borders, -1, sections, piece, states, filtered)


@routine
def _one_way(
    values: Array,
    borders: Array,
    direction: int,
    sections: Array,
    piece: Array,
    states: Array,
    filtered: Array,
) -> None:
    rows, longest = len(borders) - 1, 0
    for lane in range(rows):
        longest = max(longest, borders[lane + 1] - borders[lane])
    for done in range(0, longest, _STEPS):
        # Idle lanes get a steady input, lest they fade into denormal numbers, which are slow.
        for at in range(0, len(piece), _LANES):
            v.store(piece, at, v.splat(1.0, _LANES))
        for lane in range(rows):
            first, count = _part(borders[lane], borders[lane + 1], done, direction)
            for step in range(count):
                piece[unsigned(step * _LANES + lane)] = values[unsigned(first + step * direction)]
        if done == 0:
            for number in range(len(sections)):
                v.store(states[number], 0, v.load(piece, 0, _LANES) * sections[number, 5])
                v.store(states[number], _LANES, v.load(piece, 0, _LANES) * sections[number, 6])
        for number in range(len(sections)):
            _run_section(sections[number], states[number], piece)
        for lane in range(rows):
            first, count = _part(borders[lane], borders[lane + 1], done, direction)
            for step in range(count):
                filtered[unsigned(first + step * direction)] = piece[unsigned(step * _LANES + lane)]


@routine
def _part(start: int, stop: int, done: int, direction: int) -> tuple[int, int]:
    """Where a row's next piece begins, and how many values it has."""
    return start + done if direction > 0 else stop - 1 - done, min(_STEPS, stop - start - done)


@routine
def _run_section(section: Array, state: Array, piece: Array) -> None:
    b0, b1, b2, a1, a2 = section[0], section[1], section[2], section[3], section[4]
    u, w = v.load(state, 0, _LANES), v.load(state, _LANES, _LANES)
    for at in range(0, len(piece), _LANES):
        x = v.load(piece, at, _LANES)
        y = b0 * x + u
        u, w = (b1 * x - a1 * y) + w, b2 * x - a2 * y
        v.store(piece, at, y)
    v.store(state, 0, u)
    v.store(state, _LANES, w)
