"""Synthetic ECGs of four kinds. They look the part, but model no patient and prove nothing.

A beat is a sum of Gaussian waves, in the manner of McSharry, Clifford, Tarassenko and Smith (2003).
Each subject draws a heart rate, wave sizes and noise of their own.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from gpusym.backends.interface import Floats

SHORTEST_INTERVAL = 0.35

# Each wave's centre and width in seconds from the R peak, and its height in mV.
P_WAVE = (-0.17, 0.025, 0.13)
NARROW_QRS_T = ((-0.03, 0.008, -0.1), (0.0, 0.011, 1.3), (0.03, 0.009, -0.25), (0.26, 0.05, 0.32))
BROAD_QRS_T = ((-0.04, 0.012, -0.1), (0.0, 0.022, 0.8), (0.06, 0.02, -0.3), (0.24, 0.05, -0.16))


@dataclass(frozen=True, eq=False)
class Trace:
    """Samples in mV, beat times in seconds, and each rhythm with the time at which it starts."""

    samples: Floats
    beats: Floats
    rhythms: tuple[tuple[float, str], ...]


@dataclass(frozen=True)
class Kind:
    """A kind of subject, and how to draw one's trace at given sample times."""

    description: str
    draw: Callable[[Floats, Generator], Trace]


def _sinus(times: Floats, rng: Generator) -> Trace:
    breathing = 0.045 * _oscillation(times, rng.uniform(0.2, 0.3), rng)
    baroreflex = 0.03 * _oscillation(times, 0.1, rng)
    intervals = rng.uniform(0.8, 1.0) + breathing + baroreflex + 0.04 * _drift(times, 30, rng)
    beats = _beat_times(times, intervals, 0.008, rng)
    return Trace(_waves(times, beats, (P_WAVE, *NARROW_QRS_T), rng), beats, ((0.0, "N"),))


def _low_variability(times: Floats, rng: Generator) -> Trace:
    intervals = rng.uniform(0.58, 0.7) + 0.008 * _oscillation(times, 0.02, rng)
    beats = _beat_times(times, intervals, 0.003, rng)
    return Trace(_waves(times, beats, (P_WAVE, *BROAD_QRS_T), rng), beats, ((0.0, "N"),))


def _atrial_fibrillation(times: Floats, rng: Generator) -> Trace:
    beats = _beat_times(times, np.full_like(times, rng.uniform(0.6, 0.8)), 0.16, rng)
    f_waves = 0.08 * _oscillation(times, rng.uniform(5.5, 7.5), rng)
    return Trace(_waves(times, beats, NARROW_QRS_T, rng) + f_waves, beats, ((0.0, "AFIB"),))


def _ventricular_fibrillation(times: Floats, rng: Generator) -> Trace:
    before = _sinus(times, rng)
    onset = times[len(times) // 5]
    size = rng.uniform(0.4, 0.7) * (1 + 0.3 * _drift(times, 1.5, rng))
    rate = rng.uniform(4.0, 6.0)
    waves = size * (_oscillation(times, rate, rng) + 0.3 * _oscillation(times, 1.7 * rate, rng))
    samples = np.where(times < onset, before.samples, waves)
    return Trace(samples, before.beats[before.beats < onset], ((0.0, "N"), (onset, "VF")))


KINDS = {
    "sinus": Kind("variable sinus", _sinus),
    "lowvar": Kind("low variability", _low_variability),
    "af": Kind("AF-like", _atrial_fibrillation),
    "vf": Kind("sinus, then VF-like", _ventricular_fibrillation),
}


def synthesize(kind: str, seconds: float, fs: float, rng: Generator) -> Trace:
    """Draw one subject's trace, with baseline wander and noise."""
    times = np.arange(round(seconds * fs)) / fs
    clean = KINDS[kind].draw(times, rng)
    wander = rng.uniform(0.02, 0.06) * _drift(times, 2, rng)
    noise = rng.normal(0, rng.uniform(0.005, 0.015), len(times))
    return Trace(clean.samples + wander + noise, clean.beats, clean.rhythms)


def _drift(times: Floats, period: float, rng: Generator) -> Floats:
    """Noise of about unit size that takes ``period`` seconds to change."""
    knots = np.arange(0, times[-1] + period, period)
    return np.interp(times, knots, rng.normal(size=len(knots)))


def _oscillation(times: Floats, frequency: float, rng: Generator) -> Floats:
    """A sine whose phase wanders."""
    phase = rng.uniform(0, 2 * np.pi) + 1.5 * _drift(times, 4 / frequency, rng)
    return np.sin(2 * np.pi * frequency * times + phase)


def _beat_times(times: Floats, intervals: Floats, jitter: float, rng: Generator) -> Floats:
    """Step from beat to beat by the interval that holds at each, give or take ``jitter``."""
    beats = []
    time = rng.uniform(0.3, 0.6)
    while time < times[-1]:
        beats.append(time)
        interval = intervals[np.searchsorted(times, time)] + rng.normal(0, jitter)
        time += max(interval, SHORTEST_INTERVAL)
    return np.array(beats)


def _waves(
    times: Floats, beats: Floats, waves: tuple[tuple[float, float, float], ...], rng: Generator
) -> Floats:
    centres, widths, heights = np.array(waves).T
    heights = heights * rng.uniform(0.8, 1.2, len(waves))
    samples = np.zeros_like(times)
    for beat in beats:
        near = slice(*np.searchsorted(times, (beat - 0.3, beat + 0.5)))
        offsets = (times[near, None] - beat - centres) / widths
        samples[near] += (heights * np.exp(-(offsets**2) / 2)).sum(axis=1)
    return samples
