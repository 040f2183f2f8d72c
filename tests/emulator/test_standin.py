"""The stand-in is stricter than the real CuPy, which tests/real_cupy runs."""

import subprocess
import sys

import numpy as np
import pytest

from tests.conftest import unavailable
from tests.emulator import EmulatorError, emulated, environment
from tests.emulator.standin import cupy

pytestmark = pytest.mark.cuda


@pytest.fixture(scope="module")
def real():
    try:
        import cupy as installed
    except ImportError as error:
        unavailable(f"CuPy is needed: {error}")
    assert installed is not cupy
    return installed


@pytest.mark.parametrize(
    "mix",
    [np.asarray, np.sum, lambda a: a + np.ones(3), lambda a: np.ones(3) * a, lambda a: float(a[0])],
)
def test_device_arrays_do_not_mix_with_host_arrays(mix):
    with emulated(), pytest.raises(TypeError):
        mix(cupy.zeros(3))


def test_a_stream_must_wait_before_it_uses_anothers_array():
    with emulated():
        maker, user = cupy.cuda.Stream(non_blocking=True), cupy.cuda.Stream(non_blocking=True)
        with maker:
            array = cupy.zeros(3)
        with user:
            with pytest.raises(EmulatorError, match="neither waits"):
                array.get()
            user.wait_event(maker.record())
            assert array.get().tolist() == [0, 0, 0]


def test_a_buffer_refilled_before_its_copy_ends_is_caught():
    with emulated():
        array, buffer = cupy.empty(3), np.ones(3)
        array.set(buffer, stream=cupy.cuda.get_current_stream())
        buffer[0] = 2
        with pytest.raises(EmulatorError, match="changed before its copy had ended"):
            array.get()


def test_memory_runs_out_and_comes_back():
    with emulated(memory=1 << 20):
        first = cupy.empty(600_000, np.uint8)
        with pytest.raises(MemoryError):
            cupy.empty(600_000, np.uint8)
        del first
        assert cupy.empty(600_000, np.uint8).size == 600_000


def test_leaving_the_emulator_puts_the_real_cupy_back(real):
    with emulated():
        assert sys.modules["cupy"] is cupy
    assert sys.modules["cupy"] is real


def test_another_process_can_be_given_the_emulator():
    command = [sys.executable, "-c", "import cupy; print(cupy.cuda.runtime.getDeviceCount())"]
    variables = environment(devices=4) | {"CUDA_VISIBLE_DEVICES": "3,1,7,0"}
    assert subprocess.check_output(command, env=variables, text=True) == "2\n"
