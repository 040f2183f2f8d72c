"""Many features of many windows, in one call."""

from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from gpusym.arrays.dispatch import dispatch
from gpusym.arrays.hrv_units import Unit, units_per_second
from gpusym.backends import Backend
from gpusym.errors import UsageError
from gpusym.features import FeatureSet, Output, evaluate, parse_features
from gpusym.features.beats import BeatContext
from gpusym.features.specs import built_in_request

Values: TypeAlias = Any
"""A float for one series; otherwise an array of the input's library with a row for each window."""


@dataclass(frozen=True)
class Extraction:
    """The computation of a set of features, with thresholds in the values' own units."""

    features: FeatureSet
    seed: int = 0
    unit: Unit | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.seed, Integral) or self.seed < 0:
            raise UsageError(f"seed must be a whole number from 0, not {self.seed!r}")
        units_per_second(self.unit, self.features)
        self.features.warn_of_wide_tolerances()

    def outputs(self, length: int | None) -> tuple[Output, ...]:
        if length is not None:
            self.features.check_length(length)
        return self.features.outputs(length)

    def run(self, backend: Backend, windows: Any) -> dict[str, NDArray[Any]]:
        scales, beats = np.ones(windows.shape[0]), None
        if self.features.needs_beats:
            beats = BeatContext.unbroken(
                np.full(*windows.shape), units_per_second(self.unit, self.features)
            )
        return evaluate(
            self.features,
            backend,
            windows,
            scales=scales,
            seed=int(self.seed),
            identities=None,
            beats=beats,
        )


def extract(
    x: ArrayLike,
    features: Sequence[str],
    *,
    backend: str = "auto",
    seed: int = 0,
    unit: Unit | None = None,
) -> dict[str, Values]:
    """Compute features of one series, or of each window of a batch.

    Features that need the same symbols or template matches share them, so one call is faster than
    one for each. A window's values don't depend on the back end or on the rest of the batch.

    Parameters
    ----------
    x
        One series, or a batch with one window in each row: a list, or a NumPy, masked, pandas,
        CuPy or Dask array. The series in a list may differ in length. Pass whole numbers, such as
        ADC units or milliseconds, where you have them: dividing by a gain breaks exact ties.
    features
        Specs such as ``"apen:m=3,r=0.15,as=a"``. ``r=0.1/0.2`` and ``length=4..12`` are sweeps.
        Absolute thresholds are in the units of ``x``.
    backend
        ``"auto"``, ``"cuda"``, ``"numba"`` or ``"numpy"``.
    seed
        Sets the random features, together with each window's own values.

    Returns
    -------
    dict
        For each column name, an array of (windows,) or (windows, width); for one series, a float
        or a vector. CuPy input gives CuPy arrays, and Dask input gives lazy Dask arrays. A window
        that is flat, too short, or holds a NaN, an infinity or a masked value gets NaN, or zeros
        where the vector holds counts.

    Raises
    ------
    UsageError
        If a spec is wrong or past a limit, or ``x`` is not real numbers.

    Examples
    --------
    >>> beats = [[800, 810, 790, 805, 820, 815], [800, 800, 800, 800, 800, 800]]
    >>> found = extract(beats, ["words:symbols=rise,length=2,as=words", "lzc:normalize=false,as=c"])
    >>> found["words"].tolist(), found["c"].tolist()
    ([[0, 1, 2, 1], [0, 0, 0, 0]], [6.0, nan])
    """
    return dispatch(Extraction(parse_features(features), seed, unit), x, backend)


def measure(
    name: str,
    x: ArrayLike,
    backend: str,
    seed: int = 0,
    /,
    *,
    unit: Unit | None = None,
    **params: Any,
) -> list[Values]:
    """The outputs of one built-in feature, in order."""
    features = FeatureSet((built_in_request(name, params),))
    return list(dispatch(Extraction(features, seed, unit), x, backend).values())
