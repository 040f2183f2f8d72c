"""The rules that turn values into symbols."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpusym.backends.cuda.device import empty, send
from gpusym.backends.cuda.launcher import launch, warp_blocks_for
from gpusym.backends.interface import DeviceArray, Floats


def symbolize_uniform(windows: DeviceArray, low: Floats, high: Floats, levels: int) -> DeviceArray:
    bounds = send(np.stack([low, high]), np.float64)
    return _symbolize("symbolize_uniform", windows, 0, bounds[0], bounds[1], levels)


def symbolize_steps(windows: DeviceArray, ties: int) -> DeviceArray:
    return _symbolize("symbolize_steps", windows, 1, ties)


def symbolize_bands(windows: DeviceArray, edges: Floats, codes: NDArray[np.uint16]) -> DeviceArray:
    bands = (send(edges, np.float64), edges.shape[1], send(codes, np.uint16))
    return _symbolize("symbolize_bands", windows, 0, *bands)


def symbolize_ordinal(windows: DeviceArray, order: int, lag: int) -> DeviceArray:
    return _symbolize("symbolize_ordinal", windows, (order - 1) * lag, order, lag)


def _symbolize(kernel: str, windows: DeviceArray, fewer: int, *rule: Any) -> DeviceArray:
    """Run a rule that gives each window ``fewer`` symbols than it has values."""
    rows, length = windows.shape
    symbols = empty((rows, length - fewer), np.uint16)
    launch(kernel, warp_blocks_for(*symbols.shape), windows, rows, length, *rule, symbols)
    return symbols
