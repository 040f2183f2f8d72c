"""The batched primitives that every feature is built on, in NumPy, Numba and CUDA."""

from gpusym.backends.choice import (
    BACKEND_NAMES,
    Choice,
    choose_backend,
    choose_cpu,
    get_backend,
    may_have_gpu,
)
from gpusym.backends.interface import Backend
from gpusym.backends.ragged import DeviceArray, Ragged

__all__ = [
    "BACKEND_NAMES",
    "Backend",
    "Choice",
    "DeviceArray",
    "Ragged",
    "choose_backend",
    "choose_cpu",
    "get_backend",
    "may_have_gpu",
]
