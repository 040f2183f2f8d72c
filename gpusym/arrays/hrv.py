"""Plain functions for the standard measures of heart-rate variability."""

from typing import Literal, NamedTuple

from numpy.typing import ArrayLike

from gpusym.arrays.docstrings import documented
from gpusym.arrays.extraction import Values, measure
from gpusym.arrays.hrv_units import Unit


class Poincare(NamedTuple):
    """The SDs across and along the line of identity, in ms."""

    sd1: Values
    sd2: Values


class Capacities(NamedTuple):
    """Deceleration and acceleration capacity, in ms."""

    dc: Values
    ac: Values


class Fragmentation(NamedTuple):
    """Three percentages, and the inverse of the segments' mean length."""

    pip: Values
    ials: Values
    pss: Values
    pas: Values


class BandPower(NamedTuple):
    """The power in four bands and in all, in ms², and two measures of LF against HF."""

    ulf: Values
    vlf: Values
    lf: Values
    hf: Values
    total: Values
    lf_hf: Values
    lf_nu: Values


@documented
def mean_nn(x: ArrayLike, *, unit: Unit, backend: str = "auto") -> Values:
    """The mean interval between beats, in ms.

    Examples
    --------
    >>> print(mean_nn([96, 104, 100], unit=1 / 128))
    781.25
    """
    return measure("mean_nn", x, backend, unit=unit)[0]


@documented
def sdnn(x: ArrayLike, *, unit: Unit, backend: str = "auto") -> Values:
    """SDNN: the overall variability of the intervals, in ms.

    Examples
    --------
    >>> print(sdnn([0.78, 0.8, 0.82], unit="s").round(6))
    20.0
    """
    return measure("sdnn", x, backend, unit=unit)[0]


@documented
def rmssd(x: ArrayLike, *, unit: Unit, backend: str = "auto") -> Values:
    """RMSSD: the variability from one beat to the next, in ms.

    In sinus rhythm it mainly reflects vagal modulation. One ectopic beat can dominate it.

    Examples
    --------
    >>> print(rmssd([800, 810, 740], unit="ms"))
    50.0
    """
    return measure("rmssd", x, backend, unit=unit)[0]


@documented
def pnn50(x: ArrayLike, *, unit: Unit, backend: str = "auto") -> Values:
    """The percentage of intervals that differ from the one before by over 50 ms (pNN50).

    Examples
    --------
    >>> print(pnn50([0.75, 0.8, 0.749], unit="s"))
    50.0
    """
    return measure("pnn50", x, backend, unit=unit)[0]


@documented
def sdann(x: ArrayLike, *, unit: Unit, backend: str = "auto") -> Values:
    """SDANN: the variability over cycles longer than five minutes, in ms.

    Examples
    --------
    >>> print(sdann([600] * 499 + [800] * 375 + [1000] * 300, unit="ms").round(6))
    200.0
    """
    return measure("sdann", x, backend, unit=unit)[0]


@documented
def sdnn_index(x: ArrayLike, *, unit: Unit, backend: str = "auto") -> Values:
    """SDNN index: the variability over cycles shorter than five minutes, in ms.

    Examples
    --------
    >>> print(sdnn_index([780, 820] * 750, unit="ms").round(1))
    20.0
    """
    return measure("sdnn_index", x, backend, unit=unit)[0]


@documented
def triangular_index(x: ArrayLike, *, unit: Unit, backend: str = "auto") -> Values:
    """The triangular index: overall variability, from the histogram of the intervals.

    A few wrong intervals move it less than they move :func:`sdnn`.

    Examples
    --------
    >>> print(triangular_index([800, 802, 810, 830, 850], unit="ms"))
    2.5
    """
    return measure("triangular_index", x, backend, unit=unit)[0]


@documented
def poincare(x: ArrayLike, *, unit: Unit, backend: str = "auto") -> Poincare:
    """SD1 and SD2: the width and the length of the plot of each interval against the next.

    Examples
    --------
    >>> print(*(sd.round(6) for sd in poincare([800, 820, 800], unit="ms")))
    20.0 0.0
    """
    return Poincare(*measure("poincare", x, backend, unit=unit))


@documented
def prsa(x: ArrayLike, *, unit: Unit, backend: str = "auto") -> Capacities:
    """Deceleration and acceleration capacity: how far the heart slows, and speeds, in a few beats.

    Examples
    --------
    >>> print(*prsa([800, 810, 830, 820, 780], unit="ms"))
    10.0 -10.0
    """
    return Capacities(*measure("prsa", x, backend, unit=unit))


@documented
def fragmentation(x: ArrayLike, *, backend: str = "auto") -> Fragmentation:
    """How often the heart turns between speeding and slowing.

    Examples
    --------
    >>> print(*fragmentation([800, 810, 820, 830, 820, 830]))
    50.0 0.6 40.0 0.0
    """
    return Fragmentation(*measure("fragmentation", x, backend))


@documented
def band_power(
    x: ArrayLike,
    *,
    unit: Unit,
    method: Literal["lomb", "welch"] = "lomb",
    ulf: float = 0.0033,
    vlf: float = 0.04,
    lf: float = 0.15,
    hf: float = 0.4,
    backend: str = "auto",
) -> BandPower:
    """The power of the intervals' variation in the ULF, VLF, LF and HF bands.

    A band is NaN if the window is too short to hold its slow cycles.

    Examples
    --------
    >>> import numpy as np
    >>> breathing = 1000 + 20 * np.sin(2 * np.pi * 0.25 * np.arange(300))  # Synthetic.
    >>> print(band_power(breathing, unit="ms").hf.round(-1))
    200.0
    """
    borders = {"ulf": ulf, "vlf": vlf, "lf": lf, "hf": hf}
    return BandPower(*measure("band_power", x, backend, unit=unit, method=method, **borders))
