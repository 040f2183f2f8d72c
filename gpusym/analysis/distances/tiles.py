"""Cut all pairs into pieces of bounded size.

A *block* is what a back end computes in one call, and one chunk of a stored matrix. A *band* is a
run of whole blocks of rows, and a *tile*, the pairs between two bands, is one task.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from itertools import product
from typing import Any

from gpusym.analysis.distances.histograms import profiles_of
from gpusym.backends import Backend, DeviceArray
from gpusym.backends.interface import Metric, Profiles

BLOCK_ROWS = 2048
BLOCK_COUNTS = 1 << 21
BAND_COUNTS = 1 << 23
BANDS = 24


def block_rows(words: int) -> int:
    """How many histograms of that many words make a block."""
    return max(1, min(BLOCK_ROWS, BLOCK_COUNTS // words))


def band_rows(count: int, block: int, width: int, least: int = 2) -> int:
    """How many of ``count`` rows make a band, when a task holds ``width`` values for each.

    Bands grow with the rows as far as memory allows. That keeps the number of tasks, and of
    candidates stored for each row, from growing too. They have at ``least`` so many blocks, if
    memory allows that.
    """
    wanted = max(least, -(-count // (BANDS * block)))
    return block * max(1, min(wanted, BAND_COUNTS // (width * block)))


def spans(count: int, size: int) -> list[slice]:
    """Cut ``count`` rows into runs of ``size``.

    >>> spans(5, 3)
    [slice(0, 3, None), slice(3, 5, None)]
    """
    return [slice(start, min(start + size, count)) for start in range(0, count, size)]


@dataclass(frozen=True)
class Block:
    """The distances between some rows and some columns, on the back end's device.

    A ``diagonal`` block has the same histograms on both sides, so it holds each of its pairs
    twice, and each histogram's distance from itself.
    """

    rows: slice
    columns: slice
    distances: DeviceArray
    diagonal: bool


@dataclass(frozen=True)
class Pairing:
    """A block's histograms, on the device. A diagonal block has no ``theirs``."""

    rows: slice
    columns: slice
    ours: Profiles
    theirs: Profiles | None

    def compute(self, backend: Backend) -> Block:
        distances = backend.distances(self.ours, self.theirs)
        return Block(self.rows, self.columns, distances, diagonal=self.theirs is None)


def pairings(
    backend: Backend, metric: Metric, size: int, rows: Any, columns: Any, is_frugal: bool = False
) -> Iterator[Pairing]:
    """Prepare every block between two batches, or one triangle of ``rows`` if ``columns`` is None.

    If it ``is_frugal``, the device holds only the histograms of the block in hand.
    """
    sides = [rows] if columns is None else [rows, columns]

    @lru_cache(2 if is_frugal else None)
    def prepared(side: int, start: int) -> Profiles:
        return profiles_of(backend, sides[side][start : start + size], metric)

    for down, across in product(spans(len(rows), size), spans(len(sides[-1]), size)):
        if columns is not None or down.start < across.start:
            pair = prepared(0, down.start), prepared(len(sides) - 1, across.start)
            yield Pairing(down, across, *pair)
        elif down == across:
            yield Pairing(down, across, prepared(0, down.start), None)
