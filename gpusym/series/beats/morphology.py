"""Measure how far each beat's shape is from that of the normal beats around it.

The detector's narrow band hides what marks a ventricular beat: its width, its size and the wave
that follows it. So here a beat is the unfiltered ECG from 0.1 s before to 0.2 s after it, in short
means and less a straight line. The normal shape is the median of the beats that were waited for
longest, since ectopic ones come early.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from gpusym.series.beats.leads import Lead

Floats = NDArray[np.float64]

_BORDERS_S = np.linspace(-0.1, 0.2, 21)
_GROUP = 96
"""The beats that share a normal shape."""
_MOST_SAMPLES = 1 << 21
_QUIET = 0.01


def oddness(leads: Sequence[Lead], length: int, beats: NDArray[np.int64], fs: float) -> Floats:
    """For each beat, its distance from the normal shape, and that of the normal beats themselves.

    Distances are squared, and shares of the shape's energy. ``beats`` are rising sample numbers,
    and ``fs`` counts samples to a human heart's second. Beats beyond the signal get 0.
    """
    borders = np.unique(np.rint(_BORDERS_S * fs).astype(np.int64))
    inside = np.flatnonzero((beats + borders[0] >= 0) & (beats + borders[-1] <= length))
    distances = np.zeros((2, len(beats)))
    waits = np.diff(beats, prepend=beats[:1])
    # What is left over after the last whole group belongs to it.
    for group in np.split(inside, range(_GROUP, len(inside) - _GROUP + 1, _GROUP)):
        if len(group) >= 3 and len(borders) > 4:
            shapes = np.array([_shapes(lead, beats[group], borders) for lead in leads])
            distances[:, group] = _distances(shapes, waits[group])
    return distances


def _shapes(lead: Lead, beats: NDArray[np.int64], borders: NDArray[np.int64]) -> Floats:
    means = []
    for some in np.split(beats, np.flatnonzero(np.diff((beats - beats[0]) // _MOST_SAMPLES)) + 1):
        start = int(some[0] + borders[0])
        samples, _ = lead.bridged(start, int(some[-1] + borders[-1]))
        sums = np.append(0, samples.cumsum(dtype=np.int64))
        means.append(np.diff(sums[some[:, None] - start + borders]) / np.diff(borders))
    shapes = np.concatenate(means)
    shapes -= shapes.mean(axis=1, keepdims=True)
    line = np.linspace(-1, 1, shapes.shape[1])
    return shapes - line * (shapes * line).sum(axis=1, keepdims=True) / (line**2).sum()


def _distances(shapes: Floats, waits: NDArray[np.int64]) -> Floats:
    """``shapes`` is (lead, beat, value). A lead counts for as much as its normal beats agree."""
    normal = np.argsort(waits, kind="stable")[-max(len(waits) // 3, 3) :]
    template = np.median(shapes[:, normal], axis=1, keepdims=True)
    energy = (template**2).sum(axis=2)
    distances = ((shapes - template) ** 2).sum(axis=2) / np.maximum(energy, 1e-9)
    scatter = np.median(distances[:, normal], axis=1, keepdims=True)
    weights = (energy > 0) / (scatter + _QUIET) ** 2
    weights /= max(weights.sum(), 1e-300)
    return np.array(
        np.broadcast_arrays((weights * distances).sum(axis=0), (weights * scatter).sum())
    )
