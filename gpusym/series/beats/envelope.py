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
FRACTION = 256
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
        values = np.empty((2, leads, cells * CELL + 2 * MARGIN), np.float32)
        values[:, :, :MARGIN] = values[:, :, -MARGIN:] = 0
        return cls(*values, *np.empty((3, leads, cells), np.float32))


def fill_envelope(samples: NDArray[Any], stride: int, rows: Envelopes, lead: int) -> None:
    """Fill one lead's rows. A working value spans ``stride`` fractions of a sample."""
    _envelope(
        samples,
        stride,
        _slope_taps() / np.float32(stride),
        Scratch(np.int64, ((_TILE + 2) * stride // FRACTION + 4,)),
        Scratch(np.float32, (rows.waves.shape[1],)),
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
    count = len(spare) - 2 * MARGIN
    _differences(samples, stride, sums, spare)
    _least_steps(samples, stride, rows.steps)
    for at in range(MARGIN, MARGIN + count, _WIDE):
        wave = v.splat(np.float32(0), _WIDE)
        for tap in range(_HALF_TAPS):
            later = v.load(spare, at + _HALF_TAPS - tap, _WIDE)
            wave = wave + (later - v.load(spare, at - _HALF_TAPS + 1 + tap, _WIDE)) * taps[tap]
        v.store(rows.waves, at, wave)

    # Two short sums in turn make a window of 14 values with sloping ends.
    for at in range(MARGIN - CELL, MARGIN + count + CELL, CELL):
        energy = v.splat(np.float32(0), CELL)
        for lag in range(-2, 3):
            wave = v.load(rows.waves, at + lag, CELL)
            energy = energy + wave * wave
        v.store(spare, at, energy)
    for cell in range(count // CELL):
        at = MARGIN + cell * CELL
        near = v.load(spare, at - 2, CELL) + v.load(spare, at + 2, CELL)
        far = v.load(spare, at - 5, CELL) + v.load(spare, at + 5, CELL)
        envelope = v.sqrt((near + far * np.float32(0.5)) * np.float32(1 / 15))
        v.store(rows.envelopes, at, envelope)
        rows.peaks[cell] = v.greatest(envelope)
        rows.troughs[cell] = v.least(envelope)


@routine
def _differences(samples: Array, stride: int, sums: Array, out: Array) -> None:
    """Each working value less the one before it, with zeros where there are no samples."""
    count = min((len(samples) * FRACTION - 1) // stride, len(out) - 2 * MARGIN)
    for at in range(MARGIN + 1):
        out[at] = 0
    for at in range(MARGIN + count, len(out)):
        out[at] = 0
    for first in range(1, count, _TILE):
        stop = min(first + _TILE, count)
        origin = (first - 1) * stride // FRACTION
        total = signed(0)
        sums[0] = 0
        for at in range(stop * stride // FRACTION - origin + 1):
            total += signed(samples[unsigned(origin + at)])
            sums[unsigned(at + 1)] = total
        place = first * stride - origin * FRACTION
        before = _sum_up_to(sums, place)
        value = before - _sum_up_to(sums, place - stride)
        for at in range(MARGIN + first, MARGIN + stop):
            place += stride
            after = _sum_up_to(sums, place)
            out[unsigned(at)] = after - before - value
            before, value = after, after - before


@routine
def _sum_up_to(sums: Array, place: int) -> Any:
    whole = sums[unsigned(place >> 8)]
    return whole * FRACTION + (sums[unsigned((place >> 8) + 1)] - whole) * (place & 255)


@routine
def _least_steps(samples: Array, stride: int, steps: Array) -> None:
    none = np.float32(np.inf)
    for cell in range(len(steps)):
        least = v.splat(none, CELL)
        stop = min((cell + 1) * CELL * stride >> 8, len(samples) - CELL)
        for at in range(cell * CELL * stride >> 8, stop, CELL):
            change = v.load(samples, at + 1, CELL) - v.load(samples, at, CELL)
            size = abs(v.convert(change, np.float32))
            size = v.select(size > 0, size, none)
            least = v.select(size < least, size, least)
        smallest = v.least(least)
        steps[cell] = smallest if smallest < none else 0
