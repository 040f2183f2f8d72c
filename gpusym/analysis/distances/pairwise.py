"""The distances between histograms that a caller holds."""

from itertools import product
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpusym.analysis.distances.histograms import (
    as_histograms,
    as_metric,
    is_dask_array,
    on_host,
    profiles_of,
)
from gpusym.analysis.distances.tiles import block_rows, spans
from gpusym.backends import BACKEND_NAMES, Backend, backend_for
from gpusym.backends.cuda import backend_for_array, is_device_array, to_caller
from gpusym.backends.interface import Metric
from gpusym.errors import UsageError, unknown_name


def pairwise_distances(
    counts: Any, other: Any = None, *, metric: str = "rank", backend: str = "auto"
) -> Any:
    """Compute the distance between every two word histograms.

    Two recordings are close if the same words are common in both. Get the histograms from
    :func:`gpusym.word_histogram` or from a run's :meth:`~gpusym.Results.record_vectors`.

    With p a word's share of its histogram, and R its rank by descending count among all K
    possible words (ties go to the lower code), the metrics are:

    - ``rank``: ``Σ |R₁ − R₂| p₁p₂ / ((K − 1) Σ p₁p₂)``, equation 2 of [1]_;
    - ``ibs``: the same with the weights ``−p₁ ln p₁ − p₂ ln p₂``;
    - ``euclidean``: ``√Σ(p₁ − p₂)²``;
    - ``chi2``: ``Σ(p₁ − p₂)² / (p₁ + p₂)``.

    Parameters
    ----------
    counts : array_like, shape (n, K) or (K,)
        Counts or shares of words: a list, or a NumPy, CuPy or Dask array.
    other : array_like, shape (m, K) or (K,), optional
        The histograms to compare with. By default ``counts`` are compared among themselves, and
        each pair is computed once.
    metric : {"rank", "ibs", "euclidean", "chi2"}
        One of the distances above.
    backend : {"auto", "cuda", "numba", "numpy"}
        Where to compute.

    Returns
    -------
    array of float32, shape (n, m)
        A single histogram gives no axis. CuPy arrays give a CuPy array, and Dask arrays a lazy
        one. A distance is NaN where it is undefined: from an empty histogram, for ``rank`` where
        no word is shared, and for ``ibs`` where each histogram has a single word. A matrix free of
        NaN suits scikit-learn's ``metric="precomputed"``.

    References
    ----------
    .. [1] Yang, Hseu, Yien, Goldberger and Peng (2003). Linguistic analysis of the human
       heartbeat using frequency and rank order statistics. Physical Review Letters 90, 108103.

    Examples
    --------
    >>> pairwise_distances([[3, 2, 1], [1, 2, 3]])
    array([[0. , 0.6],
           [0.6, 0. ]], dtype=float32)
    >>> pairwise_distances([3, 1], [[3, 1], [1, 3]], metric="chi2")
    array([0. , 0.5], dtype=float32)
    """
    chosen = as_metric(metric)
    first = as_histograms(counts, "counts")
    second = None if other is None else as_histograms(other, "other")
    _check_comparable(first, second)
    compute = _lazy_matrix if is_dask_array(first) or is_dask_array(second) else _matrix
    if second is None:
        return compute(first, None, chosen, backend)
    matrix = compute(_as_batch(first), _as_batch(second), chosen, backend)
    return matrix[tuple(slice(None) if side.ndim == 2 else 0 for side in (first, second))]


def _check_comparable(first: Any, second: Any) -> None:
    if second is None and first.ndim == 1:
        raise UsageError(
            "counts is a single histogram; pass a batch (histograms × words), or a second "
            "histogram to compare it with"
        )
    if second is not None and first.shape[-1] != second.shape[-1]:
        raise UsageError(
            f"counts has {first.shape[-1]} words to a histogram but other has {second.shape[-1]}; "
            "count both with the same symbols and word length"
        )


def _as_batch(histograms: Any) -> Any:
    return histograms if histograms.ndim == 2 else histograms.reshape(1, -1)


def _matrix(first: Any, second: Any, metric: Metric, backend_name: str, pairs: int = 0) -> Any:
    """``pairs`` is the size of the whole, if this is a part: all parts need the same back end."""
    sides = [first] if second is None else [first, second]
    like = next(filter(is_device_array, sides), None)
    if 0 in (shape := (sides[0].shape[0], sides[-1].shape[0])):
        matrix = np.empty(shape, np.float32)
    elif like is not None and backend_name in ("auto", "cuda"):
        matrix = _whole(backend_for_array(like), metric, *sides)
    else:
        _require_memory(*shape)
        backend = backend_for(backend_name, pairs or shape[0] * shape[1])
        sides = [on_host(side) for side in sides]
        try:
            matrix = backend.download(_whole(backend, metric, *sides))
        except MemoryError:
            matrix = _in_blocks(backend, metric, *sides)
    return matrix if like is None else to_caller(matrix, like)


def _require_memory(rows: int, columns: int) -> None:
    """The system may grant more than it has, and kill the process as the matrix is filled."""
    if (needed := 4 * rows * columns) < 1 << 30:
        return
    import psutil

    if needed > (memory := psutil.virtual_memory().total + psutil.swap_memory().total):
        raise UsageError(
            f"{rows:,} × {columns:,} distances take {needed / 1e9:,.0f} GB, and this machine has "
            f"{memory / 1e9:,.0f} GB of memory; pass a Dask array, or use compute_distances"
        )


def _whole(backend: Backend, metric: Metric, *sides: Any) -> Any:
    named = zip(sides, ("counts", "other"), strict=False)
    return backend.distances(*(profiles_of(backend, side, metric, name) for side, name in named))


def _in_blocks(backend: Backend, metric: Metric, *sides: Any) -> NDArray[np.float32]:
    """Fill a matrix that the host can hold and the device can't."""
    first, second = sides[0], sides[-1]
    matrix = np.empty((len(first), len(second)), np.float32)
    size = block_rows(first.shape[1])
    for rows, columns in product(spans(len(first), size), spans(len(second), size)):
        if len(sides) == 1 and columns.start < rows.start:
            matrix[rows, columns] = matrix[columns, rows].T
        else:
            block = _whole(backend, metric, first[rows], second[columns])
            matrix[rows, columns] = backend.download(block)
    return matrix


def _lazy_matrix(first: Any, second: Any, metric: Metric, backend: str) -> Any:
    """One Dask task for each block of a triangle; the blocks across from them are their mirrors."""
    import dask.array as da
    from dask.delayed import delayed

    if backend not in BACKEND_NAMES:
        raise unknown_name("back end", backend, BACKEND_NAMES)
    size = block_rows(first.shape[1])
    sides = [da.asarray(side) for side in (first, second) if side is not None]
    blocked = [side.rechunk((size, -1)) for side in sides]
    rows, columns = (
        list(zip(side.to_delayed()[:, 0], side.chunks[0], strict=True))
        for side in (blocked[0], blocked[-1])
    )
    pairs = sides[0].shape[0] * sides[-1].shape[0]
    meta = da.utils.meta_from_array(sides[0], ndim=2, dtype=np.float32)
    blocks: list[list[Any]] = [[] for _ in rows]
    for (i, (left, height)), (j, (right, width)) in product(enumerate(rows), enumerate(columns)):
        if second is None and j < i:
            blocks[i].append(blocks[j][i].T)
            continue
        among_themselves = second is None and i == j
        task = delayed(_matrix, pure=True)(
            left, None if among_themselves else right, metric, backend, pairs
        )
        blocks[i].append(da.from_delayed(task, (height, width), meta=meta))
    return da.block(blocks)
