"""Cutting, filtering, sorting and window statistics."""

import numpy as np
from numpy.typing import NDArray

from gpusym.backends.cuda.device import empty, fetch, send
from gpusym.backends.cuda.launcher import blocks_for, launch, warp_blocks_for
from gpusym.backends.cuda.sources import constant
from gpusym.backends.filters import Fir
from gpusym.backends.interface import DeviceArray, Floats


def cut(values: DeviceArray, starts: NDArray[np.int64], length: int) -> DeviceArray:
    if starts.min() < 0 or starts.max() + length > values.size:
        raise IndexError(f"a window of {length} does not lie within the {values.size} values")
    shape = (len(starts), length)
    windows = empty(shape, values.dtype)
    launch("cut", warp_blocks_for(*shape), values, send(starts, np.int64), *shape, windows)
    return windows


def take(windows: DeviceArray, order: NDArray[np.integer]) -> DeviceArray:
    """Each window's values at the places in its row of ``order``, or in the only row."""
    rows, length = windows.shape
    count = order.shape[1]
    places = (send(order, np.int32), count, count if len(order) > 1 else 0)
    taken = empty((rows, count), windows.dtype)
    launch("take", warp_blocks_for(rows, count), windows, rows, length, *places, taken)
    return taken


def apply_filter(windows: DeviceArray, fir: Fir) -> DeviceArray:
    rows, length = windows.shape
    filtered = empty((rows, fir.count), np.float64)
    design = (send(fir.taps.T, np.float64), fir.width, fir.up, fir.down, fir.offset, fir.count)
    launch("filter", warp_blocks_for(rows, fir.count), windows, rows, length, *design, filtered)
    return filtered


def extrema(windows: DeviceArray) -> tuple[Floats, Floats]:
    rows, length = windows.shape
    span = constant("EXTREMA_SPAN")
    bounds = empty((rows, -(-length // span), 2), windows.dtype)
    launch("extrema", warp_blocks_for(rows, length, span), windows, rows, length, bounds)
    of_spans = fetch(bounds).astype(np.float64)
    return of_spans[..., 0].min(axis=1), of_spans[..., 1].max(axis=1)


def moments(windows: DeviceArray) -> tuple[Floats, Floats]:
    rows, length = windows.shape
    both = empty((2, rows), np.float64)
    launch("moments", warp_blocks_for(rows), windows, rows, length, both)
    mean, sd = fetch(both)
    return mean, sd


def order_statistics(windows: DeviceArray, places: NDArray[np.int64]) -> Floats:
    if not places.size:
        return np.empty((windows.shape[0], 0))
    values, _ = sort(windows)
    return fetch(take(values, places[None])).astype(np.float64)


def sort(windows: DeviceArray, sign: int = 1) -> tuple[DeviceArray, DeviceArray]:
    """Each row of ``sign`` times the windows in stable order, and where its values came from."""
    rows, length = shape = windows.shape
    run = constant("SORT_TILE")
    blocks = blocks_for(-(-rows // max(1, run // length)), length, run)
    done = empty(shape, windows.dtype), empty(shape, np.int32)
    launch("sort_tiles", blocks, windows, rows, length, sign, *done)
    while run < length:
        merged = empty(shape, windows.dtype), empty(shape, np.int32)
        launch("merge_runs", warp_blocks_for(rows, length), *done, rows, length, run, *merged)
        done, run = merged, 2 * run
    return done
