"""Tests that run on the mock driver. test_real_cupy.py starts them in a process of their own."""

import cupy
import numpy as np
import pytest

from gpusym.backends import selfcheck
from gpusym.backends.cuda import sources
from gpusym.backends.cuda.backend import unchecked
from gpusym.backends.cuda.driver import explained
from gpusym.backends.numpy import NumpyBackend
from gpusym.backends.ragged import Ragged
from gpusym.errors import BackendError
from tests.backends.cuda.test_whole_run import (
    test_a_run_and_its_distances_equal_the_references,  # noqa: F401 (it runs here too)
)
from tests.real_cupy import counts, driver

PROBES = """
extern "C" __global__ void probe_banks(int stride, int* out) {
    __shared__ int words[1024];
    words[threadIdx.x * stride] = threadIdx.x;
    __syncthreads();
    out[threadIdx.x * stride] = words[0];
}
extern "C" __global__ void probe_wide_banks(int stride, int* out) {
    __shared__ int4 words[1024];
    words[threadIdx.x * stride] = int4{stride, stride, stride, stride};
    __syncthreads();
    out[threadIdx.x * stride] = words[0].x;
}
"""


@pytest.fixture
def cuda():
    """Not the emulator: the mock is already in place."""


def test_every_kernel_agrees_with_the_reference():
    assert "Mock GPU" in unchecked(0).describe_device()
    assert selfcheck.disagreements(unchecked(0), (*selfcheck.QUICK, (2500, 33))) == []
    assert set(sources.kernels()) - driver.loaded == set()


def test_a_strided_array_of_the_callers_is_taken_from_the_callers_stream():
    values = selfcheck.synthetic_ecg(2, 600)
    gpu, lengths = unchecked(0), np.array([300, 300])
    with cupy.cuda.Stream(non_blocking=True):
        strided = cupy.asarray(values).reshape(-1)[::2]
        windows = Ragged.of(gpu.upload(strided), lengths)
    expected = NumpyBackend().moments(Ragged.of(values.ravel()[::2].astype(np.int32), lengths))
    np.testing.assert_array_equal(gpu.moments(windows), expected)


def test_a_missing_wait_gives_wrong_values():
    maker, user = cupy.cuda.Stream(non_blocking=True), cupy.cuda.Stream(non_blocking=True)
    with maker:
        array = cupy.zeros(3, np.int32)
    with user:
        assert array.get().all()
        user.wait_event(maker.record())
        assert not array.get().any()


def test_cupys_own_errors_are_understood():
    with pytest.raises(MemoryError), explained():
        cupy.empty(2 << 30, np.uint8)
    with pytest.raises(MemoryError), explained():
        cupy.cuda.runtime.malloc(2 << 30)
    with pytest.raises(BackendError, match="CUDA_VISIBLE_DEVICES"), explained():
        cupy.cuda.Device(1).use()


@pytest.mark.parametrize(
    ("name", "stride", "passes", "conflicts", "sectors"),
    [
        ("probe_banks", 1, 2, 0, 4),
        ("probe_banks", 2, 3, 1, 8),
        ("probe_banks", 31, 2, 0, 32),
        ("probe_banks", 32, 33, 31, 32),
        ("probe_wide_banks", 1, 5, 0, 4),
        ("probe_wide_banks", 8, 33, 28, 32),
    ],
)
def test_the_counts_follow_cudas_rules(name, stride, passes, conflicts, sectors):
    kernel = cupy.RawModule(code=PROBES).get_function(name)
    before = counts.so_far()
    kernel((1,), (32,), (np.int32(stride), cupy.empty(1024, np.int32)))
    cupy.cuda.runtime.deviceSynchronize()
    added = {key: count - before[key] for key, count in counts.so_far().items()}
    assert 5 < added.pop("instructions") < 32
    assert added == {"passes": passes, "conflicts": conflicts, "sectors": sectors}
