"""Recurrences, distances, similarities and fluctuations have the same bits on every back end."""

from itertools import combinations

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from gpusym.backends import Ragged
from gpusym.backends.clouds import Clouds
from tests.backends.samples import REFERENCE, agree, assert_same, batches, kinds, make_batch, seeds

few = settings(max_examples=15)


def make_clouds(kind, lengths, axes, heaviest, seed):
    points = make_batch(kind, [axes * sum(lengths)], seed).values.reshape(axes, -1)
    weights = np.random.default_rng(seed).integers(1, heaviest + 1, sum(lengths))
    return Clouds(points.astype(np.float64), Ragged.of(weights, np.array(lengths)))


@few
@given(kinds, batches(140), st.sampled_from([1, 2, 3, 32]), st.floats(0, 1.2), seeds)
@example("flat", np.array([63, 64, 65, 257, 0, 1, 30, 31]), 2, 0.0, 0)
@example("ties", np.array([290, 2]), 1, 0.5, 1)
@example("tenths", np.array([128, 96]), 2, 0.25, 2)
def test_recurrences_equal_the_reference(backend, kind, extra, m, share, seed):
    windows = make_batch(kind, extra + m, seed)
    low, high = REFERENCE.extrema(windows)
    agree(backend, "count_recurrences", windows, m, (high - low) * share)


@few
@given(kinds, batches(140), st.integers(1, 4), st.sampled_from([1, 3, 2_000_000]), seeds, st.none())
@example("floats", [513, 1, 2, 3], 2, 1, 0, 512)
@example("ties", [257, 40], 2, 1, 0, 4)
@example("tenths", [100, 100], 3, 1, 0, 2048)
@example("walk", [70, 70], 1, 5, 0, 2049)
def test_distance_counts_equal_the_reference(backend, kind, lengths, axes, heaviest, seed, bins):
    clouds, bins = make_clouds(kind, lengths, axes, heaviest, seed), bins or 2 + seed % 600
    assert_same(backend.count_distances(clouds, bins), REFERENCE.count_distances(clouds, bins))


@pytest.mark.parametrize("spread", [0, 1e-13, 1e-7, 1e-4])
def test_distances_that_are_all_nearly_equal_are_binned_exactly(backend, spread):
    corners = np.eye(12) + spread * np.random.default_rng(0).random((12, 12))
    clouds = Clouds(corners, Ragged.of_equal(np.ones(12, np.int64), 1, 12))
    assert_same(backend.count_distances(clouds, 64), REFERENCE.count_distances(clouds, 64))


@few
@given(batches(140), st.integers(1, 5), seeds)
@example([513, 1, 2], 3, 0)
@example([33, 32, 31], 1, 0)
def test_similarities_equal_the_reference(backend, lengths, axes, seed):
    clouds = make_clouds("floats", lengths, axes, 4, seed)
    factors = Clouds(np.exp(clouds.coordinates), clouds.weights)
    squarings = (seed + np.arange(len(lengths))) % 3
    expected = REFERENCE.sum_similarities(factors, squarings)
    assert_same(backend.sum_similarities(factors, squarings), expected)


@few
@given(kinds, batches(), st.integers(3, 70), st.integers(1, 70), seeds)
@example("floats", [300, 4, 3], 3, 300, 0)
def test_fluctuations_equal_the_reference(backend, kind, lengths, smallest, count, seed):
    sizes = smallest + np.arange(count)
    agree(backend, "sum_fluctuations", make_batch(kind, lengths, seed), sizes)


def test_the_reference_counts_a_small_plot_as_one_would_by_hand():
    # The three 1s recur among themselves, and 1 5 9 comes round again.
    found = REFERENCE.count_recurrences(Ragged.of_rows(np.array([[1, 1, 5, 9, 1, 5, 9]])), 1, [0.0])
    assert (found.points, found.laminar, found.lines.tolist()) == (5, 2, [0, 0, 0, 1, 0, 0, 0])


def test_a_weight_stands_for_so_many_equal_points():
    clouds = make_clouds("walk", [9], 2, 3, 0)
    points = clouds.coordinates.repeat(clouds.weights.values, axis=1).T
    distances = np.array([np.abs(a - b).max() for a, b in combinations(points, 2)], np.int64)
    expected = np.bincount(np.minimum(distances * 7 // distances.max(), 6), minlength=7)
    assert REFERENCE.count_distances(clouds, 7)[0].tolist() == expected.tolist()
