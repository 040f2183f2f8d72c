"""Check what a caller offers as word histograms, before a back end sees it."""

import sys
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpusym.backends import Ragged
from gpusym.backends.cuda import backend_for_array, is_device_array
from gpusym.backends.interface import METRICS, Backend, Metric, Profiles
from gpusym.errors import UsageError, unknown_name

LARGEST_COUNT = 1e150


def as_metric(name: str) -> Metric:
    """Give the metric of that name, or suggest the nearest."""
    for metric in METRICS:
        if metric == name:
            return metric
    raise unknown_name("metric", str(name), METRICS)


def is_dask_array(values: Any) -> bool:
    """Tell a Dask array, without importing Dask for a caller who has not."""
    module = sys.modules.get("dask.array")
    return isinstance(values, getattr(module, "Array", ()))


def as_histograms(values: Any, name: str) -> Any:
    """Give one histogram or a batch as an array. Dask and CuPy arrays stay where they are."""
    if np.ma.is_masked(values):
        raise UsageError(f"{name} has masked values; fill them, or drop those histograms")
    if not (is_dask_array(values) or is_device_array(values)):
        try:
            values = np.asarray(values)
        except ValueError as error:
            raise UsageError(
                f"the histograms in {name} differ in length; count every possible word in each"
            ) from error
    if values.dtype.kind not in "biuf":
        raise UsageError(
            f"{name} must be a dense array of real numbers, such as word_histogram gives, "
            f"but its type is {values.dtype}"
        )
    if np.isnan(values.shape).any():
        raise UsageError(f"the size of {name} is unknown; call its compute_chunk_sizes() first")
    if len(values.shape) not in (1, 2) or values.shape[-1] < 2:
        raise UsageError(
            f"{name} must be one histogram or a batch (histograms × words) of at least two words, "
            f"but its shape is {values.shape}"
        )
    return values


def profiles_of(backend: Backend, counts: Any, metric: Metric, name: str = "counts") -> Profiles:
    """Prepare a batch for ``backend.distances``, refusing what are neither counts nor shares."""
    uploaded = backend.upload(counts)
    least, most = backend.extrema(Ragged.of_rows(uploaded))
    if least.min() < 0:
        raise UsageError(f"{name} holds {least.min():g}, but counts of words can't be negative")
    if not most.max() < LARGEST_COUNT:
        raise UsageError(
            f"{name} holds NaN, infinite or absurdly large values; "
            "drop those histograms, or set them to zeros to get NaN distances"
        )
    return backend.profiles(uploaded, metric)


def on_host(counts: Any) -> NDArray[Any]:
    """Bring histograms into this process's memory."""
    if is_dask_array(counts):
        counts = counts.compute()
    if is_device_array(counts):
        device = backend_for_array(counts)
        return device.download(device.upload(counts))
    return counts
