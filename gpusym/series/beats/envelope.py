"""From a lead's samples to the *envelope* of its QRS complexes.

Every lead is first brought to one working rate, 128 values a second for a human heart, so the rest
of the detector has fixed sizes whatever the recorder or the animal. Each working value is the sum
of the samples that it spans, with fractions of those at its ends. Only the differences of these
sums are kept, and they are exact: so neither a baseline nor the place where reading began changes
a bit. A band-pass filter then leaves the *wave*, whose root mean square over 0.1 s is the envelope.
"""

from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gpusym.backends.numba import vectors as v
from gpusym.backends.numba.compiler import Array, Scratch, routine, signed, unsigned
from gpusym.series.beats.kernels import portable

RATE = 128
"""Working values a second. Here and in the other stages, times are those of a human heart."""
CELL = 16
"""The working values in a *cell*, an eighth of a second, of which noise is judged as a whole."""
MARGIN = 64
"""Zeros before and after each row of waves and envelopes."""
_FRACTION_BITS = 8
FRACTION = 1 << _FRACTION_BITS
"""Places among the samples are counted in these parts of a sample."""

_BAND_HZ = 9.0, 28.0
_HALF_TAPS = 12
_TILE = 1024
_WIDE = 64


class Envelopes(NamedTuple):
    """A row for each lead.

    ``waves`` and ``envelopes`` are in the converter's steps. ``peaks`` and ``troughs`` hold the
    extremes of the envelope in each cell, and ``steps`` the least change between its samples,
    which is 0 in a flat one.
    """

    waves: Array
    envelopes: Array
    peaks: Array
    troughs: Array
    steps: Array

    @classmethod
    def empty(cls, leads: int, cells: int) -> "Envelopes":
        """Room for a whole number of two-second blocks."""
        size = 2 * leads * (cells * CELL + 2 * MARGIN)
        # On a cache line, so that no vector is stored across two.
        memory = np.empty(size + CELL, np.float32)
        values = memory[-memory.ctypes.data % 64 // 4 :][:size].reshape(2, leads, -1)
        values[:, :, :MARGIN] = values[:, :, -MARGIN:] = 0
        return cls(*values, *np.empty((3, leads, cells), np.float32))


def fill_envelope(samples: NDArray[Any], stride: int, rows: Envelopes, lead: int) -> None:
    """Fill one lead's rows. A working value spans ``stride`` fractions of a sample."""
    _envelope(
        samples,
        stride,
        _slope_taps() / np.float32(stride),
        Scratch(np.int64, ((_TILE + 3 * CELL) * stride // FRACTION + 4,)),
        Scratch(np.float32, (_TILE + 2 * CELL,)),
        Envelopes(*(row[lead] for row in rows)),
    )


@cache
def _slope_taps() -> NDArray[np.float32]:
    """Half of the antisymmetric filter that takes differences to the band-passed signal."""
    lags = np.arange(-_HALF_TAPS, _HALF_TAPS + 1)
    low, high = (2 * edge / RATE for edge in _BAND_HZ)
    window = np.hamming(len(lags))
    taps = window * (high * np.sinc(high * lags) - low * np.sinc(low * lags))
    # With these two moments at zero, no wander that is smooth within 0.2 s gets through.
    moments = np.array([lags**0, lags**2])
    taps -= np.linalg.solve((moments * window) @ moments.T, moments @ taps) @ (moments * window)
    # Rounded, so that no library's last bit in a sine can move a beat.
    return np.cumsum(taps)[:_HALF_TAPS].round(5).astype(np.float32)


@portable
def _envelope(
    samples: Array, stride: int, taps: Array, sums: Array, spare: Array, rows: Envelopes
) -> None:
    count = len(rows.waves) - 2 * MARGIN
    # A tile at a time, with margins that are worked out again, stays in the nearest cache.
    for first in range(0, count, _TILE):
        size = min(_TILE, count - first)
        _least_steps(samples, stride, first // CELL, size // CELL, rows.steps)
        _differences(samples, stride, first - CELL, size + 2 * CELL, sums, spare)
        for at in range(0, size, _WIDE):
            wave = v.splat(np.float32(0), _WIDE)
            for tap in range(_HALF_TAPS):
                later = v.load(spare, CELL + at + _HALF_TAPS - tap, _WIDE)
                earlier = v.load(spare, CELL + at - _HALF_TAPS + 1 + tap, _WIDE)
                wave = wave + (later - earlier) * taps[tap]
            v.store(rows.waves, MARGIN + first + at, wave)
    for first in range(0, count, _TILE):
        _smooth(rows, first, min(_TILE, count - first), spare)


@routine
def _smooth(rows: Envelopes, first: int, size: int, energies: Array) -> None:
    """Two short sums in turn make a window of 15 values that is lower at its ends."""
    for at in range(0, size + 2 * CELL, CELL):
        energy = v.splat(np.float32(0), CELL)
        for lag in range(-2, 3):
            wave = v.load(rows.waves, MARGIN + first - CELL + at + lag, CELL)
            energy = energy + wave * wave
        v.store(energies, at, energy)
    for at in range(0, size, CELL):
        near = v.load(energies, CELL + at - 2, CELL) + v.load(energies, CELL + at + 2, CELL)
        far = v.load(energies, CELL + at - 5, CELL) + v.load(energies, CELL + at + 5, CELL)
        envelope = v.sqrt((near + far * np.float32(0.5)) * np.float32(1 / 15))
        v.store(rows.envelopes, MARGIN + first + at, envelope)
        rows.peaks[unsigned((first + at) // CELL)] = v.greatest(envelope)
        rows.troughs[unsigned((first + at) // CELL)] = v.least(envelope)


@routine
def _differences(
    samples: Array, stride: int, first: int, size: int, sums: Array, out: Array
) -> None:
    """``size`` working values from ``first`` on, each less the one before; 0 beyond the samples."""
    begin = max(first, 1)
    end = min(first + size, (len(samples) * FRACTION - 1) // stride)
    if stride == FRACTION and begin == first and end == first + size:
        for at in range(0, size, CELL):
            after = v.convert(v.load(samples, first + at, CELL), np.int64)
            before = v.convert(v.load(samples, first + at - 1, CELL), np.int64)
            v.store(out, at, v.convert(after - before, np.float32) * np.float32(FRACTION))
        return
    for at in range(0, size, CELL):
        v.store(out, at, v.splat(np.float32(0), CELL))
    if begin >= end:
        return
    origin = (begin - 1) * stride // FRACTION
    total = sums[0] = signed(0)
    for at in range(end * stride // FRACTION - origin + 1):
        total += signed(samples[unsigned(origin + at)])
        sums[unsigned(at + 1)] = total
    place = begin * stride - origin * FRACTION
    lower = _sum_up_to(sums, place)
    value = lower - _sum_up_to(sums, place - stride)
    for at in range(begin - first, end - first):
        place += stride
        upper = _sum_up_to(sums, place)
        out[unsigned(at)] = upper - lower - value
        lower, value = upper, upper - lower


@routine
def _sum_up_to(sums: Array, place: int) -> Any:
    whole, part = place >> _FRACTION_BITS, place & (FRACTION - 1)
    return sums[unsigned(whole)] * (FRACTION - part) + sums[unsigned(whole + 1)] * part


@routine
def _least_steps(samples: Array, stride: int, first: int, cells: int, steps: Array) -> None:
    none = np.float32(np.inf)
    for cell in range(first, first + cells):
        least = v.splat(none, CELL)
        at = cell * CELL * stride >> _FRACTION_BITS
        stop = min((cell + 1) * CELL * stride >> _FRACTION_BITS, len(samples) - CELL)
        while at < stop:
            change = v.load(samples, at + 1, CELL) - v.load(samples, at, CELL)
            size = abs(v.convert(change, np.float32))
            size = v.select(size > 0, size, none)
            least = v.select(size < least, size, least)
            at += CELL
        smallest = v.least(least)
        steps[unsigned(cell)] = smallest if smallest < none else np.float32(0)
