"""The CUDA back end: the kernels in ``kernels/``, compiled and launched through CuPy.

Importing this package does not import CuPy, so asking whether there is a GPU costs next to nothing
on a machine that has none.
"""

import sys
from typing import Any

from gpusym.backends.cuda.driver import count_devices, explained
from gpusym.backends.interface import Backend
from gpusym.errors import BackendError

__all__ = ["backend_for_array", "backend_for_thread", "is_device_array", "to_caller", "usable_gpus"]


def usable_gpus() -> int:
    """Count the visible GPUs, or raise :class:`BackendError` saying why none can be used.

    Only the current device is tried with a launch. Touching the others would take memory from the
    workers that own them, and each is checked before its first use anyway.
    """
    count = count_devices()
    from gpusym.backends.cuda.backend import probe

    try:
        with explained():
            probe()
    except MemoryError as error:
        raise BackendError("the GPU has no free memory; nvidia-smi shows what holds it") from error
    return count


def backend_for_thread(gpu: int | None = None) -> Backend:
    """The calling thread's back end on device ``gpu``, or else on the current device.

    It has its own stream, so one thread's copies overlap another's kernels. Its device arrays are
    for this thread alone; profiles may be shared.
    """
    from gpusym.backends.cuda.backend import on_own_stream

    with explained():
        return on_own_stream(gpu)


def is_device_array(x: object) -> bool:
    """Whether ``x`` is a CuPy array. Nobody can hold one unless CuPy is already imported."""
    return isinstance(x, getattr(sys.modules.get("cupy"), "ndarray", ()))


def backend_for_array(x: Any) -> Backend:
    """A back end that works on the device of ``x`` and on the caller's current stream there."""
    from gpusym.backends.cuda.backend import on_current_stream

    with explained():
        return on_current_stream(x.device.id)


def to_caller(array: Any, like: Any) -> Any:
    """Give a host array, or one from ``backend_for_array(like)``, as a CuPy array by ``like``."""
    from gpusym.backends.cuda.device import beside

    with explained():
        return beside(array, like)
