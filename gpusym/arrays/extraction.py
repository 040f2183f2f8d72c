"""Many features of many windows, in one call."""

import logging
import sys
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property, lru_cache, partial
from numbers import Integral
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from gpusym.arrays import shortcuts
from gpusym.arrays.dispatch import dispatch
from gpusym.arrays.hrv_units import Unit, units_per_second
from gpusym.arrays.inputs import host_array
from gpusym.arrays.windows import Cut
from gpusym.backends import Backend, Ragged, backend_for
from gpusym.backends.ragged import Indices
from gpusym.errors import UsageError
from gpusym.features import FeatureSet, Output, evaluate, parse_features
from gpusym.features.beats import BeatContext
from gpusym.features.catalogue import REGISTERED
from gpusym.features.cautions import forget_cautions
from gpusym.features.declaration import Feature
from gpusym.features.evaluation import ordinary_batch
from gpusym.features.outliers import OUTLYING, outlier_warning, outlying
from gpusym.features.specs import built_in_request
from gpusym.readers.loaded import wfdb_class_of

if TYPE_CHECKING:
    import wfdb

logger = logging.getLogger(__name__)

Values: TypeAlias = Any
"""A float for one series; otherwise an array of the input's library with a row for each window."""

_REMEMBERED = 256
_NUMBERS = float, int, np.float64, np.int64


