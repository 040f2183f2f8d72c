"""Weigh the leads against each other, and list the peaks that might be beats.

No threshold is carried along, so there is none to be thrown off. A lead's QRS *level* is the median
of its tallest peaks in five blocks of two seconds, and its *noise* is the mean of the envelope's
troughs over a second. The leads' envelopes, each over its level, are averaged with weights that
fall with the square of the noise. A *candidate* is a peak of that average.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gpusym.backends.numba import vectors as v
from gpusym.backends.numba.compiler import Array, Scratch, routine, signed, unsigned
from gpusym.series.beats.envelope import CELL, MARGIN, Envelopes
from gpusym.series.beats.kernels import LANES, centred, median, portable, real

BLOCK = 16
"""The cells in a block."""

_LEVEL_BLOCKS = 5
_FLOOR_STRIDE = 6
_FLOOR = 0.4
"""In a pause, the level falls no further than this share of that of the minute around it."""
_LEAST_STEPS = 1.0
"""An envelope that stays under this many of the converter's steps is only its flicker."""
_NOISE_CELLS = 4
_SIGNAL_CELLS = 8
_QUIET = 0.08
"""Noise below this share of the level no longer adds to a lead's weight."""
_DEAD = 1e-4
"""At an outage, a lead counts only if all the others have one too."""
_CAP = 1.3
"""No lead counts for more than this many times its level, so an artefact can't outvote the rest."""
_LOWEST = 0.1
_APART = 8


class Candidates(NamedTuple):
    """Peaks in rising order of their ``times``, which are in working values.

    ``heights``, ``noises`` and ``weights`` have a column for each lead. The first two are shares
    of the lead's level, and a row of weights sums to 1.
    """

    times: Array
    heights: Array
    noises: Array
    weights: Array


class _Scales(NamedTuple):
    """For each lead and cell: one over the level, the noise over the level, and the weight."""

    gains: Array
    noises: Array
    weights: Array


