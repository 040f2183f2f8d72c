"""The tuned CPU back end: serial kernels that release the GIL, for Dask's threads to run."""

from gpusym.backends.numba import first
from gpusym.backends.numpy import NumpyBackend


class NumbaBackend(NumpyBackend):
    """The default wherever there is no GPU."""

    name = "numba"

    filter = staticmethod(first.apply_filter)
    count_words = staticmethod(first.count_words)
    count_phrases = staticmethod(first.count_phrases)
    count_matches = staticmethod(first.count_matches)
    count_pairs = staticmethod(first.count_pairs)