@dataclass(frozen=True)
class Extraction:
    """The computation of a set of features. ``scale`` of the values make a threshold's unit.

    Fitted transformers hold one, so pickles name this class and may lack its later fields.
    """

    features: FeatureSet
    seed: int = 0
    unit: Unit | None = None
    scale: float = 1.0

    def __post_init__(self) -> None:
        if not isinstance(self.seed, Integral) or self.seed < 0:
            raise UsageError(f"seed must be a whole number from 0, not {self.seed!r}")
        units_per_second(self.unit, self.features)

    def __getstate__(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    def outputs(self, length: int | None) -> tuple[Output, ...]:
        if length is None:
            return self.features.outputs(None)
        return self.features.plan(length, True).outputs

    def run(self, backend: Backend, windows: Any) -> dict[str, NDArray[Any]]:
        lengths = windows.lengths if isinstance(windows, Ragged) else np.full(*windows.shape)
        found = evaluate(
            self.features,
            backend,
            windows,
            scales=np.full(len(lengths), self.scale),
            seed=int(self.seed),
            identities=None,
            beats=self._beats(lengths) if self.features.needs_beats else None,
            watch=True,
        )
        if count := np.count_nonzero(found.pop(OUTLYING)):
            self._warn_of_outliers(f"{count:,} of {len(lengths):,} windows")
        return found

    def apply(self, x: Any, backend: str, cut: Cut | None = None) -> dict[str, Values]:
        """As :func:`dispatch`, but one ordinary series takes a shorter way."""
        if self._may_warn:
            self.features.warn_of_wide_tolerances()
            forget_cautions()
        if type(x) is not np.ndarray and _is_plain_series(x):
            x = host_array(x)
        is_series = type(x) is np.ndarray and x.ndim == 1 and x.dtype.kind in "biuf"
        if cut or not is_series or self.scale != 1:
            return dispatch(self, x, backend, cut)
        if shortcuts.is_numba(backend) and (short := self._shortcut):
            name, shortest, shortcut = short
            if shortest <= len(x) <= shortcuts.LONGEST and (value := shortcut(x)) is not None:
                return {name: np.float64(value)}
        return self._of_ordinary(x, backend) or dispatch(self, x, backend)

    @cached_property
    def _may_warn(self) -> bool:
        features = self.features
        is_random = any(request.feature.random for request in features.requests)
        return is_random or features.needs_beats or bool(features.wide_tolerances)

    @cached_property
    def _shortcut(self) -> tuple[str, int, shortcuts.Shortcut] | None:
        (request, *others), warn = self.features.requests, partial(self._warn_of_outliers, "x")
        shortcut = None if others else shortcuts.shortcut_for(request, warn)
        return shortcut and (request.name, request.shortest, shortcut)

    def _of_ordinary(self, x: NDArray[Any], backend: str) -> dict[str, Values] | None:
        features, found = self.features, {}
        beats = self._beats(np.array(x.shape)) if features.needs_beats else None
        batch = ordinary_batch(
            features, backend_for(str(backend), len(x)), x, int(self.seed), beats
        )
        if batch is None:
            return None
        for request in features.requests:
            for name, values in zip(request.columns, request.compute(batch), strict=True):
                found[name] = values.astype(request.feature.dtype)[0]
        if features.takes_extremes and outlying(batch)[0]:
            self._warn_of_outliers("x")
        return found

    def _beats(self, lengths: Indices) -> BeatContext:
        return BeatContext.unbroken(lengths, self._units_per_second)

    @cached_property
    def _units_per_second(self) -> float:
        return units_per_second(self.unit, self.features)

    def _warn_of_outliers(self, where: str) -> None:
        """Once for these features, since a loop over recordings may ask for them very often."""
        if not vars(self).get("_warned"):
            vars(self)["_warned"] = True
            logger.warning("%s", outlier_warning(where))


def _is_plain_series(x: Any) -> bool:
    """Whether ``x`` is a list of numbers, or a pandas column of them that has a plain index."""
    if type(x) is list:
        return bool(x) and type(x[0]) in _NUMBERS
    is_column = isinstance(x, getattr(sys.modules.get("pandas"), "Series", ()))
    return is_column and x.index.nlevels == 1 and x.dtype.kind in "biuf"


def extract(
    x: "ArrayLike | wfdb.Record | Sequence[wfdb.Record]",
    features: Sequence[str],
    *,
    window: int | str | None = None,
    step: int | str | None = None,
    channel: int | str | None = None,
    unit: Unit | None = None,
    backend: str = "auto",
    seed: int = 0,
) -> dict[str, Values]:
    """Compute features of one series, or of each window of a batch.

    Features that need the same symbols or template matches share them, so one call is faster than
    one for each. A window's values don't depend on the back end or on the rest of the batch.

    Parameters
    ----------
    x : array_like or wfdb.Record
        One series, or a batch with one window in each row: a list, or a NumPy, masked, pandas,
        CuPy or Dask array. The series in a list may differ in length. Columns of a data frame that
        describe its rows, such as ``id``, ``label`` or ``quality``, are left out. Pass whole
        numbers, such as ADC units or milliseconds, where you have them: dividing by a gain breaks
        exact ties. Of a ``wfdb.Record``, or each of a list of them, one channel is the series.
    features : sequence of str
        Specs such as ``"apen:m=3,r=0.15,as=a"``. ``r=0.1/0.2`` and ``length=4..12`` are sweeps.
        Absolute thresholds are in the units of ``x``, and for a record's ECG in mV.
    window : int or str, optional
        Cut the one series ``x`` into windows of so many values, or a record into windows of a
        duration such as ``"20s"``. A short tail is dropped.
    step : int or str, optional
        From the start of one window to that of the next; by default ``window``.
    channel : str or int, optional
        A record's channel, by name or by number from 0. By default, its first ECG lead.
    unit : {"ms", "s"} or float, optional
        The unit of intervals, for the measures of heart-rate variability that need one. For counts
        of samples, it is one sample's length in seconds.
    backend : {"auto", "cuda", "numba", "numpy"}
        Where to compute.
    seed : int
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
        If a spec is wrong or past a limit, if ``x`` is not real numbers, or if it is a data frame
        whose rows are not windows. The message then gives the call that would read it.

    Examples
    --------
    >>> beats = [[800, 810, 790, 805, 820, 815], [800, 800, 800, 800, 800, 800]]
    >>> found = extract(beats, ["words:symbols=rise,length=2,as=words", "lzc:normalize=false,as=c"])
    >>> found["words"].tolist(), found["c"].tolist()
    ([[0, 1, 2, 1], [0, 0, 0, 0]], [6.0, nan])
    >>> extract([1, 2, 3, 2, 1, 0, 5], ["words:symbols=rise,length=1,as=steps"], window=3, step=2)
    {'steps': array([[0, 2],
           [2, 0],
           [1, 1]], dtype=int32)}
    """
    if type(x) is not np.ndarray and "wfdb" in sys.modules and _holds_records(x):
        return _of_records(x, _for_records(features, seed, unit), channel, window, step, backend)
    if channel is not None:
        raise UsageError("channel= is for a wfdb.Record; of an array, pass the series itself")
    cut = None if window is None and step is None else Cut.of(window, step)
    specs = tuple(features) if type(features) is list and features else features
    try:
        extraction = _of_specs(specs, seed, unit, *REGISTERED.values())
    except TypeError:  # An argument can't be hashed.
        extraction = _of_specs.__wrapped__(specs, seed, unit)
    return extraction.apply(x, backend, cut)


def _holds_records(x: Any) -> bool:
    return bool(wfdb_class_of(x[0] if isinstance(x, list | tuple) and x else x))


def _for_records(specs: Sequence[str], seed: int, unit: Unit | None) -> Extraction:
    features = parse_features(specs)
    if features.needs_beats or unit is not None:
        raise UsageError(
            "a wfdb.Record holds samples, and unit= and the measures of heart-rate variability are "
            "for intervals; gpusym.run(record, out, series='nn') finds the beats"
        )
    return Extraction(features, seed)


def _of_records(
    x: Any,
    extraction: Extraction,
    channel: int | str | None,
    window: int | str | None,
    step: int | str | None,
    backend: str,
) -> dict[str, Values]:
    from gpusym.arrays.records import channel_values

    def of_one(record: Any) -> dict[str, Values]:
        one = channel_values(record, channel)
        return replace(extraction, scale=one.scale).apply(
            one.values, backend, one.cut(window, step)
        )

    if not isinstance(x, list | tuple):
        return of_one(x)
    if window is not None or step is not None:
        raise UsageError("window cuts one record, and x is a list; pass each in turn, or use run")
    rows = [of_one(record) for record in x]
    if len({tuple(map(np.shape, row.values())) for row in rows}) > 1:
        extraction.outputs(None)  # It names the vector whose size follows the length.
    return {name: np.stack([row[name] for row in rows]) for name in rows[0]}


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
    try:
        extraction = _of_params(name, seed, unit, *REGISTERED.values(), **params)
    except TypeError:  # A parameter can't be hashed.
        extraction = _of_params.__wrapped__(name, seed, unit, **params)
    return [*extraction.apply(x, backend).values()]


# A request is read once. What its names stand for depends on the registered features too.


@lru_cache(maxsize=_REMEMBERED, typed=True)
def _of_specs(specs: Sequence[str], seed: int, unit: Unit | None, *_: Feature) -> Extraction:
    return Extraction(parse_features(specs), seed, unit)


@lru_cache(maxsize=_REMEMBERED, typed=True)
def _of_params(
    name: str, seed: int, unit: Unit | None, /, *_: Feature, **params: Any
) -> Extraction:
    return Extraction(FeatureSet((built_in_request(name, params),)), seed, unit)