def find_candidates(rows: Envelopes, dead: NDArray[np.bool_], span: int) -> Candidates:
    """``dead`` marks each lead's cells at an outage. Any ``span`` blocks should hold a beat."""
    leads, cells = rows.peaks.shape
    most = cells * CELL // _APART + 1
    found = Candidates(np.empty(most, np.int64), *np.empty((3, most, leads), np.float32))
    count = np.zeros(1, np.int64)
    _candidates(
        rows,
        dead.view(np.uint8),
        span,
        Scratch(np.float32, (3, cells // BLOCK + LANES)),
        Scratch(np.float32, (2, cells + 2 * LANES)),
        _Scales(*np.empty((3, leads, cells), np.float32)),
        Scratch(np.float32, (cells * CELL + 2 * MARGIN,)),
        found,
        count,
    )
    return Candidates(*(column[: count[0]] for column in found))


@portable
def _candidates(
    rows: Envelopes,
    dead: Array,
    span: int,
    blocks: Array,
    padded: Array,
    scales: _Scales,
    average: Array,
    found: Candidates,
    count: Array,
) -> None:
    for lead in range(len(dead)):
        _tallest(rows.peaks[lead], rows.steps[lead], span, blocks[1], blocks[0])
        _levels(blocks[0], blocks[1], blocks[2], scales.gains[lead])
        _weigh(rows, dead[lead], lead, padded[0], padded[1], scales)
    _average(rows.envelopes, scales, average)
    count[0] = _peaks(average, found.times)
    for row in range(count[0]):
        time = found.times[row]
        cell = time // CELL
        for lead in range(len(dead)):
            found.heights[row, lead] = (
                rows.envelopes[lead, MARGIN + time] * scales.gains[lead, cell]
            )
            found.noises[row, lead] = scales.noises[lead, cell]
            found.weights[row, lead] = scales.weights[lead, cell]


@routine
def _tallest(peaks: Array, steps: Array, span: int, own: Array, tallest: Array) -> None:
    """The highest peak in the ``span`` blocks from each one on; 0 for a block without signal."""
    count = len(peaks) // BLOCK
    none = np.float32(np.inf)
    for block in range(count):
        peak = real(v.greatest(v.load(peaks, block * BLOCK, BLOCK)))
        sizes = v.load(steps, block * BLOCK, BLOCK)
        step = real(v.least(v.select(sizes > 0, sizes, none)))
        own[block] = peak if peak > _LEAST_STEPS * step else 0.0
    for block in range(count):
        tallest[block] = own[block]
        for later in range(block + 1, min(block + span, count)):
            tallest[block] = max(tallest[block], own[later])


@routine
def _levels(tallest: Array, medians: Array, spaced: Array, gains: Array) -> None:
    count = len(gains) // BLOCK
    width = min(_LEVEL_BLOCKS, count)
    for block in range(count):
        medians[block] = median(tallest, centred(block, width, count), width)
    for block in range(count):
        # Where the amplitude steps, the block that holds the step takes the lower level.
        level = real(medians[block])
        for beside in range(max(block - 1, 0), min(block + 2, count)):
            if medians[beside] > 0:
                level = min(level, real(medians[beside]))
        for place in range(_LEVEL_BLOCKS):
            spaced[place] = medians[min(max(block + (place - 2) * _FLOOR_STRIDE, 0), count - 1)]
        level = max(level, _FLOOR * median(spaced, 0, _LEVEL_BLOCKS))
        gain = 1 / level if tallest[block] > 0 else 0.0
        v.store(gains, block * BLOCK, v.splat(np.float32(gain), BLOCK))


@routine
def _weigh(
    rows: Envelopes, dead: Array, lead: int, troughs: Array, peaks: Array, scales: _Scales
) -> None:
    cells = len(dead)
    for at in range(0, cells, LANES):
        v.store(troughs, LANES + at, v.load(rows.troughs[lead], at, LANES))
        v.store(peaks, LANES + at, v.load(rows.peaks[lead], at, LANES))
    for at in range(LANES):
        troughs[LANES - 1 - at], troughs[LANES + cells + at] = troughs[LANES + at], 0
        peaks[at], peaks[LANES + cells + at] = 0, 0
    for at in range(0, cells, LANES):
        gain = v.load(scales.gains[lead], at, LANES)
        noise = signal = v.splat(np.float32(0), LANES)
        for lag in range(-_NOISE_CELLS, _NOISE_CELLS + 1):
            noise = noise + v.load(troughs, LANES + at + lag, LANES)
        noise = noise * np.float32(1 / (2 * _NOISE_CELLS + 1))
        # A burst half a second away does not count against cells that are themselves quiet.
        close = v.load(troughs, LANES + at - 1, LANES) + v.load(troughs, LANES + at + 1, LANES)
        close = close + v.load(troughs, LANES + at, LANES)
        noise = v.select(close < noise, close, noise) * gain
        # A lead that has just come off is quiet too. What counts is the signal that is there now.
        for lag in range(-_SIGNAL_CELLS, _SIGNAL_CELLS + 1):
            peak = v.load(peaks, LANES + at + lag, LANES)
            signal = v.select(peak > signal, peak, signal)
        signal = signal * gain
        signal = v.select(signal < 1, signal, np.float32(1))
        clarity = signal / (noise + np.float32(_QUIET))
        weight = clarity * clarity
        alive = v.convert(v.load(dead, at, LANES), np.float32) < 1
        v.store(scales.noises[lead], at, noise)
        v.store(scales.weights[lead], at, v.select(alive, weight, weight * np.float32(_DEAD)))


@routine
def _average(envelopes: Array, scales: _Scales, average: Array) -> None:
    leads, cells = scales.weights.shape
    for at in range(0, cells, LANES):
        total = v.splat(np.float32(1e-20), LANES)
        for lead in range(leads):
            total = total + v.load(scales.weights[lead], at, LANES)
        for lead in range(leads):
            v.store(scales.weights[lead], at, v.load(scales.weights[lead], at, LANES) / total)
    v.store(average, 0, v.splat(np.float32(0), MARGIN))
    v.store(average, MARGIN + cells * CELL, v.splat(np.float32(0), MARGIN))
    for cell in range(cells):
        total = v.splat(np.float32(0), CELL)
        for lead in range(leads):
            share = v.load(envelopes[lead], MARGIN + cell * CELL, CELL) * scales.gains[lead, cell]
            # Beyond the cap a slight slope remains, so that a tall peak keeps its place.
            capped = np.float32(_CAP) + (share - np.float32(_CAP)) * np.float32(1 / 64)
            total = total + v.select(share < capped, share, capped) * scales.weights[lead, cell]
        v.store(average, MARGIN + cell * CELL, total)


@routine
def _peaks(average: Array, times: Array) -> int:
    count = 0
    for at in range(MARGIN, len(average) - MARGIN, 64):
        here = v.load(average, at, 64)
        tops = v.bitmask(here > np.float32(_LOWEST))
        tops &= v.bitmask(here > v.load(average, at - 1, 64))
        tops &= v.bitmask(here >= v.load(average, at + 1, 64))
        while tops:
            top = at + v.trailing_zeros(tops)
            tops &= tops - unsigned(1)
            earlier = v.bitmask(v.load(average, top - _APART, _APART) >= average[top])
            later = v.bitmask(v.load(average, top + 1, _APART) > average[top])
            times[count] = top - MARGIN
            count += signed((earlier | later) == 0)
    return count
