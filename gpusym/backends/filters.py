"""Resampling, smoothing, coarse-graining and differencing, all as one polyphase filter."""

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpusym.backends.ragged import Indices, Ragged


@dataclass(frozen=True, eq=False)
class Fir:
    """A filter with ``count`` outputs and (up, width) ``taps``.

    With p = ``offset`` + k · ``down``, output k is Σⱼ taps[p mod up, j] · x[floor(p / up) + j],
    summed from 0 in rising j. An index beyond either end of x takes the value at that end.

    For windows that differ in length, ``count`` has an entry for each. The functions below give
    such a filter when they are given an array of lengths.
    """

    taps: NDArray[np.float64]
    down: int
    offset: int
    count: Any

    @property
    def up(self) -> int:
        return self.taps.shape[0]

    @property
    def width(self) -> int:
        return self.taps.shape[1]

    def inputs(
        self, starts: NDArray[np.int64], stops: NDArray[np.int64]
    ) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
        """The ranges of the input that these ranges of the output draw on, before clamping."""
        first = (self.offset + starts * self.down) // self.up
        last = (self.offset + (stops - 1) * self.down) // self.up
        return first, last + self.width

    def outputs(self, rows: int) -> Ragged:
        """The rows, as yet without values, that so many windows give."""
        if isinstance(self.count, np.ndarray):
            return Ragged.of(None, self.count)
        return Ragged.of_equal(None, rows, int(self.count))

    def part(self, start: int, stop: int, input_start: int) -> "Fir":
        """The filter for outputs ``start:stop`` alone, given the input from ``input_start`` on."""
        offset = self.offset + start * self.down - input_start * self.up
        return replace(self, offset=offset, count=stop - start)


def resampling(length: int | Indices, up: int, down: int) -> Fir:
    """What ``scipy.signal.resample_poly(x, up, down, padtype="edge")`` does, up/down reduced."""
    taps, offset = _low_pass(up, down)
    return Fir(taps, down, offset, -(-length * up // down))


def moving_sum(length: int | Indices, width: int) -> Fir:
    """``width`` times ``scipy.ndimage.uniform_filter1d(x, width, mode="nearest")``.

    Sums of whole numbers are exact and keep their ties; means would not.
    """
    return Fir(np.ones((1, width)), 1, -(width // 2), length)


def block_sums(length: int | Indices, width: int) -> Fir:
    """Sums of consecutive blocks of ``width`` values, a short tail dropped."""
    return Fir(np.ones((1, width)), width, 0, length // width)


def differences(length: int | Indices, lag: int = 1) -> Fir:
    """x[n + ``lag``] − x[n]."""
    taps = np.zeros((1, lag + 1))
    taps[0, [0, lag]] = -1, 1
    return Fir(taps, 1, 0, length - lag)


@lru_cache(maxsize=16)
def _low_pass(up: int, down: int) -> tuple[NDArray[np.float64], int]:
    # SciPy's Kaiser-windowed sinc, written out because importing scipy.signal takes longer than
    # resampling a day of ECG.
    rate = max(up, down)
    half = 10 * rate
    response = np.sinc(np.arange(-half, half + 1) / rate) * np.kaiser(2 * half + 1, 5.0)
    response *= up / response.sum()
    width = -(-response.size // up)
    phases = np.pad(response, (0, width * up - response.size)).reshape(width, up).T
    return np.ascontiguousarray(phases[:, ::-1]), half - (width - 1) * up
