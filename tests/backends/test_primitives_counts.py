"""Counts of words, runs, phrases, matches and pairs are identical on every back end."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.backends.samples import (
    KINDS,
    agree,
    assert_same,
    batches,
    kinds,
    make_batch,
    make_symbol_batch,
    make_symbols,
    make_windows,
    seeds,
    send,
)

stays = st.sampled_from([0.0, 0.6, 0.95, 1.0])
alphabets = st.sampled_from([1, 2, 3, 6, 17, 256, 257, 40320])
vocabularies = st.sampled_from(
    [(1, 2), (2, 1), (2, 8), (2, 12), (2, 17), (6, 1), (6, 3), (6, 5), (300, 2), (40320, 1)]
)


@given(vocabularies, batches(), st.integers(1, 3), stays, seeds)
def test_word_counts_equal_the_reference(backend, vocabulary, words, lag, stay, seed):
    levels, length = vocabulary
    symbols = make_symbol_batch(levels, words + (length - 1) * lag, seed, stay)
    agree(backend, "count_words", symbols, levels, length, lag)


@given(batches(), st.integers(0, 150), st.integers(1, 70), stays, seeds)
def test_run_counts_equal_the_reference(backend, widths, extra, longest, stay, seed):
    symbols = make_symbols(2 + seed % 2, 1, widths.max() + extra, seed, stay)
    starts = np.random.default_rng(seed).integers(0, symbols.size - widths + 1)
    agree(backend, "count_runs", symbols, starts, widths, seed // 2 % 2, longest)


@given(alphabets, batches(), stays, seeds)
def test_phrase_counts_equal_the_reference(backend, levels, lengths, stay, seed):
    agree(backend, "count_phrases", make_symbol_batch(levels, lengths, seed, stay), levels)


@pytest.mark.parametrize("period", [1, 2, 31, 64, 65, 150])
def test_phrases_that_span_many_words_are_counted_once(backend, period):
    symbols = np.tile(make_symbols(4, 3, period), 1100 // period)
    symbols[1, -1] ^= 1
    symbols[2, 600] ^= 1
    agree(backend, "count_phrases", symbols, 4)


def gaps_between_values(windows, count, seed):
    """Tolerances that pairs of values meet exactly, where rounding would show."""
    rng = np.random.default_rng(seed)
    pairs = np.array([rng.choice(row, (2, count)) for row in windows.split()], dtype=float)
    return np.abs(pairs[:, 0] - pairs[:, 1])


@given(kinds, batches(257), st.integers(1, 5), seeds)
def test_matches_equal_the_reference_at_exact_tolerances(backend, kind, templates, m, seed):
    values = make_batch(kind, templates + m, seed)
    for logs in (True, False):
        agree(backend, "count_matches", values, m, gaps_between_values(values, 2, seed), logs)


@pytest.mark.parametrize("kind", KINDS)
def test_matches_equal_the_reference_from_no_tolerance_to_a_vast_one(backend, kind):
    values = make_windows(kind, 1, 130)
    agree(
        backend, "count_matches", values, 2, np.array([[0.0, 0.2 * values.std(), 2.0**32, 1e150]])
    )


@pytest.mark.parametrize("kind", ["walk", "floats"])
@pytest.mark.parametrize(("length", "m"), [(512, 2), (514, 2), (1027, 1), (600, 10), (200, 40)])
def test_matches_cross_tile_borders(backend, kind, length, m):
    values = make_windows(kind, 1, length)
    agree(backend, "count_matches", values, m, np.array([[0.4 * values.std()]]))


@given(
    kinds, batches(257), st.integers(1, 5), st.integers(1, 3), st.sampled_from([0, 1, 40]), seeds
)
def test_pair_counts_equal_the_reference(backend, kind, points, dim, lag, theiler, seed):
    values = make_batch(kind, points + (dim - 1) * lag, seed)
    radii = np.sort(gaps_between_values(values, 1 + seed % 17, seed) ** 2)
    agree(backend, "count_pairs", values, dim, lag, theiler, radii)


@pytest.mark.parametrize("kind", KINDS)
def test_pairs_exactly_at_a_radius_are_counted_and_those_just_past_are_not(backend, kind):
    values = make_windows(kind, 1, 140)
    steps = np.diff(values.astype(float))
    exact = steps[:, :21] ** 2 + steps[:, 1:22] ** 2
    radii = np.hstack([exact, np.nextafter(exact, 0), np.nextafter(exact, np.inf), [[1e300]]])
    agree(backend, "count_pairs", values, 2, 1, 0, np.sort(radii))


@given(kinds, batches(), st.integers(1, 5), st.integers(1, 3), seeds)
def test_central_counts_leave_out_points_on_the_radius(backend, kind, points, dim, lag, seed):
    values = make_batch(kind, points + (dim - 1) * lag, seed)
    first = (values.values[values.offsets[:-1] + axis * lag].astype(float) for axis in range(dim))
    agree(backend, "count_central", values, dim, lag, sum(x**2 for x in first))


@pytest.mark.parametrize("kind", ["ties", "walk", "extreme"])
def test_whole_numbers_count_alike_as_int32_and_as_float64(backend, kind):
    values = make_windows(kind, 2, 150)
    whole, real = send(backend, values), send(backend, values.astype(float))
    tolerance = 0.3 * values.std(axis=1, keepdims=True)
    assert_same(backend.moments(whole), backend.moments(real))
    assert_same(*(backend.count_matches(x, 2, tolerance) for x in (whole, real)))
    assert_same(*(backend.count_pairs(x, 2, 1, 0, tolerance**2) for x in (whole, real)))
