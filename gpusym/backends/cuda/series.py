"""Cutting, filtering, sorting and window statistics."""

import numpy as np
from numpy.typing import NDArray

from gpusym.backends.cuda.device import empty, fetch, send, zeros
from gpusym.backends.cuda.launcher import (
    launch,
    offsets_of,
    rows_of,
    spans_of,
    warp_blocks_for,
    warp_blocks_of,
)
from gpusym.backends.cuda.sources import constant
from gpusym.backends.filters import Fir
from gpusym.backends.interface import DeviceArray, Floats
from gpusym.backends.ragged import Indices, Ragged, places_of, rows_to_cut


def cut(values: DeviceArray, starts: Indices, lengths: Indices | int) -> Ragged:
    rows = rows_to_cut(values.size, starts, lengths)
    if (starts - rows.offsets[:-1] == starts[0]).all():
        return rows.like(values.reshape(-1)[int(starts[0]) : int(starts[0]) + rows.size])
    windows = rows.like(empty((rows.size,), values.dtype))
    places = (send(starts, np.int64), offsets_of(windows), len(windows))
    launch("cut", warp_blocks_of(windows), values, *places, windows.values)
    return windows


def permute(windows: Ragged, order: NDArray[np.int32]) -> Ragged:
    offsets_of(windows)  # So that the result shares them.
    return _take(windows, windows.like(order))


def reverse(windows: Ragged) -> Ragged:
    backwards = empty((windows.size,), windows.dtype)
    launch("reverse", warp_blocks_of(windows), *rows_of(windows), backwards)
    return windows.like(backwards)


def apply_filter(windows: Ragged, fir: Fir) -> Ragged:
    rows = fir.outputs(len(windows))
    filtered = rows.like(empty((rows.size,), np.float64))
    design = (send(fir.taps.T, np.float64), fir.width, fir.up, fir.down, fir.offset)
    outputs = (filtered.values, offsets_of(filtered))
    launch("filter", warp_blocks_of(filtered), *rows_of(windows), *design, *outputs)
    return filtered


def extrema(windows: Ragged) -> tuple[Floats, Floats]:
    width = constant("EXTREMA_SPAN")
    bounds = zeros((spans_of(windows, width), 2), windows.dtype)
    launch("extrema", warp_blocks_of(windows, width), *rows_of(windows), bounds)
    firsts, spans = (
        windows.offsets[:-1] // width + np.arange(len(windows)),
        -(-windows.lengths // width),
    )
    low, high = fetch(bounds)[places_of(firsts, spans)].astype(np.float64).T
    starts = np.cumsum(spans) - spans
    return np.minimum.reduceat(low, starts), np.maximum.reduceat(high, starts)


def moments(windows: Ragged) -> tuple[Floats, Floats]:
    both = empty((2, len(windows)), np.float64)
    launch("moments", warp_blocks_for(len(windows)), *rows_of(windows), both)
    mean, sd = fetch(both)
    return mean, sd


def order_statistics(windows: Ragged, places: Indices) -> Floats:
    if not places.size:
        return np.empty(places.shape)
    ordered, _ = sort(windows)
    taken = _take(ordered, Ragged.of_rows(places))
    return fetch(taken.values).astype(np.float64).reshape(places.shape)


def sort(windows: Ragged, sign: int = 1) -> tuple[Ragged, DeviceArray]:
    """Each row of ``sign`` times the windows in stable order, and where its values came from."""
    values, offsets, rows = rows_of(windows)
    run, shape = constant("SORT_TILE"), (windows.size,)
    packed, groups = max(1, run // windows.longest), windows
    if packed > 1:
        groups = Ragged.of(None, np.add.reduceat(windows.lengths, np.arange(0, rows, packed)))
    tiles = (offsets_of(groups), len(groups), packed, windows.longest)
    done = empty(shape, windows.dtype), empty(shape, np.int32)
    launch("sort_tiles", spans_of(groups, run), values, offsets, rows, *tiles, sign, *done)
    while run < windows.longest:
        merged = empty(shape, windows.dtype), empty(shape, np.int32)
        launch("merge_runs", warp_blocks_of(windows), *done, offsets, rows, run, *merged)
        done, run = merged, 2 * run
    return windows.like(done[0]), done[1]


def _take(windows: Ragged, places: Ragged) -> Ragged:
    """Each window's values at its row of ``places``, which are on the host."""
    taken = places.like(empty((places.size,), windows.dtype))
    outputs = (send(places.values, np.int32), taken.values, offsets_of(taken))
    launch("take", warp_blocks_of(taken), *rows_of(windows), *outputs)
    return taken
