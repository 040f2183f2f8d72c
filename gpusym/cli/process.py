"""Settings of the whole process, which the command may choose and a library may not."""

import atexit
import gc
import os

_OBJECTS_AT_START, _OBJECTS_LATER = 400_000, 50_000


def tune_for_short_runs() -> None:
    """Call this before NumPy is imported."""
    # OpenBLAS's idle threads would spin for a tenth of a second, on cores that have work to do.
    os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "20")
    # Searching the libraries' long-lived objects for garbage costs a tenth of a short run.
    gc.set_threshold(_OBJECTS_AT_START)
    gc.callbacks.append(lambda *_: gc.set_threshold(_OBJECTS_LATER))
    atexit.register(gc.freeze)
