"""The float32 distance kernels keep their precision where plain sums would lose it."""

import numpy as np
import pytest

from gpusym.backends.candidates import Search
from gpusym.backends.interface import METRICS
from tests.backends.samples import KINDS, REFERENCE, assert_same, make_windows
from tests.backends.test_primitives_distances import check_distances, make_counts


@pytest.mark.parametrize("metric", METRICS)
@pytest.mark.parametrize(("rows", "words"), [(300, 256), (5, 70_001)])
def test_many_pairs_and_many_words_stay_within_a_millionth(backend, metric, rows, words):
    check_distances(backend, metric, make_counts(rows, words, most=10**7))


@pytest.mark.parametrize("metric", ["rank", "ibs"])
def test_rare_words_after_a_dominant_one_are_not_rounded_away(backend, metric):
    counts = np.ones((200, 256), np.int32)
    counts[:, :2] = np.random.default_rng(0).integers(3000, 9000, (200, 2))
    counts[::2, 100:140] = 2
    check_distances(backend, metric, counts)


@pytest.mark.parametrize("words", [2, 27, 256, 2001])
def test_small_counts_give_the_same_bits_as_integers_and_as_floats(backend, words):
    # The norms rise through the limit of 16-bit sums, and the commonest words differ.
    rng = np.random.default_rng(words)
    shapes = rng.random((96, words)) ** 2
    shapes[40:48, 1:] *= 0.05
    norms = np.geomspace(60, 400, 96) / np.linalg.norm(shapes, axis=1)
    counts = np.ceil(shapes * norms[:, None]).astype(np.int32)
    counts[5] = 0
    integers, floats = (backend.profiles(each, "rank") for each in (counts, counts.astype(float)))
    assert integers.packed.norms.min() < 1 < integers.packed.norms.max() < np.inf
    assert_same(backend.distances(integers), backend.distances(floats))
    assert_same(backend.distances(integers, floats), backend.distances(floats))


@pytest.mark.parametrize("kind", KINDS)
def test_ranks_of_many_words_equal_the_reference(backend, kind):
    counts = make_windows(kind, 2, 5000)
    counts = np.abs(np.maximum(counts, -np.iinfo(np.int32).max))
    assert_same(backend.rank(counts), REFERENCE.rank(counts))


@pytest.mark.parametrize("axis", [0, 1])
@pytest.mark.parametrize("k", [1, 7, 200])
def test_nearest_orders_zeros_infinities_and_nans_like_the_reference(backend, axis, k):
    odd = np.array([-0.0, 0.0, 0.25, 3.0, np.inf, np.nan, -np.nan], np.float32)
    tile = np.random.default_rng(k).choice(odd, (200, 333))
    tile[:50] = np.linspace(9, 1, 333)
    kin = [np.arange(size, dtype=np.int32) for size in tile.shape]
    search = Search(k, axis, kin[1 - axis], kin[axis])
    assert_same(backend.nearest(tile, search, None), REFERENCE.nearest(tile, search, None))
