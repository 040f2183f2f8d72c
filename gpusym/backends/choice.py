"""Turn a back end's name into a back end. One that was asked for by name never falls back."""

import logging
import os
from dataclasses import dataclass
from functools import cache

from gpusym.backends.interface import Backend
from gpusym.errors import BackendError, unknown_name

BACKEND_NAMES = ("auto", "cuda", "numba", "numpy")

WORTH_A_CARD_VALUES = 1 << 24
"""A core is done with fewer values than this before CUDA would have started."""

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Choice:
    """Which back end runs in this process, why, and on how many GPUs (0 on a CPU)."""

    name: str
    reason: str
    gpus: int = 0


@cache
def choose_backend(name: str) -> Choice:
    """Settle ``auto``, or raise :class:`BackendError` if the named back end can't run."""
    if name not in BACKEND_NAMES:
        raise unknown_name("back end", name, BACKEND_NAMES)
    if name in ("numba", "numpy"):
        return Choice(name, "as asked")

    from gpusym.backends.cuda import usable_gpus

    try:
        gpus = usable_gpus()
    except BackendError as error:
        if name == "cuda":
            raise
        cpu = choose_cpu()
        also = "" if cpu.name == "numba" else f"; {cpu.reason}"
        return Choice(cpu.name, f"no usable GPU: {error}{also}")
    return Choice("cuda", "as asked" if name == "cuda" else "a GPU is present", gpus)


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=choose_backend.cache_clear)


@cache
def choose_cpu() -> Choice:
    """Numba if it can compile here, and otherwise NumPy, with a warning. CUDA is left alone."""
    try:
        _on_cpu("numba")
        from gpusym.backends.numba.compiler import require_compiler

        require_compiler()
    except BackendError as error:
        logger.warning(
            "using the numpy back end, which gives the same values but is far slower: %s", error
        )
        return Choice("numpy", str(error))
    return Choice("numba", "the fastest on a CPU")


def may_have_gpu() -> bool:
    """Whether there is an NVIDIA driver. Asking starts neither the driver nor CuPy."""
    from gpusym.backends.cuda.driver import driver_version, is_forked

    return not is_forked() and driver_version() is not None


def get_backend(name: str = "auto", gpu: int | None = None) -> Backend:
    """Give the calling thread a back end; for CUDA, on device ``gpu`` or else the current one."""
    chosen = choose_backend(name).name
    if chosen != "cuda":
        return _on_cpu(chosen)

    from gpusym.backends.cuda import backend_for_thread

    return backend_for_thread(gpu)


def backend_for(name: str, values: int) -> Backend:
    """The back end for so many values on the host. For few, ``auto`` leaves CUDA untouched."""
    if name == "auto" and values < WORTH_A_CARD_VALUES:
        return _on_cpu(choose_cpu().name)
    return get_backend(name)


@cache
def _on_cpu(name: str) -> Backend:
    if name == "numpy":
        from gpusym.backends.numpy import NumpyBackend

        return NumpyBackend()
    try:
        from gpusym.backends.numba import NumbaBackend
    except (ImportError, OSError, RuntimeError) as error:  # The ways in which llvmlite fails.
        raise BackendError(
            f"Numba can't be loaded ({error}); install it again, or choose the numpy back end"
        ) from error
    return NumbaBackend()
