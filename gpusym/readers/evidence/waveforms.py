"""Whether samples behave as an ECG's do.

An ECG shows itself in one of two ways. Nearly all have QRS complexes: brief deflections, steep
on both sides, that recur at a heart's rate and resemble one another. A pulse wave is too blunt
for that, a square wave or a counter is steep on one side only, and noise does not repeat itself.
Ventricular fibrillation and flutter have no complexes, but swing at 2 to 8 Hz with little
else in the spectrum: more evenly than filtered noise does, less steadily than a machine, and
more widely than an EEG. The thresholds were set on the MIT-BIH and Creighton databases.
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
_FEWEST_LEVELS = 6
_FINEST_FIBRILLATION_MV = 0.04


class Look(enum.Enum):
    """What an excerpt looks like."""

    BLANK = enum.auto()
    """Flat, missing or too short to tell."""
    COMPLEXES = enum.auto()
    FIBRILLATION = enum.auto()
    OTHER = enum.auto()


def look_of(samples: Floats, fs: float, millivolt: float | None = None) -> Look:
    """Judge some seconds of a signal, with NaN where a sample is missing.

    ``millivolt`` is the size of one in the samples' units, if that is known.
    """
    known = np.isfinite(samples)
    if np.count_nonzero(known) < _FEWEST_SECONDS * fs or not np.ptp(samples[known]):
        return Look.BLANK
    if len(np.unique(samples[known])) < _FEWEST_LEVELS:  # A trigger, or a count of steps.
        return Look.OTHER
    places = np.arange(len(samples))
    values = np.interp(places, places[known], samples[known])
    if (factor := int(fs // _WORKING_HZ)) > 1:
        values = values[: len(values) // factor * factor].reshape(-1, factor).mean(axis=1)
        fs /= factor
    values -= np.linspace(values[0], values[-1], len(values))
    if not np.ptp(values):
        return Look.OTHER
    span = float(np.ptp(values))
    values /= span
    # A mouse's complexes are a fifth as wide as ours, and come as much faster.
    if _has_complexes(values, fs) or (fs >= _WORKING_HZ and _has_complexes(values, fs / 4)):
        return Look.COMPLEXES
    finest = _FINEST_FIBRILLATION_MV * (millivolt or 0) / span
    return Look.FIBRILLATION if _fibrillates(values, fs, finest) else Look.OTHER


def is_ecg(looks: Sequence[Look]) -> bool:
    """Complexes anywhere settle it. Other signals may swing now and then, but not often."""
    return Look.COMPLEXES in looks or looks.count(Look.FIBRILLATION) > looks.count(Look.OTHER) / 3


def _band(values: Floats, fs: float, low: float, high: float) -> Floats:
    hertz = np.fft.rfftfreq(len(values), 1 / fs)
    gain = hertz**4 / (hertz**4 + low**4) / (1 + (hertz / high) ** 8)
    return np.fft.irfft(np.fft.rfft(values) * gain, len(values))


def _has_complexes(values: Floats, fs: float) -> bool:
    """Find the largest brief deflections, take those that are alike, and look at their mean."""
    wave = _band(values, fs, 4, 30)
    margin = max(round(0.12 * fs), 2)
    size = np.abs(_band(values, fs, 8, 25))
    tops = np.lib.stride_tricks.sliding_window_view(size, 4 * margin + 1)
    peaks = np.flatnonzero(tops.argmax(axis=1) == 2 * margin) + 2 * margin
    fewest = max(2, int(0.35 * len(values) / fs))
    if len(peaks) < fewest:
        return False
    peaks = peaks[size[peaks] > 0.4 * np.sort(size[peaks])[-fewest]]
    around = peaks[:, None] + np.arange(-2 * margin, 2 * margin + 1)
    shapes = wave[around] / (np.linalg.norm(wave[around], axis=1, keepdims=True) + 1e-300)
    alike = shapes @ shapes.T > 0.87
    family = alike[alike.sum(axis=1).argmax()]
    if family.sum() < max(fewest, 0.3 * len(peaks)):
        return False
    height, ground = np.median(size[peaks[family]]), np.percentile(size, 40)
    if height < 3.5 * ground:
        return False
    slopes = np.diff(_band(values, fs, 0.3, 35)[around[family]].mean(axis=0))
    near = slopes[margin:-margin]
    rise, fall = near.max(), -near.min()
    power = np.abs(np.fft.rfft(slopes * np.hanning(len(slopes)))) ** 2
    hertz = np.fft.rfftfreq(len(slopes), 1 / fs)
    sharp, sharper = (power[hertz > edge].sum() / power.sum() for edge in (8, 15))
    balance = min(rise, fall) / max(rise, fall, 1e-300)
    # A paced or ventricular complex is wide, but has corners that a pulse wave lacks.
    is_wide = sharp > 0.15 and sharper > 0.03 and balance > 0.55 and height > 6 * ground
    return bool(is_wide or (sharp > 0.3 and balance > 0.3))


def _fibrillates(values: Floats, fs: float, finest: float) -> bool:
    hertz = np.fft.rfftfreq(len(values), 1 / fs)
    power = np.abs(np.fft.rfft((values - values.mean()) * np.hanning(len(values)))) ** 2
    wander = power[hertz < 1].sum()
    power[(hertz < 1) | (hertz > 45)] = 0
    peak = hertz[(power * (hertz > 1.7)).argmax()]
    if not 2.2 <= peak <= 8 or power.sum() <= 0.03 * wander:
        return False

    def share_within(width: float) -> float:
        return float(power[np.abs(hertz - peak) < width].sum() / power.sum())

    if power[hertz < 0.6 * peak].sum() > 0.3 * power.sum():  # Only the flank of a drift.
        return False
    swinging = share_within(0.4 * peak)
    if swinging < 0.42 or share_within(2.5 * hertz[1]) > 0.985 * swinging:
        return False
    wave = _band(values, fs, 1.5, 15)
    # Flutter may repeat itself exactly, but what does so and is slower is a gait or a pulse.
    likeness = np.fft.irfft(np.abs(np.fft.rfft(wave)) ** 2)
    repeats = likeness[int(0.25 * fs) : int(1.4 * fs)].max() > 0.8 * likeness[0]
    if repeats and peak < 3.8 and swinging < 0.88:
        return False
    seconds = wave[: len(values) // int(fs) * int(fs)].reshape(-1, int(fs))
    squares = (seconds**2).mean(axis=1)
    # A sine has 1.5, noise in this band about 2.5, and a train of pulses more.
    kurtosis = np.median((seconds**4).mean(axis=1) / (squares**2 + 1e-300))
    is_even = kurtosis < 2.1 or share_within(0.2 * peak) > 0.62
    is_clean = power[hertz > 20].sum() < 0.013 * power.sum()
    return bool(np.median(squares) > finest**2 and kurtosis < 3.3 and (is_even or is_clean))
