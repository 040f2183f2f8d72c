"""Sizes and shapes of data that reach each path of the counting kernels."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy.spatial import cKDTree

from gpusym.backends import filters
from gpusym.backends.matches import log_table
from gpusym.backends.numba import automaton, phrases
from tests.backends.samples import (
    KINDS,
    REFERENCE,
    agree,
    assert_same,
    make_batch,
    make_symbol_batch,
    make_symbols,
    make_windows,
    ragged,
)


def matches_agree(backend, windows, m, tolerances):
    """Both with the logarithms and without, which is counted another way."""
    expected = np.array(REFERENCE.count_matches(ragged(windows), m, tolerances))
    assert_same(np.array(backend.count_matches(ragged(windows), m, tolerances)), expected)
    expected[:2] = 0
    assert_same(np.array(backend.count_matches(ragged(windows), m, tolerances, False)), expected)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("m", [1, 2, 4])
def test_matches_over_several_tiles_equal_the_reference(backend, kind, m):
    values = make_windows(kind, 1, 1700)
    tolerances = np.ptp(np.percentile(values, [10, 90])) * np.array([[0.3, 0.02]])
    matches_agree(backend, values, m, tolerances)


@pytest.mark.parametrize("dtype", [np.int32, np.float64])
@pytest.mark.parametrize("distinct", [15, 16, 255, 256, 511, 512, 513, 550, 551, 1024, 1025, 1100])
def test_matches_hold_where_the_codes_just_fill_a_vector_or_a_table(backend, distinct, dtype):
    values = np.random.default_rng(distinct).permutation(1100)[None] % distinct
    matches_agree(backend, values.astype(dtype), 2, np.array([[distinct / 5]]))


@pytest.mark.parametrize("length", [1023, 1024, 1025, 1056, 2049])
def test_matches_hold_where_the_band_just_fills_the_carries(backend, length):
    values = make_windows("walk", 1, length)
    matches_agree(backend, values, 2, np.array([[np.ptp(values) * 1.0]]))


@pytest.mark.parametrize("m", [1, 2, 3])
@pytest.mark.parametrize("last", [-1000, 0, 1000])
def test_the_last_template_is_left_out_of_the_pairs_wherever_it_sorts(backend, m, last):
    values = make_windows("ties", 1, 513 + m)
    values[0, -m:] = values[0, 7 : 7 + m] = last
    matches_agree(backend, values, m, np.array([[0.0, 1.0]]))


@pytest.mark.parametrize("kind", KINDS)
def test_a_short_window_is_not_matched_with_what_a_long_one_left_behind(backend, kind):
    windows = make_batch(kind, [900, 3, 300, 4, 257])
    matches_agree(backend, windows, 2, np.full((5, 1), np.ptp(windows.values * 0.1)))


@pytest.mark.parametrize("period", [1, 2])
def test_totals_past_32_bits_are_exact(backend, period):
    length = 140_002
    values = (np.arange(length, dtype=np.int32) % period)[None]
    alike = (length - 2) // period
    matches = backend.count_matches(ragged(values), 2, np.zeros((1, 1)))
    assert matches.pairs_short == matches.pairs_long == period * alike * (alike - 1) // 2 > 2**32
    pairs = backend.count_matches(ragged(values), 2, np.zeros((1, 1)), logs=False)
    assert pairs.pairs_short == pairs.pairs_long == matches.pairs_long
    assert matches.log_long == (length - 2) * log_table(length)[alike]
    assert backend.count_pairs(ragged(values), 3, 1, 0, np.zeros((1, 1))) == matches.pairs_long


@pytest.mark.parametrize("kind", ["walk", "floats"])
def test_long_windows_agree_with_a_kd_tree(backend, kind):
    values = make_windows(kind, 1, 20_000)
    tree = cKDTree(np.lib.stride_tricks.sliding_window_view(values[0], 3))
    radii = values.std() * np.array([[0.011, 0.037]])
    chebyshev, euclidean = (tree.count_neighbors(tree, radii[0], p=p) for p in (np.inf, 2))
    assert_same(
        backend.count_matches(ragged(values), 2, radii).pairs_long[0], (chebyshev - tree.n) // 2
    )
    assert_same(
        backend.count_pairs(ragged(values), 3, 1, 0, radii**2)[0], (euclidean - tree.n) // 2
    )


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("dim", "theiler"), [(1, 0), (2, 5), (9, 1100)])
def test_pairs_over_many_blocks_equal_the_reference(backend, kind, dim, theiler):
    values = make_windows(kind, 1, 1300)
    radii = np.ptp(np.percentile(values, [10, 90])) * np.geomspace(0.01, 3, 64)
    agree(backend, "count_pairs", values, dim, 2, theiler, radii[None] ** 2)


def by_automaton(symbols, levels):
    return automaton.count_phrases(symbols, levels, np.arange(len(symbols)))


@pytest.mark.parametrize("count", [phrases.count_phrases, by_automaton])
@pytest.mark.parametrize("levels", [1, 2, 6, 65536])
@pytest.mark.parametrize("stay", [0.0, 0.9])
def test_both_phrase_counters_equal_the_reference(backend, count, levels, stay):
    for length in (1, 2, 63, 64, 65, 3000):
        symbols = make_symbols(levels, 2, length, length, stay)
        symbols[1] = np.resize(symbols[1, : length // 7 + 1], length)
        assert_same(
            count(ragged(symbols), levels), REFERENCE.count_phrases(ragged(symbols), levels)
        )


@pytest.mark.parametrize("length", [phrases.LONGEST, phrases.LONGEST + 1, 200_000])
def test_phrases_of_long_windows_equal_pydivsufsort(backend, length):
    from pydivsufsort import lempel_ziv_complexity

    symbols = np.vstack([make_symbols(6, 1, length, stay=stay) for stay in (0.0, 0.95, 1.0)])
    expected = [lempel_ziv_complexity(row.astype(np.uint8)) for row in symbols]
    assert backend.count_phrases(ragged(symbols), 6).tolist() == expected


def test_windows_for_either_phrase_counter_share_a_batch(backend):
    from pydivsufsort import lempel_ziv_complexity

    symbols = make_symbol_batch(6, [70, phrases.LONGEST + 1, phrases.LONGEST, 1, 40_000], stay=0.9)
    expected = [lempel_ziv_complexity(row.astype(np.uint8)) for row in symbols.split()]
    assert backend.count_phrases(symbols, 6).tolist() == expected


@pytest.mark.parametrize(("levels", "length"), [(6, 3), (2, 14), (2, 15), (4096, 1), (7, 7)])
@pytest.mark.parametrize("stay", [0.0, 0.98])
def test_words_of_long_windows_equal_the_reference(backend, levels, length, stay):
    symbols = make_symbols(levels, 2, 140_001, stay=stay)
    counts = backend.count_words(ragged(symbols), levels, length, 3)
    assert_same(counts, REFERENCE.count_words(ragged(symbols), levels, length, 3))


@pytest.mark.parametrize(("up", "down"), [(125, 64), (25, 36), (250, 257), (1, 40), (8, 1)])
def test_resampling_over_many_chunks_has_the_reference_bits(backend, up, down):
    values = make_windows("walk", 2, 9001)
    fir = filters.resampling(9001, up, down)
    agree(backend, "filter", values, fir)
    agree(backend, "filter", values[:, 300:].copy(), fir.part(fir.count // 3, fir.count - 1, 300))


@pytest.mark.parametrize("levels", [3, 6, 49, 1000])
def test_uniform_symbols_are_exact_for_spans_at_the_limit_of_float32(backend, levels):
    for span in (2**20 // levels - 1, 2**20 // levels, 2**20 // levels + 1, 2**22 // levels):
        values = np.arange(span + 1, dtype=np.int32)[None]
        symbols = backend.symbolize_uniform(
            ragged(values), np.zeros(1), np.full(1, float(span)), levels
        )
        assert_same(
            symbols.values, np.minimum(values[0] * levels // span, levels - 1).astype(np.uint16)
        )


@pytest.mark.parametrize(
    ("extreme", "dtype"),
    [(2**31 - 1, np.int32), (-(2**31), np.int32), (2**31, float), (-(2**31) - 1, float)],
)
def test_int64_is_narrowed_only_if_every_value_fits(backend, extreme, dtype):
    values = np.arange(-50, 52).reshape(2, 51)
    values[1, -1] = extreme
    assert_same(backend.upload(values), values.astype(dtype))
    assert_same(backend.upload(values.T), values.T.astype(dtype))


def test_threads_that_share_the_back_end_get_their_own_results(backend):
    def count(seed):
        values = make_windows("walk", 4, 3000, seed)
        return backend.count_matches(ragged(values), 2, np.full((4, 1), 20.0))

    with ThreadPoolExecutor(4) as pool:
        together = list(pool.map(count, range(24)))
    assert_same(together, [count(seed) for seed in range(24)])
