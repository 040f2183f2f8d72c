"""Machines without a usable GPU: `auto` takes the CPU and says why, and `cuda` refuses."""

import ctypes
import subprocess
import sys
from types import SimpleNamespace

import pytest

from gpusym.backends import choose_backend
from gpusym.backends.cuda import driver, launcher
from gpusym.errors import BackendError
from tests.conftest import unavailable

pytestmark = pytest.mark.cuda


@pytest.fixture(autouse=True)
def _fresh_choice():
    choose_backend.cache_clear()
    yield
    choose_backend.cache_clear()


def falls_back_because(reason):
    choice = choose_backend("auto")
    assert (choice.name, choice.gpus) == ("numba", 0)
    assert "\n" not in choice.reason
    with pytest.raises(BackendError, match=reason) as refusal:
        choose_backend("cuda")
    assert str(refusal.value) in choice.reason


@pytest.fixture
def real_cupy():
    try:
        return driver.load_cupy()
    except BackendError as error:
        return unavailable(str(error))


@pytest.fixture
def with_driver(monkeypatch):
    def version(answer):
        answer._obj.value = 12040

    monkeypatch.setattr(ctypes, "CDLL", lambda name: SimpleNamespace(cuDriverGetVersion=version))


def test_without_a_driver_cupy_is_never_imported():
    program = (
        "import sys\n"
        "from gpusym.backends import choose_backend, cuda\n"
        "cuda.driver._LIBRARY = 'no-such-library'\n"
        "print(choose_backend('auto').reason, cuda.is_device_array([]), 'cupy' in sys.modules)"
    )
    said = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True).stdout
    assert "no NVIDIA driver was found" in said
    assert said.endswith("False False\n")


def test_the_real_cupy_without_a_driver(real_cupy, monkeypatch):
    if driver.driver_version():
        monkeypatch.setattr(real_cupy.cuda.runtime, "driverGetVersion", lambda: 0)
    falls_back_because("no NVIDIA driver was found; on a machine with a GPU install one")


def test_a_driver_without_cupy(with_driver, monkeypatch):
    monkeypatch.setitem(sys.modules, "cupy", None)
    assert driver.driver_version() == "12.4"
    falls_back_because(r"CuPy is not installed; pip install 'gpusym\[cuda12\]'")


def test_a_cupy_that_does_not_load(with_driver, monkeypatch, tmp_path):
    (tmp_path / "cupy.py").write_text("raise ImportError('\\n====\\nOriginal error: libcudart\\n')")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "cupy", raising=False)
    falls_back_because(r"CuPy does not load \(Original error: libcudart\); uninstall")


def test_every_device_hidden(node, monkeypatch):
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "")
    falls_back_because("cudaErrorNoDevice.*CUDA_VISIBLE_DEVICES")


def test_a_device_that_is_counted_but_cannot_compile(node, monkeypatch):
    def fail(self, name):
        raise RuntimeError("Failed to find CUDA headers.\nPlease install them.")

    monkeypatch.setattr(sys.modules["cupy"].RawModule, "get_function", fail)
    launcher._function.cache_clear()
    falls_back_because(r"can't compile for this GPU \(Failed to find CUDA headers.\); pip install")


def test_a_device_that_is_full(node, monkeypatch):
    monkeypatch.setattr(node, "free_bytes", lambda: 0)
    falls_back_because("no free memory.*nvidia-smi")


@pytest.mark.parametrize(
    ("status", "error", "message"),
    [
        (2, MemoryError, "out of memory"),
        (35, BackendError, "update the NVIDIA driver"),
        (700, BackendError, "illegal memory access.*gpusym doctor"),
    ],
)
def test_the_real_cupys_errors_are_explained(real_cupy, status, error, message):
    with pytest.raises(error, match=message), driver.explained():
        raise real_cupy.cuda.runtime.CUDARuntimeError(status)
