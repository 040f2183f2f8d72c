"""Judge windows of ECG by signal-quality indices of each of their seconds.

No index asks for regular or narrow beats, so an arrhythmia is not taken for noise.
``docs/quality.md`` gives the rules in words, and how well they do.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpusym.backends.interface import Floats
from gpusym.series.geometry import Indices
from gpusym.series.quality.segments import TONES_HZ, Segments, Sums, segments_of
from gpusym.series.verdicts import NOTABLE_SHARE, Quality

Flags = NDArray[np.bool_]
SegmentSums = Callable[[NDArray[Any], Indices, Segments], Sums]

_LAG_S = 0.008
_USUAL_HEART_RATE = 75
_USUAL_AMPLITUDE_MV = 1.5  # Stands in for the gain of a channel that has no unit of voltage.
_SHORT_AMPLITUDE_MV = 0.5  # The least that is assumed in a window too short to be sure of a beat.
_SURE_OF_A_BEAT_S = 3

_DEAD_MV, _DEAD_STEPS = 0.03, 4
_FAINT_MV, _FAINT_SHARE = 0.06, 0.75
_EMPTY_MV = 0.15

_FEWEST_LEVELS = 64
_CLIPPED_SAMPLES, _CLIPPED_SHARE = 3, 0.002

_SLOWEST_FOR_HUM_HZ = 90
_HUM_MV, _HUM_PROMINENCE, _HUM_SHARE = 0.03, 3, 0.25

_SLOWEST_FOR_NOISE_HZ = 60
_HISS_MV = 0.05
_NOISY_FLOOR, _DROWNED_FLOOR = 0.09, 0.2
_JOLT, _SWING = 4, 2
_NO_COMPLEXES = 0.74  # Geary's ratio of the slopes is 0.80 for Gaussian noise, and 0.90 for a sine.
_CLEAR_COMPLEXES = 0.62
_FASTEST_FIBRILLATION_HZ = 7.8
_DRIFT_HZ, _RAGGED_SLOPES_HZ = 3.6, 17  # A random walk has about 3 and 19.


@dataclass(frozen=True, eq=False)
class EcgWindows:
    """Windows in flat ``values``, as recorded. Every other array has an entry for each window.

    ``millivolts`` is the number of units in one, and ``floors`` and ``ceilings`` are the least and
    the greatest value that the converter gives. Each is NaN where it is not known.
    """

    values: NDArray[Any]
    starts: Indices
    lengths: Indices
    rates: Floats
    millivolts: Floats
    floors: Floats
    ceilings: Floats


def judge_ecg(
    windows: EcgWindows,
    segment_sums: SegmentSums,
    filtered: tuple[NDArray[Any], Indices] | None = None,
    heart_rate: tuple[float, float] | None = None,
) -> tuple[NDArray[np.uint8], Floats]:
    """Each window's quality, and the share of it that is neither dead nor at a rail.

    ``filtered`` holds the values after any band-pass and notch, and the windows' starts in them.
    Hum and noise are sought there, since what a filter has removed does no harm.
    """
    quality = np.full(len(windows.starts), Quality.GOOD, np.uint8)
    coverage = np.ones(len(windows.starts))
    pace = _pace(heart_rate)
    for fs, length, rows in _alike(windows):
        segments = segments_of(length, fs, max(1, round(fs * _LAG_S / pace)))
        if segments is None:
            continue
        recorded = segment_sums(windows.values, windows.starts[rows], segments)
        sums = segment_sums(filtered[0], filtered[1][rows], segments) if filtered else recorded
        with np.errstate(divide="ignore", invalid="ignore"):
            seconds = _Seconds(sums, segments, fs, pace, windows.millivolts[rows])
            railed, clipped = _at_rails(
                recorded, segments.size, windows.floors[rows], windows.ceilings[rows]
            )
            dead = _dead(recorded, seconds.millivolt, seconds.is_short) & (railed < 0.5)
            hum, (noisy, empty) = seconds.hum(), seconds.noise()
            empty &= ~hum
            causes = {
                Quality.LEAD_OFF: (dead.mean(axis=0) >= NOTABLE_SHARE) | empty,
                Quality.CLIPPED: clipped,
                Quality.MAINS: hum,
                Quality.NOISE: noisy,
            }
        for cause, found in reversed(causes.items()):
            quality[rows[found]] = cause
        coverage[rows] = np.where(empty, 0, 1 - _total(np.maximum(railed, dead)) / len(dead))
    return quality, coverage


def _pace(heart_rate: tuple[float, float] | None) -> float:
    """How many times faster than a human's the expected heart is, and so its waves."""
    pace = math.sqrt(math.prod(heart_rate)) / _USUAL_HEART_RATE if heart_rate else 1
    return pace if pace >= 2 else 1


