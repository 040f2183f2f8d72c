"""Detrended fluctuations."""

import numpy as np
from numpy.typing import NDArray

from gpusym.backends.cuda.device import empty, fetch, send
from gpusym.backends.cuda.launcher import launch, rows_of, warp_blocks_for
from gpusym.backends.interface import Floats
from gpusym.backends.ragged import Ragged


def sum_fluctuations(windows: Ragged, sizes: NDArray[np.int64]) -> Floats:
    sums = empty((len(windows), len(sizes)), np.float64)
    blocks = warp_blocks_for(len(windows), len(sizes))
    launch("sum_fluctuations", blocks, *rows_of(windows), send(sizes, np.int32), len(sizes), sums)
    return fetch(sums)
