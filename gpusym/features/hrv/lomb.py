"""The Lomb-Scargle periodogram of many windows, by a non-uniform fast Fourier transform.

With Z(f) = Σ y·exp(−2πi·f·t) and W(f) = Σ exp(−4πi·f·t) over a window's N values, the periodogram
is (N·|Z|² − Re(Z²·W̄)) / (N² − |W|²). To get either sum at all frequencies, each term is spread over
the nearest cells of an even grid by a Kaiser-Bessel bump, the grid is transformed, and the bump's
own transform is divided out. The sums' error is about 10⁻⁵ of their typical size.
"""

from functools import cache, lru_cache

import numpy as np
from numpy.typing import NDArray

from gpusym.backends.interface import Floats
from gpusym.backends.ragged import Ragged

OVERSAMPLING = 4
"""Frequencies in each 1 / span."""

_TAPS = 6
_SHAPE = 2.3 * _TAPS
_STEPS = 1024  # Entries of the bump's table, for each cell.
_SINGULAR = 1e-5


def lomb_scargle(times: Ragged, values: Floats, spans: Floats, size: int) -> tuple[Floats, Floats]:
    """Each window's periodogram at the first ``size`` / 4 multiples of a step, and its step in Hz.

    ``times`` run from 0 to the window's span, and ``values`` have a mean of 0.
    """
    cells = times.values * times.spread(size / (OVERSAMPLING * spans)) + _TAPS
    firsts = times.spread(np.arange(len(times)) * size)
    z_real, z_imaginary = _transform(cells, values, firsts, len(times), size)
    w_real, w_imaginary = _transform(2 * cells, None, firsts, len(times), size)

    n = times.lengths[:, None].astype(np.float64)
    real_squared, imaginary_squared = z_real * z_real, z_imaginary * z_imaginary
    energy = real_squared + imaginary_squared
    turned = (real_squared - imaginary_squared) * w_real + 2 * z_real * z_imaginary * w_imaginary
    room = n * n - (w_real * w_real + w_imaginary * w_imaginary)
    fitted = n * energy - turned
    # Where every beat falls on one phase or its opposite, only one sinusoid can be fitted.
    if (singular := room < _SINGULAR * n * n).any():
        fitted, room = np.where(singular, energy, fitted), np.where(singular, 2 * n, room)
    return fitted / room, 1 / (OVERSAMPLING * spans)


def _transform(
    cells: Floats, weights: Floats | None, firsts: NDArray[np.int64], rows: int, size: int
) -> tuple[Floats, Floats]:
    """Σ weight · exp(−2πi · k · cell / size) for k below ``size`` / 4: real, then imaginary."""
    left = cells + (1 - _TAPS / 2)
    lowest = left.astype(np.int64)
    fine = (left - lowest) * _STEPS
    entry = fine.astype(np.int64)
    heights, slopes = _bump()
    shares = slopes.take(entry, axis=1)
    shares *= fine - entry
    shares += heights.take(entry, axis=1)
    if weights is not None:
        shares *= weights
    places = (lowest + firsts) + np.arange(_TAPS)[:, None]
    grids = np.bincount(places.ravel(), shares.ravel(), rows * size).reshape(rows, size)
    sums, correction = np.fft.rfft(grids)[:, : size // 4], _correction(size)
    return sums.real * correction, sums.imag * correction


@cache
def _bump() -> tuple[Floats, Floats]:
    """The bump's height at each tap for each entry, and its rise to the next entry."""
    away = np.arange(_TAPS)[:, None] + (1 - _TAPS / 2) - np.arange(_STEPS + 1) / _STEPS
    heights = np.i0(_SHAPE * np.sqrt(np.maximum(1 - (2 * away / _TAPS) ** 2, 0)))
    return heights[:, :-1].copy(), np.diff(heights)


@lru_cache(maxsize=4)
def _correction(size: int) -> Floats:
    root = np.sqrt(_SHAPE**2 - (np.pi * _TAPS * np.arange(size // 4) / size) ** 2)
    return root / (_TAPS * np.sinh(root))
