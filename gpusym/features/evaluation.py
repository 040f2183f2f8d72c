"""Compute a set of features on any number of windows, a batch at a time."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpusym.backends import Backend, DeviceArray, Ragged
from gpusym.backends.interface import Floats
from gpusym.errors import UsageError
from gpusym.features.batch import Batch
from gpusym.features.beats import BeatContext
from gpusym.features.limits import LARGEST_VALUE, SMALLEST_RANGE
from gpusym.features.selection import FeatureSet


def evaluate(
    features: FeatureSet,
    backend: Backend,
    windows: Ragged | DeviceArray,
    *,
    scales: Floats,
    seed: int,
    identities: NDArray[np.uint64] | None,
    beats: BeatContext | None = None,
) -> dict[str, NDArray[Any]]:
    """Give each output's values on the host, one row a window.

    ``windows`` is a real 2-D array on the device or the host; it is converted and uploaded a batch
    at a time. ``scales`` holds each window's units per mV or per second. A window that is flat,
    holds a NaN or an infinity, or is too short for a feature gets :meth:`Output.blank`.
    """
    if isinstance(windows, Ragged):
        outputs = features.outputs(windows.length)
        found = {output.name: output.blank(len(windows)) for output in outputs}
        for size in np.unique(windows.lengths[windows.lengths > 1]).tolist():
            at = np.flatnonzero(windows.lengths == size)
            equal = backend.cut(windows.values, windows.offsets[at], size).values.reshape(-1, size)
            own = None if identities is None else identities[at]
            some = evaluate(
                features,
                backend,
                equal,
                scales=scales[at],
                seed=seed,
                identities=own,
                beats=beats and beats.select(at),
            )
            for name, values in some.items():
                found[name][at] = values
        return found
    rows, length = windows.shape
    features.check_length(length)
    results = {output.name: output.blank(rows) for output in features.outputs(length)}

    def fill(part: slice) -> None:
        own = None if identities is None else identities[part]
        uploaded = backend.upload(windows[part])
        batch = Batch(
            backend,
            uploaded,
            scales[part],
            seed,
            own,
            features.matchings,
            beats and beats.select(part),
        )
        usable = np.flatnonzero(finite_rows(batch, windows.dtype) & varying_rows(batch))
        if not usable.size:
            return
        places = part if usable.size == batch.rows else part.start + usable
        batch = batch.select(usable)
        for request in features.requests:
            for name, values in zip(request.columns, request.compute(batch), strict=True):
                results[name][places] = values

    if length >= features.shortest:
        in_batches(fill, rows, backend.batch_values() // features.footprint(length))
    return results


def in_batches(work: Callable[[slice], None], rows: int, size: int) -> None:
    """Work through the rows ``size`` at a time, and half as many whenever memory runs out."""
    start = 0
    while start < rows:
        stop = min(start + max(size, 1), rows)
        try:
            work(slice(start, stop))
        except MemoryError:
            if stop - start == 1:
                raise
            size = (stop - start) // 2
        else:
            start = stop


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
    limit = 2.0**53 if source.kind in "iu" else LARGEST_VALUE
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
