import dask.array as da
import numpy as np
import pandas as pd
import pytest
import scipy.sparse
import zarr
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.distance import cdist

from gpusym import UsageError
from gpusym.analysis.distances import pairwise_distances
from gpusym.backends.interface import METRICS
from gpusym.backends.numpy import NumpyBackend
from tests.analysis.distances.definitions import histograms, matrix

COUNTS, OTHER = histograms(11), histograms(6, seed=1)


@pytest.mark.parametrize("metric", METRICS)
def test_distances_follow_the_definition(backend_name, metric):
    among = pairwise_distances(COUNTS, metric=metric, backend=backend_name)
    between = pairwise_distances(COUNTS, OTHER, metric=metric, backend=backend_name)
    assert among.dtype == between.dtype == np.float32
    assert_allclose(among, matrix(COUNTS, COUNTS, metric), atol=1e-6)
    assert_allclose(between, matrix(COUNTS, OTHER, metric), atol=1e-6)
    assert_array_equal(among, among.T)


def test_euclidean_is_scipys_between_shares():
    shares = COUNTS[5:] / COUNTS[5:].sum(axis=1, keepdims=True)
    found = pairwise_distances(COUNTS[5:], metric="euclidean")
    assert_allclose(found, cdist(shares, shares), atol=1e-6)


@pytest.mark.parametrize(
    "convert",
    [
        np.ndarray.tolist,
        np.asfortranarray,
        pd.DataFrame,
        zarr.array,
        lambda counts: counts.astype(np.uint8),
        lambda counts: counts * 2**40,
        lambda counts: (counts / 64).astype(np.float32),
    ],
)
def test_the_container_type_and_scale_of_counts_change_nothing(convert):
    assert_allclose(pairwise_distances(convert(COUNTS)), matrix(COUNTS, COUNTS), atol=1e-6)


def test_a_single_histogram_gives_no_axis():
    whole = pairwise_distances(COUNTS, OTHER)
    assert_array_equal(pairwise_distances(COUNTS[1], OTHER), whole[1], strict=True)
    assert_array_equal(pairwise_distances(COUNTS, OTHER[1]), whole[:, 1], strict=True)
    assert_array_equal(pairwise_distances(COUNTS[0], OTHER[1]), whole[0, 1], strict=True)


def test_an_empty_batch_gives_an_empty_matrix():
    assert pairwise_distances(COUNTS[:0]).shape == (0, 0)
    assert pairwise_distances(COUNTS, OTHER[:0]).shape == (11, 0)


@pytest.mark.parametrize("other", [None, OTHER, da.from_array(OTHER, 5), OTHER[0]])
def test_dask_arrays_give_the_same_matrix_lazily(small_blocks, other):
    lazy = pairwise_distances(da.from_array(COUNTS, (3, 7)), other)
    assert isinstance(lazy, da.Array)
    expected = pairwise_distances(COUNTS, None if other is None else np.asarray(other))
    assert_array_equal(lazy.compute(), expected, strict=True)


def test_a_lazy_matrix_computes_one_triangle(small_blocks, monkeypatch):
    calls, real = [], NumpyBackend.distances
    counted = staticmethod(lambda *sides: calls.append(len(sides)) or real(*sides))
    monkeypatch.setattr(NumpyBackend, "distances", counted)
    lazy = pairwise_distances(da.from_array(COUNTS), backend="numpy")
    assert calls == []
    lazy.compute()
    assert sorted(calls) == [1, 1, 1, 2, 2, 2]


@pytest.mark.parametrize("other", [None, OTHER])
def test_a_matrix_too_large_for_the_device_is_made_in_blocks(small_blocks, monkeypatch, other):
    expected, real = pairwise_distances(COUNTS, other, backend="numpy"), NumpyBackend.distances

    def cramped(rows, columns=None):
        if len(rows.shares) > 4:
            raise MemoryError
        return real(rows, columns)

    monkeypatch.setattr(NumpyBackend, "distances", staticmethod(cramped))
    assert_array_equal(pairwise_distances(COUNTS, other, backend="numpy"), expected)


@pytest.mark.parametrize("metric", METRICS)
def test_scikit_learn_takes_the_matrix_as_precomputed(metric):
    from sklearn.metrics import silhouette_score
    from sklearn.neighbors import KNeighborsClassifier

    rates, labels = np.linspace(60, 1, 16), np.arange(20) % 2
    counts = np.random.default_rng(0).poisson(np.where(labels[:, None], rates, rates[::-1]))
    known = pairwise_distances(counts[:14], metric=metric)
    assert silhouette_score(known, labels[:14], metric="precomputed") > 0.5
    model = KNeighborsClassifier(3, metric="precomputed").fit(known, labels[:14])
    guessed = model.predict(pairwise_distances(counts[14:], counts[:14], metric=metric))
    assert_array_equal(guessed, labels[14:])


@pytest.mark.parametrize(
    ("counts", "other", "message"),
    [
        ([[1, -2], [1, 1]], None, "counts holds -2.*negative"),
        ([[1, 2]], [[1, np.nan]], "other holds NaN"),
        ([[1, np.inf]], None, "infinite"),
        ([[1, 2]], [[1, 2, 3]], "2 words to a histogram but other has 3"),
        ([[1, 2], [1]], None, "differ in length"),
        ([1, 2, 3], None, "single histogram"),
        ([[1], [2]], None, r"at least two words.*\(2, 1\)"),
        (np.ones((2, 2, 2)), None, r"shape is \(2, 2, 2\)"),
        ([["a", "b"]], None, "real numbers"),
        ([[1j, 2]], None, "real numbers"),
        (scipy.sparse.eye(3), None, "dense array"),
        (np.ma.masked_equal([[1, 2], [3, 4]], 2), None, "masked"),
        (da.ones((4, 2))[da.ones(4) > 0], None, "compute_chunk_sizes"),
    ],
)
def test_what_is_not_a_histogram_is_refused_with_the_cause(counts, other, message):
    with pytest.raises(UsageError, match=message):
        pairwise_distances(counts, other)


def test_a_misspelt_metric_gets_the_nearest_name():
    with pytest.raises(UsageError, match="did you mean 'euclidean'"):
        pairwise_distances(COUNTS, metric="euclidian")


@pytest.mark.cuda
@pytest.mark.parametrize("backend_asked", ["auto", "numpy"])
def test_cupy_arrays_give_a_cupy_array(cuda, backend_asked):
    import cupy

    counts = cupy.asarray(COUNTS)
    among = pairwise_distances(counts, backend=backend_asked)
    from_one = pairwise_distances(counts[1], OTHER, backend=backend_asked)
    assert isinstance(among, cupy.ndarray)
    assert_allclose(cupy.asnumpy(among), matrix(COUNTS, COUNTS), atol=1e-6)
    assert_allclose(cupy.asnumpy(from_one), matrix(COUNTS[1:2], OTHER)[0], atol=1e-6)
    with pytest.raises(UsageError, match="negative"):
        pairwise_distances(cupy.asarray(-COUNTS), backend=backend_asked)
