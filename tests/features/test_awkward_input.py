"""Every feature on flat, short, broken, tied and oddly stored windows."""

import numpy as np
import pytest

import gpusym
from gpusym.features import parse_features
from tests.features.everything import SPECS, assert_identical, is_blank, rows_of
from tests.features.recordings import tied_walks

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

on_the_cpu = pytest.mark.parametrize("cpu", ["numpy", "numba"])


def test_flat_and_non_finite_windows_are_blank_and_leave_the_rest_alone(backend_name):
    windows = tied_walks(7, 60).astype(float)
    windows[0], windows[2, 0], windows[3, -1], windows[4, 9] = 5, np.nan, np.inf, -np.inf
    windows[6] = np.nan
    found = gpusym.extract(windows, SPECS, backend=backend_name)
    assert all(map(is_blank, rows_of(found, [0, 2, 3, 4, 6]).values()))
    alone = gpusym.extract(windows[[1, 5]], SPECS, backend="numpy")
    assert not any(map(is_blank, alone.values()))
    assert_identical(rows_of(found, [1, 5]), alone)


@on_the_cpu
@pytest.mark.parametrize("length", range(11))
def test_very_short_windows_give_a_finite_value_or_a_blank(length, cpu):
    windows = np.array([[3, 1, 3, 1, 3, 1, 4, 1, 5, 9], range(10)])[:, :length]
    found = gpusym.extract(windows, SPECS, backend=cpu)
    for request in parse_features(SPECS).requests:
        for values in (found[name] for name in request.columns):
            assert len(values) == 2
            assert not np.isinf(values).any()
            assert is_blank(values) or length >= request.shortest


@pytest.mark.parametrize(
    "spec",
    [
        "words:symbols=ordinal,order=4,lag=2",
        "lzc:symbols=ordinal",
        "irreversibility:symbols=rise",
        "permutation_entropy:lag=3",
        "run_spectrum:width=5",
        "spectrum_apen",
        "apen:m=3",
        "sampen:r=9",
        "multiscale_entropy:r=9",
        "ctm:dim=3,lag=2",
        "filling_index:dim=3,lag=2",
        "corr_dim:theiler=2,r_max=9",
        "porta",
        "voss",
    ],
)
def test_a_feature_is_defined_from_its_shortest_window_on(spec, backend_name):
    shortest = parse_features([spec]).shortest
    x = np.arange(shortest) ** 2
    at, below = (gpusym.extract(one, [spec], backend=backend_name) for one in (x, x[:-1]))
    assert not all(map(is_blank, at.values()))
    assert all(map(is_blank, below.values()))


@on_the_cpu
@pytest.mark.parametrize(
    "dtype", ["u1", "i2", ">i2", "u4", "i8", "u8", "f2", "f4", "f8", ">f8", "longdouble", object]
)
def test_whole_numbers_give_the_same_bits_in_any_type(dtype, cpu):
    windows = tied_walks(2, 60)
    expected = gpusym.extract(windows.astype(np.int32), SPECS, backend=cpu)
    assert_identical(gpusym.extract(windows.astype(dtype), SPECS, backend=cpu), expected)


@on_the_cpu
def test_float32_is_computed_on_in_float64(cpu):
    windows = np.random.default_rng(0).normal(size=(2, 60)).astype(np.float32)
    expected = gpusym.extract(windows.astype(np.float64), SPECS, backend=cpu)
    assert_identical(gpusym.extract(windows, SPECS, backend=cpu), expected)


@on_the_cpu
@pytest.mark.parametrize(
    "view",
    [
        lambda a: a[::2, ::3],
        lambda a: a[::-1, ::-1],
        np.asfortranarray,
        lambda a: np.lib.stride_tricks.sliding_window_view(a[0], 50)[::20],
        lambda a: np.broadcast_to(a[0], a.shape),
    ],
)
def test_strided_and_read_only_views_are_read_as_they_look_and_left_unchanged(view, cpu):
    windows = view(tied_walks(3, 120).astype(np.int32))
    copy = np.array(windows, order="C")
    found = gpusym.extract(windows, SPECS, backend=cpu)
    np.testing.assert_array_equal(windows, copy)
    assert_identical(found, gpusym.extract(copy, SPECS, backend=cpu))


@pytest.mark.parametrize(
    "windows",
    [
        pytest.param(np.random.default_rng(1).integers(0, 2, (2, 80)) == 1, id="two values"),
        pytest.param(np.eye(2, 80, 40), id="one spike"),
        pytest.param(np.random.default_rng(2).normal(size=(2, 80)), id="no ties"),
        pytest.param(
            np.random.default_rng(3).integers(-(2**31), 2**31, (2, 80)), id="all of int32"
        ),
        pytest.param(np.random.default_rng(4).normal(size=(2, 80)) * 1e99, id="huge"),
        pytest.param(np.random.default_rng(5).normal(size=(2, 80)) * 1e-130, id="tiny"),
    ],
)
@pytest.mark.parametrize("fast", ["numba", pytest.param("cuda", marks=pytest.mark.cuda)])
def test_fast_back_ends_give_the_bits_of_the_reference(windows, fast, request):
    if fast == "cuda":
        request.getfixturevalue("cuda")
    found = gpusym.extract(windows, SPECS, backend=fast)
    assert not any(np.isinf(values).any() for values in found.values())
    assert_identical(found, gpusym.extract(windows, SPECS, backend="numpy"))


def test_an_empty_batch_gives_empty_columns():
    found = gpusym.extract(np.empty((0, 50)), SPECS)
    assert {len(values) for values in found.values()} == {0}
    assert found["words"].shape == (0, 216)


def test_a_window_whose_variance_would_underflow_counts_as_flat():
    assert all(map(is_blank, gpusym.extract(tied_walks(1, 60) * 1e-170, SPECS).values()))
