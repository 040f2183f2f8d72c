"""Compute on any kind of input, and answer in kind: NumPy, CuPy, or a lazy Dask array."""

import logging
import math
import sys
from functools import partial
from operator import getitem
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from gpusym.arrays.frames import is_frame, read_frame, warn_if_stacked
from gpusym.arrays.inputs import check_array, dtypes_of, host_array, listed_series
from gpusym.arrays.windows import Cut
from gpusym.backends import BACKEND_NAMES, Backend, Ragged, backend_for, get_backend
from gpusym.backends.cuda import backend_for_array, is_device_array, to_caller
from gpusym.backends.ragged import Indices
from gpusym.errors import UsageError, unknown_name
from gpusym.features import Output
from gpusym.features.evaluation import in_batches

logger = logging.getLogger(__name__)

# No recording has fewer samples than this and no more channels; no useful window is so short.
_MANY_SAMPLES, _FEW_CHANNELS = 1000, 15
_LISTED_VALUES = 1 << 22  # How much of a list is copied into one array at a time.


class Computation(Protocol):
    """Something computed on each window alone."""

    def outputs(self, length: int | None) -> tuple[Output, ...]:
        """What windows of ``length`` give; None if lengths differ. Raises if they are too long."""

    def run(self, backend: Backend, windows: Any) -> dict[str, NDArray[Any]]:
        """Compute on a 2-D array, on the host or the device, or on a ragged batch on the host."""


def dispatch(
    computation: Computation, x: Any, backend: str, cut: Cut | None = None
) -> dict[str, Any]:
    """Compute on a batch, on the windows ``cut`` from one series, or on one series as a whole.

    The results of the last have no window axis.
    """
    if backend not in BACKEND_NAMES:
        raise unknown_name("back end", str(backend), BACKEND_NAMES)
    if is_frame(x):
        x = read_frame(x)
    warn_if_stacked(x)
    lazy = isinstance(x, getattr(sys.modules.get("dask.array"), "Array", ()))
    if lazy or is_device_array(x):
        check_array(x)
    elif (members := listed_series(x)) is None:
        x = host_array(x)
    elif cut:
        raise UsageError("window cuts one series, and x is a list of them; pass each in turn")
    else:
        return _run_listed(computation, members, backend_for(backend, sum(map(len, members))))

    if cut:
        x = cut.apply(x, computation.outputs(cut.window))
    else:
        _warn_if_transposed(x.shape)
    windows = x.reshape(1, x.shape[0]) if x.ndim == 1 and not lazy else x
    results = _run_lazily(computation, x, backend) if lazy else _run(computation, windows, backend)
    if x.ndim == 1:
        results = {name: values[0] for name, values in results.items()}
    if is_device_array(x):
        return {name: to_caller(np.asarray(values), like=x) for name, values in results.items()}
    return results


def _warn_if_transposed(shape: tuple[int, ...]) -> None:
    if len(shape) == 2 and shape[0] >= _MANY_SAMPLES and shape[1] <= _FEW_CHANNELS:
        logger.warning(
            "x has shape %s, which is read as %d windows of %d values each. If its columns are "
            "channels, pass x.T",
            shape,
            *shape,
        )


def _run(computation: Computation, windows: Any, backend: str) -> dict[str, NDArray[Any]]:
    if not is_device_array(windows):
        return computation.run(backend_for(backend, windows.size), host_array(windows))
    if backend in ("auto", "cuda"):
        return computation.run(backend_for_array(windows), windows)
    return computation.run(get_backend(backend), windows.get())


def _run_listed(
    computation: Computation, members: list[NDArray[Any]], backend: Backend
) -> dict[str, NDArray[Any]]:
    """Run series of any lengths together. Only types are kept apart, so that none is rounded."""
    lengths = np.fromiter(map(len, members), np.int64, len(members))
    outputs = computation.outputs(int(lengths.max()))
    if (lengths != lengths[0]).any():
        outputs = computation.outputs(None)
    results = {output.name: output.blank(len(members)) for output in outputs}

    def fill(alike: list[NDArray[Any]], rows: Indices, part: slice) -> None:
        batch = Ragged.of(np.concatenate(alike[part]), lengths[rows[part]])
        equal = batch.length is not None
        windows = batch.values.reshape(len(batch), batch.longest) if equal else batch
        for name, values in computation.run(backend, windows).items():
            results[name][rows[part]] = values

    for dtype in (dtypes := dtypes_of(members)):
        alike, rows = members, np.arange(len(members))
        if len(dtypes) > 1:
            rows = np.flatnonzero([member.dtype == dtype for member in members])
            alike = [members[row] for row in rows]
        in_batches(partial(fill, alike, rows), lengths[rows], _LISTED_VALUES)
    return results


def _run_lazily(computation: Computation, x: Any, backend: str) -> dict[str, Any]:
    import dask.array as da

    if math.isnan(x.shape[-1]):
        raise UsageError("x's windows have an unknown length; call x.compute_chunk_sizes() first")
    windows = x[None] if x.ndim == 1 else x
    outputs = computation.outputs(windows.shape[1])
    if windows.numblocks[1] > 1:
        known_rows = not math.isnan(windows.shape[0])
        windows = windows.rechunk({0: "auto", 1: -1} if known_rows else {1: -1})

    # One task a block computes every output, so that outputs computed together share their work.
    opaque = np.empty(0, dtype=object)
    blocks = da.blockwise(
        _run, "i", computation, None, windows, "ij", backend, None, concatenate=True, meta=opaque
    )
    return {
        output.name: da.blockwise(
            getitem,
            "i" if output.width is None else "ik",
            *(blocks, "i", output.name, None),
            new_axes={} if output.width is None else {"k": output.width},
            meta=output.blank(0),
        )
        for output in outputs
    }
