"""Whether samples behave as an ECG's do.

An ECG shows itself in one of two ways. Nearly all have QRS complexes: brief deflections, steep
on both sides, that recur at a heart's rate and resemble one another. A pulse wave is too blunt
for that, a square wave or a counter is steep on one side only, and noise does not repeat itself.
Ventricular fibrillation and flutter have no complexes, but swing at 2.5 to 8 Hz with little
else in the spectrum, and less steadily than a machine does.
"""

import enum
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

EXCERPT_SECONDS = 10
SLOWEST_HZ = 40
"""Below this rate no QRS complex can be seen."""

_FEWEST_SECONDS = 2
_WORKING_HZ = 250


class Look(enum.Enum):
    """What an excerpt looks like."""

    BLANK = enum.auto()
    """Flat, missing or too short to tell."""
    COMPLEXES = enum.auto()
    FIBRILLATION = enum.auto()
    OTHER = enum.auto()


def look_of(samples: Floats, fs: float) -> Look:
    """Judge some seconds of a signal, in any units, with NaN where a sample is missing."""
    known = np.isfinite(samples)
    if np.count_nonzero(known) < _FEWEST_SECONDS * fs or not np.ptp(samples[known]):
        return Look.BLANK
    places = np.arange(len(samples))
    values = np.interp(places, places[known], samples[known])
    if (factor := int(fs // _WORKING_HZ)) > 1:
        values = values[: len(values) // factor * factor].reshape(-1, factor).mean(axis=1)
        fs /= factor
    values -= np.linspace(values[0], values[-1], len(values))
    if not np.ptp(values):
        return Look.OTHER
    values /= np.ptp(values)
    # A mouse's complexes are a fifth as wide as ours, and come as much faster.
    if _has_complexes(values, fs) or (fs >= _WORKING_HZ and _has_complexes(values, fs / 4)):
        return Look.COMPLEXES
    return Look.FIBRILLATION if _fibrillates(values, fs) else Look.OTHER


def is_ecg(looks: Sequence[Look]) -> bool:
    """Complexes anywhere settle it. Other signals may swing for a while, but not most of it."""
    return Look.COMPLEXES in looks or looks.count(Look.FIBRILLATION) > looks.count(Look.OTHER) / 2


def _band(values: Floats, fs: float, low: float, high: float) -> Floats:
    hertz = np.fft.rfftfreq(len(values), 1 / fs)
    gain = hertz**4 / (hertz**4 + low**4) / (1 + (hertz / high) ** 8)
    return np.fft.irfft(np.fft.rfft(values) * gain, len(values))


def _has_complexes(values: Floats, fs: float) -> bool:
    wave = _band(values, fs, 4, 30)
    reach = max(round(0.12 * fs), 2)
    size = np.abs(_band(values, fs, 8, 25))
    tops = np.lib.stride_tricks.sliding_window_view(size, 4 * reach + 1)
    peaks = np.flatnonzero(tops.argmax(axis=1) == 2 * reach) + 2 * reach
    fewest = max(2, int(0.35 * len(values) / fs))
    if len(peaks) < fewest:
        return False
    peaks = peaks[size[peaks] > 0.4 * np.sort(size[peaks])[-fewest]]
    around = peaks[:, None] + np.arange(-2 * reach, 2 * reach + 1)
    shapes = wave[around] / (np.linalg.norm(wave[around], axis=1, keepdims=True) + 1e-300)
    alike = shapes @ shapes.T > 0.85
    family = alike[alike.sum(axis=1).argmax()]
    if family.sum() < max(fewest, 0.3 * len(peaks)):
        return False
    if np.median(size[peaks[family]]) < 3.5 * np.percentile(size, 40):
        return False
    slopes = np.diff(_band(values, fs, 0.3, 35)[around[family]].mean(axis=0))
    near = slopes[reach:-reach]
    rise, fall = near.max(), -near.min()
    power = np.abs(np.fft.rfft(slopes * np.hanning(len(slopes)))) ** 2
    sharp = power[np.fft.rfftfreq(len(slopes), 1 / fs) > 8].sum() / power.sum()
    return bool(min(rise, fall) > 0.3 * max(rise, fall) and sharp > 0.3)


def _fibrillates(values: Floats, fs: float) -> bool:
    hertz = np.fft.rfftfreq(len(values), 1 / fs)
    power = np.abs(np.fft.rfft((values - values.mean()) * np.hanning(len(values)))) ** 2
    slow = power[hertz < 1].sum()
    power[(hertz < 1) | (hertz > 45)] = 0
    peak = hertz[power.argmax()]
    if not 2.5 <= peak <= 8 or power.sum() < 0.2 * slow:
        return False
    swinging = power[(hertz > 0.6 * peak) & (hertz < 1.4 * peak)].sum()
    steady = power[np.abs(hertz - peak) < 2.5 * hertz[1]].sum()
    return bool(swinging > 0.55 * power.sum() and steady < 0.97 * swinging)
