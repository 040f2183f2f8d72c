"""The batched primitives that every feature is built on, in NumPy, Numba and CUDA."""

from gpusym.backends.choice import (
    BACKEND_NAMES,
    Choice,
    backend_for,
    choose_backend,
    choose_cpu,
    get_backend,
    may_have_gpu,
)
from gpusym.backends.interface import Backend
from gpusym.backends.memory import release_memory, report_shortage
from gpusym.backends.ragged import DeviceArray, Ragged

__all__ = [
    "BACKEND_NAMES",
    "Backend",
    "Choice",
    "DeviceArray",
    "Ragged",
    "backend_for",
    "choose_backend",
    "choose_cpu",
    "get_backend",
    "may_have_gpu",
    "release_memory",
    "report_shortage",
]
