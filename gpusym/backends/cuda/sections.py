"""A recursive filter, forwards and then backwards."""

import numpy as np

from gpusym.backends.cuda.device import empty, send
from gpusym.backends.cuda.launcher import launch, rows_of
from gpusym.backends.cuda.sources import constant
from gpusym.backends.ragged import Ragged
from gpusym.backends.sections import Cascade


def filter_both_ways(windows: Ragged, cascade: Cascade) -> Ragged:
    assert len(cascade.rows) <= constant("MOST_SECTIONS")
    filtered = empty((windows.size,), np.float64)
    blocks = -(-len(windows) // constant("THREADS"))
    design = send(cascade.rows, np.float64), len(cascade.rows)
    launch("filter_both_ways", blocks, *rows_of(windows), *design, filtered)
    return windows.like(filtered)
