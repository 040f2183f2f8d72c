"""Settle each beat on a sample: the top of its main peak in the preferred lead.

A template times a beat to within a few milliseconds of that. The last step is taken on the samples
themselves, smoothed over 50 ms, so equal beats get equal places whatever the sampling rate.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpusym.backends.numba.compiler import Array, routine, signed, unsigned
from gpusym.series.beats.candidates import Candidates
from gpusym.series.beats.envelope import FRACTION, MARGIN, RATE
from gpusym.series.beats.kernels import portable, real

_SMOOTHING_S = 0.025
_FURTHEST_S = 0.003
_CONTRAST = 5
"""Where the lead stands out less than this from its noise, the template knows better."""


def beat_samples(
    samples: NDArray[Any],
    wave: NDArray[np.float32],
    stride: int,
    found: Candidates,
    places: NDArray[np.float64],
    beats: NDArray[np.int64],
) -> NDArray[np.int64]:
    """The samples of the candidates numbered ``beats``. The first two arguments are of one lead."""
    fs = RATE * stride / FRACTION
    sizes = max(round(_SMOOTHING_S * fs), 1), max(round(_FURTHEST_S * fs), 1)
    ticks = np.empty(len(beats), np.int64)
    _settle(samples, wave, stride, sizes, found, places, beats, ticks)
    return ticks


@portable
def _settle(
    samples: Array,
    wave: Array,
    stride: int,
    sizes: tuple[int, int],
    found: Candidates,
    places: Array,
    beats: Array,
    ticks: Array,
) -> None:
    width, furthest = sizes
    for beat in range(len(beats)):
        row = beats[beat]
        # A working value stands for the middle of the samples that it spans.
        place = max(found.times[row] + places[row] + 0.5, 0.0)
        tick = min(signed(place * stride / FRACTION), len(samples) - 1)
        clear = real(found.heights[row, 0]) > _CONTRAST * real(found.noises[row, 0])
        if clear and width + furthest <= tick < len(samples) - width - furthest:
            sign = 1 if wave[MARGIN + signed(place)] > 0 else -1
            # The smoothed signal's rise over the step that ends at a sample tells the way uphill.
            for _ in range(furthest):
                if sign * _rise(samples, tick + 1, width) > 0:
                    tick += 1
                elif sign * _rise(samples, tick, width) <= 0:
                    tick -= 1
                else:
                    break
        ticks[beat] = tick


@routine
def _rise(samples: Array, at: int, width: int) -> int:
    """From the sample before ``at`` to it, of the signal smoothed with a triangle."""
    rise = signed(0)
    for lag in range(width):
        rise += signed(samples[unsigned(at + lag)]) - signed(samples[unsigned(at - 1 - lag)])
    return rise
