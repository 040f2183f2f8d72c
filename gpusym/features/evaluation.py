"""Compute a set of features on any number of windows, a batch at a time."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpusym.backends import Backend, DeviceArray, Ragged, report_shortage
from gpusym.backends.interface import Floats
from gpusym.backends.ragged import Indices
from gpusym.backends.waiting import in_any_order
from gpusym.errors import UsageError
from gpusym.features.batch import Batch
from gpusym.features.beats import BeatContext
from gpusym.features.limits import LARGEST_VALUE, SMALLEST_RANGE
from gpusym.features.outliers import OUTLYING, outlying
from gpusym.features.request import Request
from gpusym.features.selection import FeatureSet

_LARGEST_WHOLE = 2.0**53
_UNSCALED = np.ones(1)


def evaluate(
    features: FeatureSet,
    backend: Backend,
    windows: Ragged | DeviceArray,
    *,
    scales: Floats,
    seed: int,
    identities: NDArray[np.uint64] | None,
    beats: BeatContext | None = None,
    watch: bool = False,
) -> dict[str, NDArray[Any]]:
    """Give each output's values on the host, one row a window.

    ``windows`` is a ragged batch or a 2-D array, of any real type, on the device or the host. It is
    converted and uploaded a part at a time. ``scales`` holds each window's units per mV or per
    second, ``identities`` what seeds its random numbers, and ``beats`` the beats behind intervals.
    A window that is empty or flat, holds a NaN or an infinity, or is too short for a feature gets
    :meth:`Output.blank`.

    With ``watch`` there is one more entry, :data:`OUTLYING`: the windows in which a few values set
    the range of a feature's symbols.
    """
    rows = windows if isinstance(windows, Ragged) else Ragged.of_equal(None, *windows.shape)
    outputs, bins = features.plan(rows.longest, rows.shortest == rows.longest)
    results = {output.name: output.blank(len(rows)) for output in outputs}
    if watch:
        results[OUTLYING] = np.zeros(len(rows), dtype=bool)

    def fill(part: slice) -> None:
        own = None if identities is None else identities[part]
        context = beats and beats.select(part)
        whole = Batch(
            backend,
            uploaded(backend, windows[part]),
            scales[part],
            seed,
            own,
            features.matchings,
            context,
        )
        for places, batch in _usable(whole, features.thresholds, windows.dtype):
            into = part if batch is whole else part.start + places
            compute = partial(_compute, results, into, batch)
            if features.is_built_in:
                in_any_order(compute, features.requests)
            else:  # A user's own code may keep state, so it is never begun twice.
                for request in features.requests:
                    compute(request)
            if watch and features.takes_extremes:
                results[OUTLYING][into] = outlying(batch)

    if rows.longest >= features.thresholds[0]:
        in_batches(fill, rows.lengths + bins, backend.batch_values())
    return results


def _compute(
    results: dict[str, NDArray[Any]], rows: slice | Indices, batch: Batch, request: Request
) -> None:
    for name, values in zip(request.columns, request.compute(batch), strict=True):
        results[name][rows] = values


def ordinary_batch(
    features: FeatureSet,
    backend: Backend,
    series: NDArray[Any],
    seed: int,
    beats: BeatContext | None,
) -> Batch | None:
    """One series as a batch for :meth:`Request.compute`, or None if it needs :func:`evaluate`.

    On a short series, that function's bookkeeping would take far longer than the features.
    """
    features.plan(len(series), True)
    if len(series) < features.thresholds[-1]:
        return None
    windows = Ragged.of_equal(backend.upload(series), 1, len(series))
    batch = Batch(backend, windows, _UNSCALED, seed, None, features.matchings, beats)
    low, high = batch.extrema()
    return batch if is_ordinary(low.item(), high.item()) else None


def is_ordinary(low: float, high: float) -> bool:
    """Whether a window with these extremes is finite, varies, and is not too large for any type."""
    return low > -_LARGEST_WHOLE and low + SMALLEST_RANGE < high < _LARGEST_WHOLE


def uploaded(backend: Backend, windows: Ragged | DeviceArray) -> Ragged:
    """A ragged batch or a 2-D array, from the host or the device, as the back end's windows.

    A ragged batch that is on a device was cut there by this back end, and is taken as it is.
    """
    if isinstance(windows, Ragged):
        is_on_host = isinstance(windows.values, np.ndarray)
        return windows.like(backend.upload(windows.values)) if is_on_host else windows
    return Ragged.of_rows(backend.upload(windows))


def in_batches(work: Callable[[slice], None], costs: Indices, most: int) -> None:
    """Work through the rows, at a cost of ``most`` a time or half that whenever memory runs out."""
    ends, start = np.cumsum(costs), 0
    while start < len(costs):
        spent = int(ends[start] - costs[start])
        stop = max(int(ends.searchsorted(spent + most, side="right")), start + 1)
        try:
            work(slice(start, stop))
        except MemoryError:
            if stop - start == 1:
                raise
            report_shortage()
            most = (int(ends[stop - 1]) - spent) // 2
        else:
            start = stop


def _usable(
    batch: Batch, thresholds: tuple[int, ...], source: np.dtype[Any]
) -> Iterator[tuple[Indices, Batch]]:
    """The finite windows that vary, in batches for which each feature is defined on all or none.

    Otherwise one very short window would make features of different thresholds take different
    windows, and so repeat the work that they could share.
    """
    if batch.windows.shortest >= thresholds[-1]:
        tiers = [np.arange(batch.rows)]
    else:
        defined = np.searchsorted(thresholds, batch.lengths, side="right")
        tiers = [np.flatnonzero(defined == count) for count in np.unique(defined) if count]
    for rows in tiers:
        some = batch.select(rows)
        usable = np.flatnonzero(finite_rows(some, source) & varying_rows(some))
        if usable.size:
            yield rows[usable], some.select(usable)


def finite_rows(batch: Batch, source: np.dtype[Any]) -> NDArray[np.bool_]:
    """Which windows hold no NaN or infinity. Values too large to compute with are refused.

    It costs no pass of its own, since the extremes are what most symbols need anyway.
    """
    if batch.windows.dtype == np.int32:
        return np.ones(batch.rows, dtype=bool)
    low, high = batch.extrema()
    size = np.maximum(-low, high)
    finite = size < np.inf
    largest = size.max(initial=0, where=finite)
    limit = _LARGEST_WHOLE if source.kind in "iu" else LARGEST_VALUE
    if largest >= limit:
        raise UsageError(
            f"values as large as {largest:.3g} can't be analysed accurately; {source} values must "
            f"be below {limit:.3g} in size. Rescale them, or put NaN where a value is missing"
        )
    return finite


def varying_rows(batch: Batch) -> NDArray[np.bool_]:
    """Which windows are not flat."""
    low, high = batch.extrema()
    return high > low + SMALLEST_RANGE
