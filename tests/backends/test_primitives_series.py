"""Moving, filtering and symbolising windows: every back end gives the reference's bits."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gpusym.backends import filters
from tests.backends.samples import (
    KINDS,
    REFERENCE,
    agree,
    assert_same,
    batches,
    kinds,
    lengths,
    make_batch,
    make_windows,
    seeds,
    send,
)


@pytest.mark.parametrize(
    ("given_type", "stored_type"),
    [("i2", "i4"), ("u1", "i4"), ("i4", "i4"), ("f4", "f8"), ("f8", "f8")],
)
def test_upload_keeps_the_values_of_a_strided_array(backend, given_type, stored_type):
    values = np.arange(60, dtype=given_type).reshape(6, 10)[::2, ::-3]
    assert_same(backend.download(backend.upload(values)), values.astype(stored_type))


def rows_of(backend, windows):
    return [row.tolist() for row in windows.like(backend.download(windows.values)).split()]


@pytest.mark.parametrize("kind", ["walk", "floats"])
@pytest.mark.parametrize(
    ("starts", "lengths"),
    [
        ([0], 33),
        ([3, 36, 69], 33),
        ([60, 0, 1, 167], 33),
        ([3, 4, 4, 70], [1, 0, 66, 130]),
        ([200, 9, 0, 9], [0, 100, 1, 65]),
        ([5, 0], 0),
    ],
)
def test_cut_reads_all_rows_as_one_series(backend, kind, starts, lengths):
    values = make_windows(kind, 2, 100)
    given = lengths if isinstance(lengths, int) else np.array(lengths)
    cut = backend.cut(backend.upload(values), np.array(starts), given)
    expected = [values.ravel()[i : i + n].tolist() for i, n in np.broadcast(starts, lengths)]
    assert rows_of(backend, cut) == expected


@pytest.mark.parametrize(("start", "length"), [(6, 5), (-1, 3), (4, -1)])
def test_a_window_outside_the_series_is_refused(backend, start, length):
    with pytest.raises(IndexError, match="does not lie within the 10 values"):
        backend.cut(backend.upload(np.arange(10)), np.array([0, start]), np.array([5, length]))


@pytest.mark.parametrize(("kind", "dtype"), [("extreme", np.int32), ("floats", np.float64)])
def test_join_takes_slices_of_any_lengths_and_either_type(backend, kind, dtype):
    first, second = make_batch("extreme", [9, 2, 0, 5]), make_batch(kind, [0, 40])
    joined = backend.join([send(backend, first)[1:], send(backend, second)])
    assert joined.dtype == dtype
    assert rows_of(backend, joined) == rows_of(REFERENCE, first)[1:] + rows_of(REFERENCE, second)


@pytest.mark.parametrize("kind", ["walk", "floats"])
def test_each_window_is_permuted_and_reversed_within_itself(backend, kind):
    values = make_batch(kind, [65, 1, 300, 2])
    orders = [np.random.default_rng(0).permutation(length) for length in values.lengths]
    permuted = backend.permute(send(backend, values), np.concatenate(orders, dtype=np.int32))
    rows = values.split()
    assert rows_of(backend, permuted) == [x[i].tolist() for x, i in zip(rows, orders, strict=True)]
    assert rows_of(backend, backend.reverse(send(backend, values))) == [
        x[::-1].tolist() for x in rows
    ]


@pytest.mark.parametrize("kind", ["extreme", "floats"])
@pytest.mark.parametrize("length", [1, 40, 700])
@pytest.mark.parametrize(("up", "down"), [(125, 64), (25, 36), (2, 1), (1, 4)])
def test_resampling_has_the_reference_bits(backend, kind, length, up, down):
    agree(backend, "filter", make_windows(kind, 2, length), filters.resampling(length, up, down))


@given(kinds, batches(), st.integers(1, 12), seeds)
def test_sums_and_differences_have_the_reference_bits(backend, kind, lengths, width, seed):
    windows = make_batch(kind, lengths, seed)
    agree(backend, "filter", windows, filters.moving_sum(lengths, width))
    agree(backend, "filter", windows, filters.block_sums(lengths, width))
    agree(backend, "filter", windows, filters.differences(lengths))


@given(kinds, batches(), lengths(), st.tuples(*[st.integers(1, 9)] * 3), st.integers(-99, 99))
def test_any_filter_clamps_at_both_ends(backend, kind, lengths, count, shape, offset):
    up, down, width = shape
    fir = filters.Fir(make_windows("floats", up, width), down, offset, count)
    agree(backend, "filter", make_batch(kind, lengths), fir)


@given(kinds, batches(1100), seeds)
def test_statistics_have_the_reference_bits(backend, kind, lengths, seed):
    values = make_batch(kind, lengths, seed)
    agree(backend, "extrema", values)
    agree(backend, "moments", values)
    agree(backend, "order_statistics", values, np.outer(lengths - 1, [0, 2, 3, 6]) // 6)


@pytest.mark.parametrize("length", [1, 9, 33, 300])
def test_extrema_are_nan_wherever_the_nan_stands(backend, length):
    values = make_windows("floats", 5, length)
    values[[0, 1, 2], [0, length // 2, length - 1]] = np.nan
    values[3, 0], values[3, -1] = np.inf, -np.inf
    assert_same(backend.extrema(send(backend, values)), (values.min(axis=1), values.max(axis=1)))


@given(kinds, batches(), st.sampled_from([1, 2, 3, 6, 7, 10, 49, 256, 40320, 65536]), seeds)
def test_uniform_symbols_equal_the_reference_within_any_bounds(
    backend, kind, lengths, levels, seed
):
    values = make_batch(kind, lengths, seed)
    low, high = REFERENCE.extrema(values)
    agree(backend, "symbolize_uniform", values, low, high, levels)
    agree(backend, "symbolize_uniform", values, low - 3, high + 2**33, levels)
    quartiles = REFERENCE.order_statistics(values, np.outer(lengths, [1, 3]) // 4)
    agree(backend, "symbolize_uniform", values, *quartiles.T, levels)


@pytest.mark.parametrize("levels", [3, 6, 49])
@pytest.mark.parametrize("dtype", [np.int32, np.float64])
def test_a_value_on_a_border_takes_the_upper_level(backend, levels, dtype):
    spans = np.arange(1, 99)
    values = np.minimum(np.arange(99), spans[:, None])
    symbols = backend.symbolize_uniform(
        send(backend, values.astype(dtype)), np.zeros(len(spans)), spans.astype(float), levels
    )
    expected = np.minimum(values * levels // spans[:, None], levels - 1)
    assert_same(backend.download(symbols.values), expected.astype(np.uint16).ravel())


@given(kinds, batches(), st.integers(0, 1), seeds)
def test_step_symbols_equal_the_reference(backend, kind, steps, ties, seed):
    agree(backend, "symbolize_steps", make_batch(kind, steps + 1, seed), ties)


@given(kinds, batches(), st.sampled_from([1, 3, 5, 16, 17, 300]), seeds)
def test_band_symbols_equal_the_reference_on_and_between_edges(backend, kind, lengths, count, seed):
    rng = np.random.default_rng(seed)
    values = make_batch(kind, lengths, seed)
    edges = np.sort([rng.choice(x, count) + rng.choice([0, 0, 0.5], count) for x in values.split()])
    agree(backend, "symbolize_bands", values, edges, rng.permutation(count + 1).astype(np.uint16))


@given(kinds, batches(), st.integers(2, 8), st.integers(1, 4), seeds)
def test_ordinal_symbols_equal_the_reference(backend, kind, points, order, lag, seed):
    agree(
        backend, "symbolize_ordinal", make_batch(kind, points + (order - 1) * lag, seed), order, lag
    )


@pytest.mark.parametrize("kind", KINDS)
def test_primitives_leave_their_windows_unchanged(backend, kind):
    values = make_windows(kind, 2, 70)
    windows = send(backend, values.copy())
    backend.order_statistics(windows, np.array([[5], [5]]))
    backend.count_matches(windows, 2, np.ones((2, 1)))
    backend.count_pairs(windows, 2, 1, 0, np.ones((2, 1)))
    assert_same(backend.download(windows.values), values.ravel())
