"""Welch's spectrum of many windows of intervals, each resampled evenly by a cubic spline."""

import numpy as np

from gpusym.backends.interface import Floats
from gpusym.backends.ragged import Ragged, places_of
from gpusym.features.groups import Groups

_SEGMENTS = 3


def welch(times: Ragged, values: Floats, rate: float, size: int) -> Floats:
    """Each window's power at the multiples of ``rate`` / ``size`` Hz. Its sum is a variance.

    ``times`` start at 0 in each window, and span at most ``size`` samples at ``rate``.
    """
    series = _resampled(times.like(times.values * rate), values)
    rows = len(series)
    windows = Groups.of(series.lengths)
    centred = series.values - windows.mean(series.values)[windows.numbers]

    hops = series.lengths // (_SEGMENTS + 1)
    widths = 2 * hops
    within = places_of(np.zeros(rows, np.int64), widths)
    hann = np.sin(np.pi * within / widths.repeat(widths)) ** 2
    targets = places_of(np.arange(rows) * size, widths)
    padded, power = np.zeros(rows * size), np.zeros((rows, size // 2 + 1))
    for segment in range(_SEGMENTS):
        padded[targets] = centred[places_of(series.offsets[:-1] + segment * hops, widths)] * hann
        spectra = np.fft.rfft(padded.reshape(rows, size))
        power += spectra.real * spectra.real + spectra.imag * spectra.imag
    hann_squares = widths * 3 / 8
    return power * (2 / (_SEGMENTS * size * hann_squares))[:, None]


def _resampled(knots: Ragged, values: Floats) -> Ragged:
    """Each window's natural cubic spline, at the whole numbers from 0 to below its last knot."""
    from scipy.linalg import solve_banded

    firsts, lasts = knots.offsets[:-1], knots.offsets[1:] - 1
    widths = np.diff(knots.values, append=0.0)
    widths[lasts] = 1.0
    slopes = np.diff(values, append=0.0) / widths

    # One system holds all the windows. Each one's ends have no curvature, which keeps them apart.
    inner = np.ones(knots.size)
    inner[firsts] = inner[lasts] = 0
    before = np.roll(widths, 1)
    above, below = widths * inner * np.roll(inner, -1), before * inner * np.roll(inner, 1)
    diagonal = np.where(inner, 2 * (before + widths), 1.0)
    bands = np.stack([np.roll(above, 1), diagonal, np.roll(below, -1)])
    curvatures = solve_banded((1, 1), bands, 6 * (slopes - np.roll(slopes, 1)) * inner)

    ceilings = np.ceil(knots.values).astype(np.int64)
    counts = np.diff(ceilings, append=0)
    counts[lasts] = 0
    knot = np.arange(knots.size).repeat(counts)
    step, width = places_of(ceilings, counts) - knots.values[knot], widths[knot]
    here, there = curvatures[knot], curvatures[knot + 1]
    slope = slopes[knot] - width * (2 * here + there) / 6
    bend = here / 2 + step * (there - here) / (6 * width)
    return Ragged.of(values[knot] + step * (slope + step * bend), ceilings[lasts])
