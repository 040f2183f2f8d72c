"""The polyphase filter, a vector of neighbouring outputs at a time.

Neighbouring outputs draw on almost the same inputs, each with taps of its own. Shifting every
lane's taps to where its inputs start, with zeros around them, lets one input at a time be
multiplied into all the lanes. Adding a zero changes no bit, so each sum is still the reference's.
The pattern of taps repeats after a *period* of outputs. Eight periods are summed side by side,
which reuses each load of taps and hides the latency of the additions.
"""

import math

import numpy as np
from numpy.typing import NDArray

from gpusym.backends.filters import Fir
from gpusym.backends.interface import Floats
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
from gpusym.backends.ragged import Ragged

_LANES = VECTOR_BYTES // 8
_SIDE_BY_SIDE = 8
_CHUNK_INPUTS = 512


def apply_filter(windows: Ragged, fir: Fir) -> Ragged:
    rows = fir.outputs(len(windows))
    # A period that fills whole vectors, or else is long enough to waste little of its last one.
    period = fir.up * min(_LANES // math.gcd(fir.up, _LANES), -(-96 // fir.up))
    advance = period // fir.up * fir.down
    taps, starts = _lane_taps(fir, min(period, max(rows.longest, 1)))
    periods = _SIDE_BY_SIDE * max(1, _CHUNK_INPUTS // (_SIDE_BY_SIDE * advance))
    inputs = Scratch(np.float64, (periods * advance + int(starts[-1]) + taps.shape[1],))
    filtered = np.empty(rows.size)
    steps = fir.offset // fir.up, period, advance, periods
    _filter(windows.values, windows.offsets, taps, starts, *steps, inputs, filtered, rows.offsets)
    return rows.like(filtered)


def _lane_taps(fir: Fir, outputs: int) -> tuple[Floats, NDArray[np.int64]]:
    """Taps as (group of outputs, input, lane), and the input at which each group starts."""
    groups = -(-outputs // _LANES)
    positions = fir.offset % fir.up + np.arange(groups * _LANES).reshape(groups, _LANES) * fir.down
    firsts, phases = np.divmod(positions, fir.up)
    delays = firsts - firsts[:, :1]
    taps = aligned_zeros((groups, int(delays.max()) + fir.width, _LANES), np.float64)
    group, lane, tap = np.ogrid[:groups, :_LANES, : fir.width]
    taps[group, delays[..., None] + tap, lane] = fir.taps[phases]
    return taps, firsts[:, 0]


@kernel
def _filter(
    values: Array,
    offsets: Array,
    taps: Array,
    starts: Array,
    first: int,
    period: int,
    advance: int,
    periods: int,
    inputs: Array,
    filtered: Array,
    filtered_offsets: Array,
) -> None:
    """Each period of outputs moves ``advance`` inputs on, and a chunk holds ``periods`` of them."""
    for row in range(len(offsets) - 1):
        window = values[offsets[row] : offsets[row + 1]]
        outputs = filtered[filtered_offsets[row] : filtered_offsets[row + 1]]
        for chunk in range(0, -(-len(outputs) // period), periods):
            _read_clamped(window, first + chunk * advance, inputs)
            for done in range(0, periods, _SIDE_BY_SIDE):
                for group in range(len(taps)):
                    at = (chunk + done) * period + group * _LANES
                    if at < len(outputs):
                        source = inputs[done * advance + starts[group] :]
                        _sum_periods(taps[group], source, advance, outputs[at:], period)


@routine
def _read_clamped(values: Array, first: int, inputs: Array) -> None:
    before = min(max(-first, 0), len(inputs))
    inputs[:before] = values[0]
    source, rest = values[max(first, 0) :], inputs[before:]
    for at in range(0, len(rest), _LANES):
        v.store_within(rest, at, v.load_within(source, at, _LANES, values[-1]))


@routine
def _sum_periods(taps: Array, inputs: Array, advance: int, outputs: Array, period: int) -> None:
    a = b = c = d = e = f = g = h = v.splat(0.0, _LANES)
    for at in range(len(taps)):
        weights = v.load(taps, at * _LANES, _LANES)
        a += weights * inputs[unsigned(at)]
        b += weights * inputs[unsigned(at + advance)]
        c += weights * inputs[unsigned(at + 2 * advance)]
        d += weights * inputs[unsigned(at + 3 * advance)]
        e += weights * inputs[unsigned(at + 4 * advance)]
        f += weights * inputs[unsigned(at + 5 * advance)]
        g += weights * inputs[unsigned(at + 6 * advance)]
        h += weights * inputs[unsigned(at + 7 * advance)]
    for index, sums in enumerate((a, b, c, d, e, f, g, h)):
        v.store_within(outputs, index * period, sums)
