"""The rules that turn values into symbols."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpusym.backends.cuda.device import empty, send
from gpusym.backends.cuda.launcher import (
    launch,
    rows_of,
    warp_blocks_of,
)
from gpusym.backends.interface import Floats
from gpusym.backends.ragged import Ragged


def symbolize_uniform(windows: Ragged, low: Floats, high: Floats, levels: int) -> Ragged:
    bounds = send(np.stack([low, high]), np.float64)
    return _symbolize("symbolize_uniform", windows, 0, bounds[0], bounds[1], levels)


def symbolize_steps(windows: Ragged, ties: int) -> Ragged:
    return _symbolize("symbolize_steps", windows, 1, ties)


def symbolize_bands(windows: Ragged, edges: Floats, codes: NDArray[np.uint16]) -> Ragged:
    bands = (send(edges, np.float64), edges.shape[1], send(codes, np.uint16))
    return _symbolize("symbolize_bands", windows, 0, *bands)


def symbolize_ordinal(windows: Ragged, order: int, lag: int) -> Ragged:
    return _symbolize("symbolize_ordinal", windows, (order - 1) * lag, order, lag)


def _symbolize(kernel: str, windows: Ragged, fewer: int, *rule: Any) -> Ragged:
    """Run a rule that gives each window ``fewer`` symbols than it has values."""
    symbols = empty((windows.size - fewer * len(windows),), np.uint16)
    launch(kernel, warp_blocks_of(windows), *rows_of(windows), *rule, symbols)
    return windows.like(symbols, fewer)
