"""The sums over each second of an ECG window from which its quality is judged, in plain NumPy.

With a lag L of about 8 ms, the *slope* is x[i + L] − x[i − L], and the *bend* is
2 x[i] − (x[i + L] + x[i − L]). The bend passes muscle noise and hum, and little of a heart's own
waves but the corners of the QRS complex.

Arithmetic is float32, and each sum runs in :data:`LANES` lanes that are then added in turn, so
:mod:`.kernel` gives the same bits on any processor.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gpusym.series.geometry import Indices

Floats32 = NDArray[np.float32]

LANES = 8
TONES_HZ = (50, 60, 55)
"""The two mains frequencies, and one between them that shows what is there without hum."""
AT_RAIL, NEAR_RAIL = 1 / 256, 1 / 16
"""Distances from a window's highest or lowest value, as shares of its range."""

_FEWEST_SAMPLES = 32


class Sums(NamedTuple):
    """Each field ends in the axes (segment, window). Sums are over a segment's samples."""

    low: Floats32
    high: Floats32
    moments: Floats32
    """Of x less the segment's first sample: Σx, Σx², Σ|slope|, Σslope², Σ√|bend| and Σbend²."""
    tones: Floats32
    """The sums of the bend times the cosine, and times the sine, of each of :data:`TONES_HZ`."""
    rails: Floats32
    """For the window's top and then its bottom, in the segments that reach it: how many samples
    are at it, are at it with the next one, and are near it."""

    @classmethod
    def zeros(cls, segments: int, windows: int) -> "Sums":
        every = np.zeros((20, segments, windows), np.float32)
        return cls(every[0], every[1], every[2:8], every[8:14], every[14:])


@dataclass(frozen=True, eq=False)
class Segments:
    """How a window is divided: segments of ``size`` samples that begin at ``offsets``.

    They last about a second, and overlap by a few samples so as to fill whole vectors.
    """

    offsets: Indices
    size: int
    lag: int
    waves: Floats32


@lru_cache(maxsize=64)
def segments_of(length: int, fs: float, lag: int) -> Segments | None:
    """The segments of a window of ``length`` samples, or None if it is too short for any."""
    room = length - 2 * lag
    if room < LANES:
        return None
    count = max(1, round(room / max(fs, _FEWEST_SAMPLES)))
    size = min(-(-room // (count * LANES)), room // LANES) * LANES
    offsets = lag + np.arange(count) * (room - size) // max(count - 1, 1)
    angles = 2 * np.pi / fs * np.outer(TONES_HZ, np.arange(size))
    # Rounding hides the last bit, in which one platform's sine differs from another's.
    waves = np.rint(np.stack([np.cos(angles), np.sin(angles)], axis=1) * 4096) / 4096
    return Segments(offsets, size, lag, waves.reshape(-1, size).astype(np.float32))


def segment_sums(values: NDArray[Any], starts: Indices, segments: Segments) -> Sums:
    """The sums for the windows of flat ``values`` that begin at ``starts``."""
    lag, size = segments.lag, segments.size
    around = np.lib.stride_tricks.sliding_window_view(values, size + 2 * lag)
    samples = around[segments.offsets[:, None] - lag + starts].astype(np.float32)

    def shifted(by: int) -> Floats32:
        return samples[..., lag + by : lag + by + size]

    x = shifted(0)
    level = x - x[..., :1]
    slope, bend = shifted(lag) - shifted(-lag), (x + x) - (shifted(lag) + shifted(-lag))
    terms = level, level * level, abs(slope), slope * slope, np.sqrt(abs(bend)), bend * bend
    top, bottom = x.max(axis=(0, 2), keepdims=True), x.min(axis=(0, 2), keepdims=True)
    at, near = (top - bottom) * np.float32(AT_RAIL), (top - bottom) * np.float32(NEAR_RAIL)
    rails = []
    for rail in top, bottom:
        own, after = abs(x - rail), abs(shifted(1) - rail)
        reaches = (own <= at).any(axis=2, keepdims=True)
        rails += [own <= at, np.maximum(own, after) <= at, (own <= near) & reaches]
    return Sums(
        x.min(axis=2),
        x.max(axis=2),
        np.stack([_sum_in_lanes(term) for term in terms]),
        np.stack([_sum_in_lanes(bend * wave) for wave in segments.waves]),
        np.count_nonzero(rails, axis=3).astype(np.float32),
    )


def _sum_in_lanes(terms: Floats32) -> Floats32:
    # A cumulative sum adds in order, which a plain sum does not promise.
    lanes = terms.reshape(*terms.shape[:2], -1, LANES).cumsum(axis=2)[:, :, -1]
    return lanes.cumsum(axis=2)[:, :, -1]
