"""Turn a back end's name into a back end. One that was asked for by name never falls back."""

from dataclasses import dataclass
from functools import cache

from gpusym.backends.interface import Backend
from gpusym.errors import BackendError, unknown_name

BACKEND_NAMES = ("auto", "cuda", "numba", "numpy")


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
        return Choice("numba", f"no usable GPU: {error}")
    return Choice("cuda", "as asked" if name == "cuda" else "a GPU is present", gpus)


def get_backend(name: str = "auto", gpu: int | None = None) -> Backend:
    """Give the calling thread a back end; for CUDA, on device ``gpu`` or else the current one."""
    chosen = choose_backend(name).name
    if chosen == "cuda":
        from gpusym.backends.cuda import backend_for_thread

        return backend_for_thread(gpu)
    if chosen == "numba":
        from gpusym.backends.numba import NumbaBackend

        return NumbaBackend()

    from gpusym.backends.numpy import NumpyBackend

    return NumpyBackend()
