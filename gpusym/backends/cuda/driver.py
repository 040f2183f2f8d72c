"""Find the NVIDIA driver and CuPy, and say in one line what to do when either fails."""

import ctypes
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from types import ModuleType

from gpusym.errors import BackendError

_LIBRARY = "nvcuda.dll" if sys.platform == "win32" else "libcuda.so.1"
_NO_DRIVER = (
    "no NVIDIA driver was found; on a machine with a GPU install one, "
    "and in a container pass the GPU in (docker run --gpus all)"
)
_INSTALL = "pip install 'gpusym[cuda12]', or 'gpusym[cuda13]' with driver 580 or later"
_SPAWN = "for a GPU there, start processes with multiprocessing's 'spawn' method"

_started_by: list[int] = []
"""The process that started CUDA, if any has. A forked child inherits this, but can't use CUDA."""

# The driver and the runtime number these errors alike.
_OUT_OF_MEMORY = 2
_REMEDIES = {
    3: f"this may be a forked child of a process that had started CUDA; {_SPAWN}",
    35: "update the NVIDIA driver, or install the extra that suits it (cuda12 needs driver 525)",
    46: "another process holds the GPU; check nvidia-smi",
    100: "check nvidia-smi and CUDA_VISIBLE_DEVICES",
    101: "check nvidia-smi and CUDA_VISIBLE_DEVICES",
    803: "the driver's library and kernel module differ; reboot",
}


def driver_version() -> str | None:
    """The newest CUDA version that the driver supports, or None if there is no driver."""
    if sys.modules.get("cupy") is not None:
        version = load_cupy().cuda.runtime.driverGetVersion()
    else:
        # Importing CuPy takes longer than many a whole run, so ask the driver itself.
        try:
            library = ctypes.CDLL(_LIBRARY)
        except OSError:
            return None
        answer = ctypes.c_int()
        library.cuDriverGetVersion(ctypes.byref(answer))
        version = answer.value
    return f"{version // 1000}.{version % 1000 // 10}" if version else None


def load_cupy() -> ModuleType:
    """Import CuPy, or raise :class:`BackendError` saying how to get one that works."""
    try:
        import cupy
    except Exception as error:
        if isinstance(error, ModuleNotFoundError) and error.name == "cupy":
            raise BackendError(f"CuPy is not installed; {_INSTALL}") from None
        raise BackendError(
            f"CuPy does not load ({_gist(error.__cause__ or error)}); "
            f"uninstall every cupy package, then {_INSTALL}"
        ) from error
    return cupy


def is_forked() -> bool:
    """Whether CUDA was started before the fork that made this process."""
    return _started_by not in ([], [os.getpid()])


def count_devices() -> int:
    """How many devices CUDA shows, which is at least one, or else a :class:`BackendError`."""
    if is_forked():
        raise BackendError(f"this process was forked from one that had started CUDA; {_SPAWN}")
    with explained():
        if driver_version() is None:
            raise BackendError(_NO_DRIVER)
        _started_by[:] = [os.getpid()]
        return load_cupy().cuda.runtime.getDeviceCount()


@contextmanager
def explained() -> Iterator[None]:
    """Turn CUDA's failures into ``MemoryError``, or a :class:`BackendError` with a remedy."""
    try:
        yield
    except Exception as error:
        # CuPy's errors are told by name, as it may be CuPy itself that failed to load.
        kind = type(error).__name__
        if kind in ("CUDARuntimeError", "CUDADriverError"):
            status = getattr(error, "status", 0)
            if status == _OUT_OF_MEMORY:
                raise MemoryError(_gist(error)) from error
            remedy = _REMEDIES.get(status, "run `gpusym doctor`, or pass --backend numba")
            raise BackendError(f"CUDA failed ({_gist(error)}); {remedy}") from error
        raise


@contextmanager
def compiling() -> Iterator[None]:
    """Explain a failure to compile, which CuPy reports with errors of many kinds."""
    try:
        with explained():
            yield
    except (BackendError, MemoryError):
        raise
    except Exception as error:
        raise BackendError(
            f"CuPy can't compile for this GPU ({_gist(error)}); {_INSTALL}, which bring the "
            "compiler and its headers (a V100 needs cuda12)"
        ) from error


def _gist(error: BaseException) -> str:
    lines = str(error).strip().splitlines() or [type(error).__name__]
    return next((line for line in lines if "error" in line.lower()), lines[0]).strip()
