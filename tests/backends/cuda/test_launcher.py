"""The launcher refuses each thing that CuPy would pass to a kernel unchecked."""

import numpy as np
import pytest

from gpusym.backends import Ragged
from gpusym.backends.cuda import launcher, sources
from gpusym.backends.cuda.launcher import launch
from gpusym.backends.interface import SUM_LANES
from gpusym.errors import BackendError

pytestmark = pytest.mark.cuda


@pytest.fixture
def arguments(cuda):
    """For symbolize_steps."""
    import cupy

    windows = cupy.asarray(np.array([1, 3, 2, 2], np.int32))
    offsets, symbols = cupy.asarray(np.array([0, 4])), cupy.zeros((3,), np.uint16)
    return {"windows": windows, "offsets": offsets, "rows": 1, "ties": 1, "symbols": symbols}


@pytest.mark.parametrize("rows", [1, np.int64(1), np.uint8(1)])
def test_integers_of_any_width_are_passed_as_the_kernel_declares_them(arguments, rows):
    launch("symbolize_steps", 1, *(arguments | {"rows": rows}).values())
    assert arguments["symbols"].get().tolist() == [1, 0, 1]


@pytest.mark.parametrize(
    ("name", "spoil", "error", "message"),
    [
        ("windows", lambda array: array.get(), TypeError, "windows must be a device array"),
        ("windows", lambda array: None, TypeError, "windows is NoneType"),
        ("windows", lambda array: array.astype("f4"), TypeError, "float32, not int32 or float64"),
        ("windows", lambda array: array[::2], ValueError, "windows must be C-contiguous"),
        ("symbols", lambda array: array.astype("i2"), TypeError, "must be uint16, not int16"),
        ("rows", float, TypeError, "rows must be an integer, not float"),
        ("rows", lambda n: np.array([n]), TypeError, "rows must be an integer, not ndarray"),
        ("rows", lambda n: 2**32 + n, BackendError, "4,294,967,297.*shorter windows"),
    ],
)
def test_a_wrong_argument_is_named(arguments, name, spoil, error, message):
    arguments[name] = spoil(arguments[name])
    with pytest.raises(error, match=message):
        launch("symbolize_steps", 1, *arguments.values())


def test_a_window_too_long_for_32_bit_places_is_refused(cuda):
    with pytest.raises(BackendError, match=r"length is 1,073,741,824.*shorter windows"):
        launcher.offsets_of(Ragged.of(None, np.array([5, 2**30])))


def test_a_missing_argument_is_refused(arguments):
    with pytest.raises(TypeError, match="takes 5 arguments, not 4"):
        launch("symbolize_steps", 1, *list(arguments.values())[:-1])


def test_an_empty_grid_is_refused_and_a_vast_one_asks_for_a_smaller_batch(arguments):
    with pytest.raises(ValueError, match="at least one block"):
        launch("symbolize_steps", 0, *arguments.values())
    with pytest.raises(MemoryError, match="more than one grid holds"):
        launch("symbolize_steps", 2**31, *arguments.values())


def test_an_array_on_another_device_is_refused(node):
    import cupy

    order = cupy.zeros((1, 1), np.int32)
    with cupy.cuda.Device(1), pytest.raises(ValueError, match="order is on GPU 0, not on GPU 1"):
        launch("invert_order", 1, order, 1, 1, cupy.zeros((1, 1), np.int32))


@pytest.mark.parametrize(
    ("attribute", "value"), [("shared_size_bytes", 49 << 10), ("max_threads_per_block", 128)]
)
def test_a_kernel_that_does_not_fit_the_card_is_refused(node, monkeypatch, attribute, value):
    import cupy

    from tests.emulator.program import RawKernel

    monkeypatch.setattr(RawKernel, attribute, value)
    launcher._function.cache_clear()
    order = cupy.zeros((1, 1), np.int32)
    with pytest.raises(BackendError, match="invert_order does not fit GPU 0"):
        launch("invert_order", 1, order, 1, 1, order)


def test_the_kernels_sum_in_as_many_lanes_as_the_interface_says():
    assert sources.constant("SUM_LANES") == SUM_LANES
