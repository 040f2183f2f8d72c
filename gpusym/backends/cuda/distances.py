"""Ranks of words, and distances between word histograms."""

from dataclasses import dataclass

import numpy as np

from gpusym.backends.candidates import Search
from gpusym.backends.cuda.device import empty, finish
from gpusym.backends.cuda.launcher import launch, warp_blocks_for
from gpusym.backends.cuda.series import sort
from gpusym.backends.cuda.sources import constant
from gpusym.backends.interface import DeviceArray, Metric
from gpusym.backends.ragged import Ragged


@dataclass(frozen=True)
class Profiles:
    """Two float32 for each word of each histogram, as ``kernels/profiles.cu`` describes."""

    metric: Metric
    words: DeviceArray


def rank(counts: DeviceArray) -> DeviceArray:
    _, commonest_first = sort(Ragged.of_rows(counts), sign=-1)
    ranks = empty(counts.shape, np.int32)
    launch("invert_order", warp_blocks_for(*counts.shape), commonest_first, *counts.shape, ranks)
    return ranks


def profiles(counts: DeviceArray, metric: Metric) -> Profiles:
    words = empty((*counts.shape, 2), np.float32)
    blocks = warp_blocks_for(counts.shape[0])
    if metric in ("rank", "ibs"):
        launch("weigh_ranks", blocks, counts, rank(counts), *counts.shape, metric == "ibs", words)
    else:
        launch("split_shares", blocks, counts, *counts.shape, words)
    # Profiles serve many tiles, which other threads' streams may compute.
    finish()
    return Profiles(metric, words)


def distances(rows: Profiles, columns: Profiles | None = None) -> DeviceArray:
    ours, theirs = rows.words, (columns or rows).words
    (height, words, _), width = ours.shape, theirs.shape[0]
    if theirs.shape[1] != words:
        raise ValueError(f"histograms of {words} and {theirs.shape[1]} words can't be compared")
    tile = empty((height, width), np.float32)
    sets = (ours, height, theirs, width, words, columns is None)
    launch(f"{rows.metric}_distances", _squares(tile, constant("TILE")), *sets, tile)
    return tile


def nearest(tile: DeviceArray, search: Search, earlier: DeviceArray | None) -> DeviceArray:
    lines = tile
    if search.axis == 0:
        lines = empty(tile.shape[::-1], np.float32)
        launch("transpose", _squares(tile, constant("WARP")), tile, *tile.shape, lines)
    count = lines.shape[0]
    best = empty((count, search.k), np.uint64)
    known = (empty((1,), np.uint64), 0) if earlier is None else (earlier, search.k)
    pairs = (lines, *lines.shape, search.kin, search.other_kin, search.first)
    launch("nearest", warp_blocks_for(count), *pairs, *known, search.k, best)
    return best


def _squares(tile: DeviceArray, side: int) -> int:
    """How many squares of ``side`` cover the tile."""
    height, width = tile.shape
    return -(-height // side) * -(-width // side)
