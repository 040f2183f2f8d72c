"""`extract` takes each kind of input, answers in kind, and refuses what it can't read."""

import subprocess
import sys
import tracemalloc
from decimal import Decimal

import dask
import dask.array as da
import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import gpusym
from gpusym import UsageError
from gpusym.backends.numpy import NumpyBackend
from tests.features.everything import SPECS, assert_identical, is_blank, rows_of
from tests.features.recordings import tied_walks

FEW = ["apen:m=2,r=0.2,as=a", "words"]
WINDOWS = tied_walks(5, 60)


def test_a_batch_gives_a_row_for_each_window_and_one_series_gives_none():
    batch, single = gpusym.extract(WINDOWS, FEW), gpusym.extract(WINDOWS[3], FEW)
    assert (batch["a"].shape, batch["words"].shape) == ((5,), (5, 216))
    assert isinstance(single["a"], float)
    assert_identical(single, rows_of(batch, 3))


def test_one_spec_needs_no_list():
    assert list(gpusym.extract(WINDOWS, "lzc")) == ["lzc"]


@pytest.mark.parametrize(
    "convert",
    [
        np.ndarray.tolist,
        tuple,
        np.ma.array,
        pd.DataFrame,
        lambda a: pd.DataFrame(a, dtype="Int64"),
        lambda a: pd.Series(list(a), index=range(9, 4, -1)),
        lambda a: [pd.Series(row) for row in a],
        lambda a: [[Decimal(value) for value in row] for row in a.tolist()],
    ],
)
def test_any_container_of_windows_gives_the_same(convert):
    assert_identical(gpusym.extract(convert(WINDOWS), FEW), gpusym.extract(WINDOWS, FEW))


@pytest.mark.parametrize(
    "hide",
    [
        np.ma.array,
        lambda a, mask: list(np.ma.array(a, mask=mask)),
        lambda a, mask: np.where(mask, None, a).tolist(),
        lambda a, mask: pd.DataFrame(a, dtype="Int64").mask(mask),
        lambda a, mask: da.ma.masked_array(da.from_array(a, chunks=2), mask),
    ],
)
def test_a_masked_or_missing_value_blanks_its_window_alone(hide):
    mask = np.zeros(WINDOWS.shape, dtype=bool)
    mask[1, 7] = True
    (found,) = dask.compute(gpusym.extract(hide(WINDOWS, mask=mask), FEW))
    assert all(map(is_blank, rows_of(found, 1).values()))
    assert_identical(rows_of(found, [0, 2]), gpusym.extract(WINDOWS[[0, 2]], FEW))


def test_series_of_different_lengths_each_give_what_they_would_alone():
    series = [WINDOWS[0], WINDOWS[1, :40] / 7, [], WINDOWS[2], [1]]
    found = gpusym.extract(series, SPECS)
    for row, one in enumerate(series):
        assert_identical(rows_of(found, row), gpusym.extract(one, SPECS))


def test_series_of_different_lengths_cannot_share_a_vector_that_grows():
    with pytest.raises(UsageError, match="depends on the window's length"):
        gpusym.extract([WINDOWS[0], WINDOWS[1, :40]], ["run_spectrum:width=10"])


@pytest.mark.parametrize(
    ("x", "message"),
    [
        (WINDOWS * 1j, "complex"),
        (["1", "2", "3"], "text"),
        ("101101", "text"),
        ([[1, 2], ["a", "b"]], "text"),
        (pd.Series(["1", "2"]), "not a real number"),
        (np.arange(5).astype("m8[ms]"), "durations"),
        (3.0, r"shape \(\)"),
        (np.zeros((2, 3, 4)), r"shape \(2, 3, 4\)"),
        ([WINDOWS, WINDOWS], "list of 2-D arrays"),
        ([1, [2, 3]], "can't be read"),
        ([[1, 2], 3], r"shape \(\)"),
        (None, "not a NoneType"),
        ({"a": 1}, "not a dict"),
        (iter([1, 2]), "not a list_iterator"),
        (sparse.eye(3, format="csr"), "not a csr_matrix"),
        ([0, 1, 1e300], "as large as 1e"),
        (np.array([0, 1, 2]) + 2**60, "as large as 1.15e"),
        ([0, 1, 10**400], "too large"),
        (da.zeros(4, dtype=complex), "complex"),
    ],
)
def test_what_is_not_real_numbers_is_refused(x, message):
    with pytest.raises(UsageError, match=message):
        gpusym.extract(x, FEW)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"backend": "nunpy"}, "did you mean 'numpy'"),
        ({"seed": -1}, "seed"),
        ({"seed": None}, "seed"),
    ],
)
def test_bad_options_are_refused_before_anything_is_computed(options, message):
    with pytest.raises(UsageError, match=message):
        gpusym.extract(da.from_array(WINDOWS), FEW, **options)