def _alike(windows: EcgWindows) -> list[tuple[float, int, Indices]]:
    """Each pair of rate and length, and the windows that have it."""
    order = np.lexsort((windows.lengths, windows.rates))
    changes = (np.diff(windows.rates[order]) != 0) | (np.diff(windows.lengths[order]) != 0)
    groups = np.split(order, np.flatnonzero(changes) + 1) if len(order) else []
    return [(float(windows.rates[g[0]]), int(windows.lengths[g[0]]), g) for g in groups]


def _at_rails(sums: Sums, size: int, floors: Floats, ceilings: Floats) -> tuple[Floats, Flags]:
    """The share of each segment that lies at a rail, and the windows that this spoils.

    Samples pile up at a rail, where below a natural peak there are more of them than at its tip.
    """
    top, bottom = sums.high.max(axis=0), sums.low.min(axis=0)
    has_levels = top - bottom >= _FEWEST_LEVELS
    samples = np.zeros(sums.low.shape)
    for counts, is_limit in (sums.rails[:3], top == ceilings), (sums.rails[3:], bottom == floors):
        at, resting, near = counts.sum(axis=1, dtype=np.float64)
        piled = has_levels & (resting >= _CLIPPED_SAMPLES) & (2 * at > near)
        samples += counts[0] * (piled | (is_limit & (at >= _CLIPPED_SAMPLES)))
    shares = np.minimum(samples / size, 1)
    return shares, _total(shares) >= _CLIPPED_SHARE * len(shares)


def _dead(sums: Sums, millivolt: Floats, is_short: bool) -> Flags:
    """The segments in which the lead shows nothing, for longer than the gap between two beats."""
    heights = sums.high - sums.low
    if is_short:
        return heights == 0
    quiet = heights <= np.maximum(_DEAD_MV * millivolt, _DEAD_STEPS)
    dead = heights == 0
    both = quiet[1:] & quiet[:-1]
    dead[1:] |= both
    dead[:-1] |= both
    faint = heights <= _FAINT_MV * millivolt
    return dead | (faint & (faint.mean(axis=0) >= _FAINT_SHARE))


