"""Synthetic ECGs whose beats are known to the sample."""

import numpy as np

from benchmarks.beat_accuracy import leads_of
from gpusym.series.beats.detector import detect_beats

# Each wave is a Gaussian: seconds from the R peak, its SD in seconds, and its height in mV.
P, T = (-0.17, 0.022, 0.15), (0.27, 0.05, 0.3)
QRS = (-0.03, 0.008, -0.1), (0, 0.01, 1.2), (0.03, 0.008, -0.1)
NORMAL = P, *QRS, T
VENTRICULAR = (0, 0.03, -1.8), (0.06, 0.025, 0.4), (0.27, 0.06, 0.6)


def sinus(seconds, fs=360, interval=0.8, seed=0):
    """The samples of beats that follow breathing, with a little scatter."""
    count = int(seconds / interval * 1.1)
    scatter = np.random.default_rng(seed).normal(0, 0.012, count)
    times = np.cumsum(interval * (1 + 0.04 * np.sin(np.arange(count) * 1.4) + scatter))
    return np.rint(times[times < seconds - interval / 2] * fs).astype(np.int64)


def ecg(beats, seconds, fs=360, waves=NORMAL, noise=0.01, pace=1, seed=0):
    """In steps of 5 µV. ``pace`` makes every wave that many times as brief."""
    signal = np.random.default_rng(seed).normal(0, noise, round(seconds * fs))
    lags = np.arange(-round(0.6 * fs / pace), round(0.6 * fs / pace))
    shape = sum(top * np.exp(-(((lags / fs * pace - at) / sd) ** 2) / 2) for at, sd, top in waves)
    for beat in beats:
        inside = (beat + lags >= 0) & (beat + lags < len(signal))
        signal[beat + lags[inside]] += shape[inside]
    return 200 * signal


def detect(*signals, fs=360, dtype=np.int16, **settings):
    samples = np.rint(signals).astype(dtype)
    return detect_beats(leads_of(samples), samples.shape[1], fs, **settings)


def assert_found(found, beats, within=1):
    """All the beats and no others, with no break."""
    assert (len(found.ticks), found.breaks.tolist()) == (len(beats), [])
    assert np.abs(found.ticks - beats).max() <= within