@pytest.mark.parametrize("library", [np, da])
def test_a_window_past_the_limit_is_refused_at_once(library):
    with pytest.raises(UsageError, match="at most 2,000,000 values"):
        gpusym.extract(library.zeros(2_000_001, dtype=np.int8), ["sampen"])


def test_channels_in_columns_draw_a_warning(caplog):
    gpusym.extract(tied_walks(2, 5000).T, ["lzc"])
    assert "pass x.T" in caplog.text


def test_overlapping_windows_are_never_copied_whole():
    windows = np.lib.stride_tricks.sliding_window_view(tied_walks(1, 14_000)[0], 10_000)
    gpusym.extract(windows[:1], ["shannon"], backend="numba")
    tracemalloc.start()
    gpusym.extract(windows, ["shannon"], backend="numba")
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < windows.nbytes / 10


@pytest.mark.parametrize("chunks", [(5, 60), (2, 60), (2, 25)])
def test_dask_input_gives_the_same_whatever_its_chunks(chunks):
    lazy, expected = (
        gpusym.extract(da.from_array(WINDOWS, chunks), SPECS),
        gpusym.extract(WINDOWS, SPECS),
    )
    assert [(a.shape, a.dtype) for a in lazy.values()] == [
        (a.shape, a.dtype) for a in expected.values()
    ]
    assert_identical(dask.compute(lazy)[0], expected)


def test_dask_input_is_read_only_on_demand_and_once_for_all_outputs(monkeypatch):
    uploads, upload = [], NumpyBackend.upload
    monkeypatch.setattr(NumpyBackend, "upload", lambda *a: uploads.append(len(a[1])) or upload(*a))
    lazy = gpusym.extract(da.from_array(WINDOWS, (3, 60)), FEW, backend="numpy")
    assert not uploads
    dask.compute(lazy)
    assert sorted(uploads) == [2, 3]


def test_lazy_results_of_different_settings_are_kept_apart():
    x = da.from_array(WINDOWS)
    settings = [
        ("nonrandomness:length=3,as=v", 0),
        ("nonrandomness:length=3,as=v", 1),
        ("lzc:as=v", 0),
    ]
    values = dask.compute(*(gpusym.extract(x, [spec], seed=seed)["v"] for spec, seed in settings))
    assert len({tuple(one) for one in values}) == 3


def test_a_dask_series_and_an_unknown_number_of_windows_work():
    x, expected = da.from_array(WINDOWS, (2, 25)), gpusym.extract(WINDOWS, FEW)
    assert_identical(dask.compute(gpusym.extract(x[4], FEW))[0], rows_of(expected, 4))
    chosen = da.from_array(np.array([False, False, True, True, False]), 2)
    assert_identical(dask.compute(gpusym.extract(x[chosen], FEW))[0], rows_of(expected, [2, 3]))
    with pytest.raises(UsageError, match="unknown length"):
        gpusym.extract(x[0][x[0] > 100], FEW)


@pytest.mark.cuda
@pytest.mark.parametrize("backend", ["auto", "numpy"])
@pytest.mark.parametrize("rows", [slice(None), slice(None, None, 2), 1])
def test_cupy_input_gives_cupy_output(cuda, backend, rows):
    import cupy

    found = gpusym.extract(cupy.asarray(WINDOWS)[rows], FEW, backend=backend)
    assert all(isinstance(values, cupy.ndarray) for values in found.values())
    on_host = {name: cupy.asnumpy(values) for name, values in found.items()}
    assert_identical(on_host, gpusym.extract(WINDOWS[rows], FEW, backend="numpy"))


def test_extracting_loads_no_library_that_it_does_not_use():
    script = (
        "import sys, gpusym; gpusym.extract([1, 2, 3], ['words', 'apen'], backend='numpy');"
        "print(*{'dask', 'pandas', 'sklearn', 'scipy', 'numba', 'cupy'} & set(sys.modules))"
    )
    assert not subprocess.check_output([sys.executable, "-c", script]).strip()
