"""Compute a set of features on any number of windows, a batch at a time."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpusym.backends import Backend, DeviceArray
from gpusym.backends.interface import Floats
from gpusym.errors import UsageError
from gpusym.features.batch import Batch
from gpusym.features.limits import LARGEST_VALUE, SMALLEST_RANGE
from gpusym.features.selection import FeatureSet


def evaluate(
    features: FeatureSet,
    backend: Backend,
    windows: DeviceArray,
    *,
    scales: Floats,
    seed: int,
    identities: NDArray[np.uint64] | None,
) -> dict[str, NDArray[Any]]:
    """Give each output's values on the host, one row a window.

    ``windows`` is a real 2-D array on the device or the host; it is converted and uploaded a batch
    at a time. ``scales`` holds each window's units per mV or per second. A window that is flat,
    holds a NaN or an infinity, or is too short for a feature gets :meth:`Output.blank`.
    """
    rows, length = windows.shape
    features.check_length(length)
    results = {output.name: output.blank(rows) for output in features.outputs(length)}
    if length < features.shortest:
        return results

    start, step = 0, max(1, backend.batch_values() // features.footprint(length))
    while start < rows:
        part = slice(start, min(start + step, rows))
        try:
            own = None if identities is None else identities[part]
            uploaded = backend.upload(windows[part])
            batch = Batch(backend, uploaded, scales[part], seed, own, features.matchings)
            usable = usable_rows(batch, windows.dtype)
            _fill({name: values[part] for name, values in results.items()}, features, batch, usable)
            start = part.stop
        except MemoryError:
            if part.stop - start == 1:
                raise
            step = (part.stop - start) // 2
        # Free the device's memory before the next upload.
        uploaded = batch = None  # type: ignore[assignment]
    return results


def usable_rows(batch: Batch, source: np.dtype[Any]) -> NDArray[np.bool_]:
    """Which windows are finite and not flat. Values too large to compute with are refused."""
    low, high = batch.extrema()
    size = np.maximum(-low, high)
    finite = size < np.inf
    largest = size.max(initial=0, where=finite)
    limit = 2.0**53 if source.kind in "iu" else LARGEST_VALUE
    if largest >= limit:
        raise UsageError(
            f"values as large as {largest:.3g} can't be analysed accurately; {source} values must "
            f"be below {limit:.3g} in size. Rescale them, or put NaN where a value is missing"
        )
    return finite & (high > low + SMALLEST_RANGE)


def _fill(
    results: dict[str, NDArray[Any]], features: FeatureSet, batch: Batch, usable: NDArray[np.bool_]
) -> None:
    places: slice | NDArray[np.int64] = slice(None)
    if not usable.all():
        if not usable.any():
            return
        places = np.flatnonzero(usable).astype(np.int64)
        batch = batch.select(places)
    for request in features.requests:
        for name, values in zip(request.columns, request.compute(batch), strict=True):
            results[name][places] = values
