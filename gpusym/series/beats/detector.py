"""Find the beats of an ECG that has no annotations, with SleepECG's Pan-Tompkins detector.

The signal is taken in overlapping chunks, so memory does not grow with its length. The detector
lowers its thresholds until it finds something, even in a dead lead, so it is shown only the live
stretches, and what it finds in mere converter noise is dropped.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from gpusym.errors import RecordError
from gpusym.readers.recording import Beats

Floats = NDArray[np.float64]
Samples = NDArray[np.int64]

_CHUNK_S = 600
_MARGIN_S = 30
"""Read beyond both ends of a chunk, for the detector's thresholds to settle."""
_FLAT_S = 1
_SHORTEST_S = 2.5
"""The detector learns its thresholds from the first two seconds."""
_REFRACTORY_S = 0.2
_QRS_HALF_WIDTH_S = 0.06
_SAME_CYCLE_S = 0.36
_SLOPE_S = 0.02
_NOISE_LEVELS = 4
_FAINTEST = 0.05
_SLOWEST_HZ = 60
"""The detector's pass band reaches 30 Hz."""


def detect_beats(read: Callable[[int, int], Floats], length: int, fs: float) -> Beats:
    """Detect the beats in ``length`` samples. ``read(start, stop)`` gives NaN where invalid.

    The first beat after each flat or invalid stretch is listed in ``breaks``.
    """
    import sleepecg

    if fs <= _SLOWEST_HZ:
        raise RecordError(
            f"beats can't be detected at {fs:g} Hz; choose a lead that is sampled faster than "
            f"{_SLOWEST_HZ} Hz, or supply beat annotations"
        )
    chunk, margin = round(_CHUNK_S * fs), round(_MARGIN_S * fs)
    none = np.empty(0, np.int64)
    settled, gaps, latest = [], [none], none
    for border in range(0, length, chunk):
        start = max(border - margin, 0)
        signal = np.asarray(read(start, min(border + chunk + margin, length)), dtype=np.float64)
        stretches = _live_stretches(signal, fs)
        found = [start + low + _detect(signal[low:high], fs) for low, high in stretches]
        beats = np.concatenate([none, *found])
        beats = beats[_are_complexes(signal, beats - start, fs)]
        before, latest = _splice(latest, beats, border, fs)
        settled.append(before)
        ends = start + stretches[:, 1]
        gaps.append(ends[(ends >= border) & (ends < border + chunk)])
    ticks = np.concatenate([*settled, latest])
    after_gaps = np.unique(np.searchsorted(ticks, np.concatenate(gaps)))
    breaks = after_gaps[(after_gaps > 0) & (after_gaps < len(ticks))]
    origin = f"detected by SleepECG {sleepecg.__version__}"
    return Beats(ticks, fs, origin, breaks=tuple(breaks.tolist()))


def _runs(mask: NDArray[np.bool_], shortest: float) -> Samples:
    """The start and stop of each run of at least ``shortest`` true values."""
    runs = np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2)
    return runs[runs[:, 1] - runs[:, 0] >= shortest]


def _live_stretches(signal: Floats, fs: float) -> Samples:
    live = np.isfinite(signal)
    for start, stop in _runs(signal[1:] == signal[:-1], _FLAT_S * fs):
        live[start : stop + 1] = False
    return _runs(live, _SHORTEST_S * fs)


def _detect(stretch: Floats, fs: float) -> Samples:
    from sleepecg import detect_heartbeats

    # The detector passes over equal samples at the start, and then needs its two seconds.
    if len(stretch) - np.argmax(stretch != stretch[0]) <= 2 * fs:
        return np.empty(0, np.int64)
    return detect_heartbeats(stretch, fs)


def _are_complexes(signal: Floats, beats: Samples, fs: float) -> NDArray[np.bool_]:
    """Which of the detector's beats are neither the noise of a dead lead nor a P or T wave."""
    if not beats.size:
        return np.zeros(0, bool)
    reach = round(_QRS_HALF_WIDTH_S * fs)
    around = signal[np.clip(beats[:, None] + np.arange(-reach, reach + 1), 0, len(signal) - 1)]
    heights = np.nanmax(around, axis=1) - np.nanmin(around, axis=1)
    steps = np.abs(np.diff(around))
    converter_step = steps.min(initial=np.inf, where=steps > 0)
    kept = heights > max(_NOISE_LEVELS * converter_step, _FAINTEST * np.percentile(heights, 75))

    # Pan and Tompkins reject a wave that is close after a beat and under half as steep. SleepECG
    # compares rising slopes only, which lets through the waves around an inverted complex.
    lag = max(1, round(_SLOPE_S * fs))
    slopes = np.fmax.reduce(np.abs(around[:, lag:] - around[:, :-lag]), axis=1)
    close = np.diff(beats) < _SAME_CYCLE_S * fs
    kept[1:] &= ~(close & (slopes[1:] < slopes[:-1] / 2))
    kept[:-1] &= ~(close & (slopes[:-1] < slopes[1:] / 2))
    return kept


def _splice(earlier: Samples, later: Samples, border: int, fs: float) -> tuple[Samples, Samples]:
    """Cut two chunks' beats at one that both found, so that none is lost or doubled."""
    shared = np.intersect1d(earlier, later)
    shared = shared[np.abs(shared - border) < _MARGIN_S * fs / 2]
    cut = shared[np.abs(shared - border).argmin()] if shared.size else border
    before = earlier[earlier < cut]
    if before.size and not shared.size:
        # The two disagree throughout, so go on from the last beat that is kept.
        cut = max(before[-1] + _REFRACTORY_S * fs, border - _REFRACTORY_S * fs)
    return before, later[later >= cut]
