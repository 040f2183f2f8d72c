"""The NumPy reference, held to naive definitions and to other libraries."""

import itertools
from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage, signal, spatial, stats

from gpusym.backends import filters
from gpusym.backends.matches import log_scale
from tests.backends.samples import (
    REFERENCE,
    assert_same,
    make_symbols,
    make_windows,
    parts,
    ragged,
    seeds,
)


def filtered(values, fir):
    return REFERENCE.filter(ragged(values), fir).values.reshape(len(values), -1)


@pytest.mark.parametrize(("up", "down"), [(125, 64), (25, 36), (2, 1), (1, 4)])
def test_resampling_equals_scipy(up, down):
    values = make_windows("walk", 2, 333)
    expected = signal.resample_poly(values.astype(float), up, down, axis=1, padtype="edge")
    actual = filtered(values, filters.resampling(333, up, down))
    np.testing.assert_allclose(actual, expected, rtol=0, atol=1e-9)


@pytest.mark.parametrize("width", [1, 4, 5])
def test_moving_sums_are_aligned_like_scipy(width):
    values = make_windows("floats", 2, 50)
    expected = width * ndimage.uniform_filter1d(values, width, mode="nearest")
    np.testing.assert_allclose(filtered(values, filters.moving_sum(50, width)), expected)


def test_block_sums_and_differences_equal_numpy():
    values = make_windows("walk", 2, 50)
    sums = values[:, :48].reshape(2, 12, 4).sum(axis=2, dtype=float)
    assert_same(filtered(values, filters.block_sums(50, 4)), sums)
    assert_same(filtered(values, filters.differences(50)), np.diff(values).astype(float))


def test_moments_are_the_mean_and_population_sd():
    values = make_windows("floats", 3, 1000)
    expected = values.mean(axis=1), values.std(axis=1)
    np.testing.assert_allclose(REFERENCE.moments(ragged(values)), expected, rtol=1e-13)


def test_a_band_is_the_number_of_edges_strictly_below():
    codes = np.array([3, 2, 0], dtype=np.uint16)
    symbols = REFERENCE.symbolize_bands(
        ragged(np.array([[0, 1, 2, 3, 4]])), np.array([[1.0, 3.0]]), codes
    )
    assert symbols.values.tolist() == [3, 3, 2, 2, 0]


@pytest.mark.parametrize("order", [2, 3, 5])
def test_ordinal_symbols_number_rank_patterns_lexicographically(order):
    values = make_windows("ties", 1, 200)
    patterns = list(itertools.permutations(range(1, order + 1)))
    points = (values[0, i : i + 2 * order : 2] for i in range(200 - 2 * (order - 1)))
    expected = [patterns.index(tuple(stats.rankdata(point, "ordinal"))) for point in points]
    assert REFERENCE.symbolize_ordinal(ragged(values), order, 2).values.tolist() == expected


def test_a_word_is_read_in_base_levels_first_symbol_most_significant():
    symbols = make_symbols(6, 1, 300)
    text = "".join(map(str, symbols[0]))
    expected = Counter(int(text[i : i + 5 : 2], 6) for i in range(296))
    assert REFERENCE.count_words(ragged(symbols), 6, 3, 2)[0].tolist() == [
        expected[k] for k in range(216)
    ]


def test_runs_are_maximal_and_cut_at_the_edges_of_parts():
    symbols = make_symbols(2, 1, 100, stay=0.6)
    for part, counts in enumerate(REFERENCE.count_runs(symbols[0], *parts(symbols, 40, 25), 1, 5)):
        groups = itertools.groupby(symbols[0, 25 * part :][:40])
        runs = Counter(len(list(run)) for symbol, run in groups if symbol == 1)
        assert counts.tolist() == [runs[k] for k in range(1, 6)]


@given(st.integers(2, 6), st.integers(2, 300), st.sampled_from([0.0, 0.9]), seeds)
def test_phrase_counts_equal_antropy(levels, length, stay, seed):
    import antropy

    symbols = make_symbols(levels, 1, length, seed, stay)
    assert REFERENCE.count_phrases(ragged(symbols), levels)[0] == antropy.lziv_complexity(
        symbols[0]
    )


@pytest.mark.parametrize("m", [2, 3])
def test_matches_give_the_entropies_of_antropy(m):
    import antropy

    values = make_windows("floats", 1, 400)
    matches = REFERENCE.count_matches(ragged(values), m, np.array([[0.2 * values.std()]]))
    apen = (matches.log_short / (401 - m) - matches.log_long / (400 - m)) / log_scale(400)
    apen -= np.log((401 - m) / (400 - m))
    sampen = np.log(matches.pairs_short / matches.pairs_long)
    assert apen.item() == pytest.approx(antropy.app_entropy(values[0], m), rel=1e-10)
    assert sampen.item() == pytest.approx(antropy.sample_entropy(values[0], m), rel=1e-10)


@pytest.mark.parametrize("theiler", [0, 7])
def test_pair_counts_equal_a_count_over_scipy_distances(theiler):
    values = make_windows("walk", 1, 120)
    points = np.stack([values[0, :-4], values[0, 2:-2], values[0, 4:]], axis=1)
    squared = spatial.distance.cdist(points, points, "sqeuclidean")
    radii = np.array([[0.0, 50.0, 200.0, 1000.0]])
    expected = [np.triu(squared <= radius, theiler + 1).sum() for radius in radii[0]]
    assert REFERENCE.count_pairs(ragged(values), 3, 2, theiler, radii)[0].tolist() == expected


def test_central_points_lie_strictly_inside_the_radius():
    assert REFERENCE.count_central(ragged(np.array([[3, 4, 0, 5]])), 2, 1, np.array([25.0])) == 1


def test_ranks_go_by_descending_count_with_ties_to_the_lower_code():
    assert REFERENCE.rank(np.array([[0, 5, 2, 5, 0]])).tolist() == [[3, 0, 2, 1, 4]]


def test_distances_equal_their_formulas_worked_out_for_three_words():
    p, q, moves = np.array([0.5, 0.3, 0.2]), np.array([0.1, 0.3, 0.6]), np.array([2, 0, 2])
    entropies = -p * np.log(p) - q * np.log(q)
    expected = {
        "rank": (2 * 0.05 + 2 * 0.12) / (2 * (0.05 + 0.09 + 0.12)),
        "ibs": moves @ entropies / (2 * entropies.sum()),
        "euclidean": np.sqrt(0.32),
        "chi2": 0.16 / 0.6 + 0.16 / 0.8,
    }
    for metric, distance in expected.items():
        tile = REFERENCE.distances(REFERENCE.profiles(np.array([[5, 3, 2], [2, 6, 12]]), metric))
        np.testing.assert_allclose(tile, [[0, distance], [distance, 0]], rtol=1e-6)
