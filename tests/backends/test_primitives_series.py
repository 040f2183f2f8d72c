"""Moving, filtering and symbolising windows: every back end gives the reference's bits."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gpusym.backends import filters
from tests.backends.samples import (
    KINDS,
    REFERENCE,
    assert_same,
    kinds,
    lengths,
    make_windows,
    seeds,
)


@pytest.mark.parametrize(
    ("given_type", "stored_type"),
    [("i2", "i4"), ("u1", "i4"), ("i4", "i4"), ("f4", "f8"), ("f8", "f8")],
)
def test_upload_keeps_the_values_of_a_strided_array(backend, given_type, stored_type):
    values = np.arange(60, dtype=given_type).reshape(6, 10)[::2, ::-3]
    assert_same(backend.download(backend.upload(values)), values.astype(stored_type))


@pytest.mark.parametrize("kind", ["walk", "floats"])
@pytest.mark.parametrize("starts", [[0], [3, 36, 69], [60, 0, 1, 167]])
def test_cut_reads_all_rows_as_one_series(backend, kind, starts):
    values = make_windows(kind, 2, 100)
    cut = backend.cut(backend.upload(values), np.array(starts), 33)
    assert_same(backend.download(cut), np.stack([values.ravel()[i : i + 33] for i in starts]))


def test_join_stacks_row_slices(backend):
    values = make_windows("walk", 5, 9)
    windows = backend.upload(values)
    assert_same(backend.download(backend.join([windows[3:], windows[:1]])), values[[3, 4, 0]])


@pytest.mark.parametrize("orders", [1, 3])
def test_permute_takes_one_order_for_all_or_one_each(backend, orders):
    values = make_windows("floats", 3, 65)
    order = np.argsort(make_windows("floats", orders, 65, seed=1)).astype(np.int32)
    expected = np.stack([row[order[i % orders]] for i, row in enumerate(values)])
    assert_same(backend.download(backend.permute(backend.upload(values), order)), expected)


def check_filter(backend, windows, fir):
    filtered = backend.download(backend.filter(backend.upload(windows), fir))
    assert_same(filtered, REFERENCE.filter(windows, fir))


@pytest.mark.parametrize("kind", ["extreme", "floats"])
@pytest.mark.parametrize("length", [1, 40, 700])
@pytest.mark.parametrize(("up", "down"), [(125, 64), (25, 36), (2, 1), (1, 4)])
def test_resampling_has_the_reference_bits(backend, kind, length, up, down):
    check_filter(backend, make_windows(kind, 2, length), filters.resampling(length, up, down))


@given(kinds, lengths(), st.integers(1, 12), seeds)
def test_sums_and_differences_have_the_reference_bits(backend, kind, extra, width, seed):
    length = width + extra
    windows = make_windows(kind, 2, length, seed)
    check_filter(backend, windows, filters.moving_sum(length, width))
    check_filter(backend, windows, filters.block_sums(length, width))
    check_filter(backend, windows, filters.differences(length))


@given(kinds, lengths(), lengths(), st.tuples(*[st.integers(1, 9)] * 3), st.integers(-99, 99))
def test_any_filter_clamps_at_both_ends(backend, kind, length, count, shape, offset):
    up, down, width = shape
    fir = filters.Fir(make_windows("floats", up, width), down, offset, count)
    check_filter(backend, make_windows(kind, 2, length), fir)


@given(kinds, lengths(1100), seeds)
def test_statistics_have_the_reference_bits(backend, kind, length, seed):
    values = make_windows(kind, 3, length, seed)
    windows = backend.upload(values)
    places = np.array([0, length // 3, length // 2, length - 1])
    assert_same(backend.extrema(windows), REFERENCE.extrema(values))
    assert_same(backend.moments(windows), REFERENCE.moments(values))
    assert_same(
        backend.order_statistics(windows, places), REFERENCE.order_statistics(values, places)
    )


@pytest.mark.parametrize("length", [1, 9, 33, 300])
def test_extrema_are_nan_wherever_the_nan_stands(backend, length):
    values = make_windows("floats", 5, length)
    values[[0, 1, 2], [0, length // 2, length - 1]] = np.nan
    values[3, 0], values[3, -1] = np.inf, -np.inf
    assert_same(backend.extrema(backend.upload(values)), (values.min(axis=1), values.max(axis=1)))


@given(kinds, lengths(), st.sampled_from([1, 2, 3, 6, 7, 10, 49, 256, 40320, 65536]), seeds)
def test_uniform_symbols_equal_the_reference(backend, kind, length, levels, seed):
    values = make_windows(kind, 3, length, seed)
    low, high = REFERENCE.extrema(values)
    low[2], high[2] = low[2] - 3, high[2] + 2**33
    symbols = backend.symbolize_uniform(backend.upload(values), low, high, levels)
    assert_same(backend.download(symbols), REFERENCE.symbolize_uniform(values, low, high, levels))


@pytest.mark.parametrize("levels", [3, 6, 49])
@pytest.mark.parametrize("dtype", [np.int32, np.float64])
def test_a_value_on_a_border_takes_the_upper_level(backend, levels, dtype):
    spans = np.arange(1, 99)
    values = np.minimum(np.arange(99), spans[:, None])
    symbols = backend.symbolize_uniform(
        backend.upload(values.astype(dtype)), np.zeros(len(spans)), spans.astype(float), levels
    )
    expected = np.minimum(values * levels // spans[:, None], levels - 1)
    assert_same(backend.download(symbols), expected.astype(np.uint16))


@given(kinds, lengths(), st.integers(0, 1), seeds)
def test_step_symbols_equal_the_reference(backend, kind, length, ties, seed):
    values = make_windows(kind, 2, length + 1, seed)
    symbols = backend.symbolize_steps(backend.upload(values), ties)
    assert_same(backend.download(symbols), REFERENCE.symbolize_steps(values, ties))


@given(kinds, lengths(), st.sampled_from([1, 3, 5, 16, 17, 300]), seeds)
def test_band_symbols_equal_the_reference_on_and_between_edges(backend, kind, length, count, seed):
    rng = np.random.default_rng(seed)
    values = make_windows(kind, 2, length, seed)
    edges = np.sort(values[:, rng.integers(0, length, count)] + rng.choice([0, 0, 0.5], count))
    edges = np.ascontiguousarray(edges)
    codes = rng.permutation(count + 1).astype(np.uint16)
    symbols = backend.symbolize_bands(backend.upload(values), edges, codes)
    assert_same(backend.download(symbols), REFERENCE.symbolize_bands(values, edges, codes))


@given(kinds, lengths(), st.integers(2, 8), st.integers(1, 4), seeds)
def test_ordinal_symbols_equal_the_reference(backend, kind, points, order, lag, seed):
    values = make_windows(kind, 2, points + (order - 1) * lag, seed)
    symbols = backend.symbolize_ordinal(backend.upload(values), order, lag)
    assert_same(backend.download(symbols), REFERENCE.symbolize_ordinal(values, order, lag))


@pytest.mark.parametrize("kind", KINDS)
def test_primitives_leave_their_windows_unchanged(backend, kind):
    values = make_windows(kind, 2, 70)
    windows = backend.upload(values.copy())
    backend.order_statistics(windows, np.array([5]))
    backend.count_matches(windows, 2, np.ones((2, 1)))
    backend.count_pairs(windows, 2, 1, 0, np.ones((2, 1)))
    assert_same(backend.download(windows), values)
