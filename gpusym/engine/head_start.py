"""In a first run, compile template matching on another core from the very start.

That kernel takes as long to compile as all the others of a default run together, and is the last
to be called. The type of its values is guessed from the recipe. After a wrong guess the run
compiles the right kernel itself.
"""

from contextlib import AbstractContextManager, nullcontext

from gpusym._version import __version__
from gpusym.backends import get_backend
from gpusym.errors import BackendError
from gpusym.features import parse_features
from gpusym.recipe.model import Recipe
from gpusym.workers import Resources
from gpusym.workers.threads import usable_cores

_SCRIPT = """
import os
import numpy as np
from gpusym.backends import Ragged, get_backend

windows = Ragged.of_rows(np.arange(5000, dtype="{dtype}").reshape(2, -1))
get_backend("numba").count_matches(windows, 2, np.ones((2, 1)))
os._exit(0)  # The run may be waiting, and Python is slow to take Numba down.
"""


def head_start(recipe: Recipe, resources: Resources) -> AbstractContextManager[None]:
    """The process ends with the block at the latest. Later runs start none."""
    is_local = resources.scheduler is None and resources.client is None
    has_spare_core = min(resources.workers or 2, usable_cores()) > 1
    if not (is_local and has_spare_core and resources.backend in ("auto", "numba")):
        return nullcontext()
    if recipe.features and not parse_features(recipe.features).matchings:
        return nullcontext()
    try:
        module = get_backend("numba").count_matches.__module__
    except BackendError:
        return nullcontext()
    from gpusym.backends.numba.compiler import compiling_ahead

    is_filtered = recipe.bandpass or recipe.notch or recipe.resample or (recipe.smooth or 1) > 1
    dtype = "float64" if is_filtered else "int32"
    return compiling_ahead(f"matches-{dtype}-{__version__}", module, _SCRIPT.format(dtype=dtype))