class _Seconds:
    """The indices of hum and noise, as (second, window), for windows of one rate and length."""

    def __init__(
        self, sums: Sums, segments: Segments, fs: float, pace: float, millivolts: Floats
    ) -> None:
        self._sums, self._segments, self._fs, self._pace = sums, segments, fs, pace
        self._heights = heights = sums.high - sums.low
        self.is_short = len(segments.offsets) < _SURE_OF_A_BEAT_S
        # Two seconds hold a beat even of a slow heart.
        pairs = heights if self.is_short else np.maximum(heights[1:], heights[:-1])
        self._amplitude = _middle(pairs).astype(np.float64)
        self.millivolt = np.where(
            np.isnan(millivolts), self._amplitude / _USUAL_AMPLITUDE_MV, millivolts
        )
        self._means = means = sums.moments / np.float32(segments.size)
        self._variances = np.maximum(means[1] - means[0] ** 2, 0)
        # The square of the mean root all but ignores the QRS complex, as a median would.
        self._floors = means[4] ** 2

    def hum(self) -> Flags:
        """Whether a mains frequency stands out, in much of the window, from the one beside it."""
        if self._fs < _SLOWEST_FOR_HUM_HZ:
            return np.zeros(len(self._amplitude), bool)
        tones, segments = self._sums.tones, self._segments
        gains = [2 - 2 * math.cos(2 * math.pi * hz * segments.lag / self._fs) for hz in TONES_HZ]
        factors = np.array([2 / segments.size / gain for gain in gains], np.float32)
        amplitudes = np.sqrt(tones[::2] ** 2 + tones[1::2] ** 2) * factors[:, None, None]
        least = np.maximum(_HUM_MV * self.millivolt, _HUM_PROMINENCE * _middle(amplitudes[2]))
        if self.is_short:
            least *= 2
        # A sine alone is 1.7 times its own floor, and a chance line in noise far less.
        above_floor = amplitudes[:2] * np.array(gains[:2])[:, None, None] > self._floors
        humming = (amplitudes[:2] > least) & above_floor
        if self._pace > 1:
            # The harmonics of a small animal's heart rate fall among these frequencies.
            humming &= 2 * amplitudes[:2] ** 2 > self._variances
        count = len(segments.offsets)
        found: Flags = (humming.sum(axis=1) >= max(_HUM_SHARE * count, min(2, count))).any(axis=0)
        return found

    def noise(self) -> tuple[Flags, Flags]:
        """Which windows are noisy, and which of those have no form and next to no height."""
        none = np.zeros(len(self._amplitude), bool)
        if self._fs < _SLOWEST_FOR_NOISE_HZ * self._pace:
            return none, none
        amplitude, millivolt = self._amplitude, self.millivolt
        if self.is_short:
            amplitude = np.maximum(amplitude, _SHORT_AMPLITUDE_MV * millivolt)
        # Every recorder hisses a little, and a lead with small waves is not at fault for that.
        floors = np.where(self._floors > _HISS_MV * millivolt, self._floors / amplitude, 0)
        if self.is_short:
            return floors.max(axis=0) > _DROWNED_FLOOR, none

        geary, formless = self._form()
        # Only a window with complexes is held to a steady baseline and height.
        middles = (self._sums.high + self._sums.low) / 2
        moved = self._heights > _JOLT * amplitude
        moved[1:-1] |= abs(middles[2:] - middles[:-2]) > _SWING * amplitude
        spoilt = (floors > _DROWNED_FLOOR) | (moved & (geary < _CLEAR_COMPLEXES))
        noisy = formless | (spoilt.mean(axis=0) >= NOTABLE_SHARE)
        noisy |= (floors > _NOISY_FLOOR).mean(axis=0) >= 2 * NOTABLE_SHARE
        return noisy, formless & (self._heights < _EMPTY_MV * millivolt).all(axis=0)

    def _form(self) -> tuple[Floats, Flags]:
        """Geary's ratio of the slopes; and where there are neither complexes nor fibrillation."""
        size, slopes, bends = (_total(self._means[k]) for k in (2, 3, 5))
        geary = size / np.sqrt(slopes * len(self._heights))
        # Hjorth's mobility, in Hz, of the signal and of its slopes.
        hertz = self._fs / self._pace / (2 * math.pi * self._segments.lag)
        waves_hz = hertz / 2 * np.sqrt(slopes / _total(self._variances))
        slopes_hz = hertz * np.sqrt(bends / slopes)
        drifts = (waves_hz < _DRIFT_HZ) & (slopes_hz > _RAGGED_SLOPES_HZ)
        return geary, (geary > _NO_COMPLEXES) & ((waves_hz > _FASTEST_FIBRILLATION_HZ) | drifts)


def _middle(seconds: NDArray[np.float32]) -> NDArray[np.float32]:
    """Each window's median; the higher of two."""
    return np.sort(seconds.T.copy())[:, len(seconds) // 2]


def _total(seconds: NDArray[Any]) -> Floats:
    """Each window's sum, added in order. NumPy's own order depends on the number of windows."""
    return seconds.astype(np.float64).cumsum(axis=0)[-1]
