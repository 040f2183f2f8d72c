"""Settings of the whole process, which the command may choose and a library may not."""

import atexit
import ctypes
import gc
import os
import sys

_OBJECTS_AT_START, _OBJECTS_LATER = 400_000, 50_000
_TRIM_THRESHOLD, _MMAP_THRESHOLD = -1, -3  # Options of glibc's allocator.


def tune_for_short_runs() -> None:
    """Call this before NumPy is imported."""
    # OpenBLAS's idle threads would spin for a tenth of a second, on cores that have work to do.
    os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "20")
    # Searching the libraries' long-lived objects for garbage costs a tenth of a short run.
    gc.set_threshold(_OBJECTS_AT_START)
    gc.callbacks.append(lambda *_: gc.set_threshold(_OBJECTS_LATER))
    atexit.register(gc.freeze)
    # glibc would hand each chunk's buffers back to the system, and fault their pages in again.
    # These are the limits to which it raises the two by itself once it has met larger blocks.
    if sys.platform == "linux" and (mallopt := getattr(ctypes.CDLL(None), "mallopt", None)):
        mallopt(_MMAP_THRESHOLD, 32 << 20)
        mallopt(_TRIM_THRESHOLD, 64 << 20)
