"""Ranks, distances and nearest neighbours agree on every back end."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gpusym.backends.candidates import Search, unpack
from gpusym.backends.interface import METRICS
from tests.backends.samples import REFERENCE, assert_same, lengths, seeds

each_metric = pytest.mark.parametrize("metric", METRICS)


def make_counts(rows, words, seed=0, most=1000):
    """Histograms with a few common words, many rare ones and many unseen."""
    return (np.random.default_rng(seed).random((rows, words)) ** 12 * most).astype(np.int32)


def distances(backend, metric, *sides):
    profiles = [backend.profiles(backend.upload(counts), metric) for counts in sides]
    return backend.download(backend.distances(*profiles))


def check_distances(backend, metric, *sides):
    actual, expected = (distances(each, metric, *sides) for each in (backend, REFERENCE))
    np.testing.assert_allclose(actual, expected, rtol=1e-6, atol=0, strict=True)


@given(lengths(), st.sampled_from([2, 1000, 2**31 - 1]), st.sampled_from([1, 0.25, 2**20]), seeds)
def test_ranks_equal_the_reference(backend, words, most, scale, seed):
    counts = make_counts(3, words, seed, most)
    counts = counts if scale == 1 else counts * float(scale)
    assert_same(backend.download(backend.rank(backend.upload(counts))), REFERENCE.rank(counts))


@each_metric
@pytest.mark.parametrize(
    ("rows", "columns", "words"),
    [(1, 1, 1), (3, 2, 2), (5, 17, 7), (33, 9, 216), (7, 65, 256), (4, 5, 257), (3, 3, 4096)],
)
def test_distances_are_within_a_millionth_of_the_reference(backend, metric, rows, columns, words):
    check_distances(backend, metric, make_counts(rows, words), make_counts(columns, words, seed=1))


@each_metric
@pytest.mark.parametrize("dtype", [np.int32, np.float64])
def test_nearly_equal_histograms_keep_their_precision(backend, metric, dtype):
    counts = make_counts(1, 64, most=10**8) + make_counts(6, 64, seed=1, most=4)
    check_distances(backend, metric, counts.astype(dtype))


@each_metric
def test_shares_of_very_different_sizes_keep_their_precision(backend, metric):
    counts = np.array([[1e12, 1, 0, 0], [0, 1, 1e12, 0], [1e12, 0, 1, 2], [0, 1e-9, 0, 1e3]])
    check_distances(backend, metric, counts)


@each_metric
def test_empty_disjoint_and_one_word_histograms_follow_the_reference(backend, metric):
    counts = np.array([[0, 0, 0, 0], [3, 1, 0, 0], [0, 0, 2, 5], [0, 9, 0, 0], [0, 0, 0, 0]])
    assert np.isnan(distances(backend, metric, counts)[[0, 4]]).all()
    check_distances(backend, metric, counts)


@each_metric
def test_a_distance_has_the_same_bits_in_any_tile_and_either_way_round(backend, metric):
    counts = make_counts(70, 45)
    whole = distances(backend, metric, counts)
    assert_same(whole, whole.T)
    assert_same(distances(backend, metric, counts, counts), whole)
    assert_same(distances(backend, metric, counts[3:8], counts[21:]), whole[3:8, 21:])
    assert_same(distances(backend, metric, counts[69:], counts[1:2]), whole[69:, 1:2])


@pytest.mark.parametrize("axis", [0, 1])
@pytest.mark.parametrize(
    ("rows", "columns", "k"), [(1, 1, 1), (9, 4, 9), (70, 33, 1), (65, 300, 40)]
)
def test_nearest_keeps_the_least_of_all_tiles_that_are_not_kin(backend, axis, rows, columns, k):
    # Few words and small counts make many ties, and some empty histograms.
    ours, theirs = make_counts(rows, 4, most=30), make_counts(2 * columns, 4, seed=1, most=30)
    kin, other_kin = np.arange(rows) % 5, np.arange(2 * columns) % 7
    best, tiles = None, []
    for first in (0, columns):
        part = slice(first, first + columns)
        sides = (ours, theirs[part]) if axis else (theirs[part], ours)
        tile = backend.distances(*(backend.profiles(backend.upload(s), "rank") for s in sides))
        search = Search(k, axis, backend.upload(kin), backend.upload(other_kin[part]), first)
        best = backend.nearest(tile, search, best)
        tiles.append(backend.download(tile) if axis else backend.download(tile).T)
    places, least = unpack(backend.download(best))
    for row, line in enumerate(np.hstack(tiles)):
        allowed = [(d, at) for at, d in enumerate(line) if d >= 0 and other_kin[at] != kin[row]]
        expected = [*sorted(allowed), *[(np.nan, -1)] * k][:k]
        np.testing.assert_array_equal(np.c_[least[row], places[row]], expected)


@each_metric
@pytest.mark.parametrize("axes", [(1,), (1, 0)])
def test_a_search_gives_the_nearest_of_its_tile(backend, metric, axes):
    sides = make_counts(37, 9, most=30), make_counts(21, 9, seed=1, most=30)
    profiles = [backend.profiles(backend.upload(side), metric) for side in sides]
    kin = [backend.upload(np.arange(len(side)) % 5) for side in sides]
    ways = [(Search(3, axis, kin[1 - axis], kin[axis], 100), None) for axis in axes]
    for found, way in zip(backend.search(*profiles, ways), ways, strict=True):
        expected = backend.nearest(backend.distances(*profiles), *way)
        assert_same(backend.download(found), backend.download(expected))
