"""What workers do: compute a tile, and pick a band's neighbours.

Each task reads its own histograms and writes chunks that no other task writes. A task is done
exactly when all of its chunks are there and pass their checksums, so that no other record of
progress is kept, and a damaged chunk is mended like one that was never written.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpusym.analysis.distances.cards import backend_of_task, recheck
from gpusym.analysis.distances.groups import Tally
from gpusym.analysis.distances.plan import Chunk, Codes, Tile, TilePlan, is_intact
from gpusym.analysis.distances.tiles import Block, blocks, spans
from gpusym.backends import Backend, DeviceArray
from gpusym.backends.candidates import Candidates, Search, nearest_of, unpack
from gpusym.storage.arrays import StoredArray

_BLOCKS_A_CHECK = 8  # A check waits for the card, and costs the host more than a block does.


@dataclass(frozen=True)
class TileWork:
    """Computes tiles. ``columns`` is None when the rows are compared among themselves.

    If it ``is_frugal``, it gives up some speed to use as little of a GPU's memory as it can.
    """

    plan: TilePlan
    rows: StoredArray
    columns: StoredArray | None
    backend: str
    is_frugal: bool = False

    def __call__(self, tile: Tile) -> bool:
        """Write the tile's chunks, and say whether there was any need to."""
        if all(map(is_intact, self.plan.chunks_of(tile))):
            return False
        metric, size = self.plan.settings.metric, self.plan.settings.block
        rows = self.rows.read(tile.rows.start, tile.rows.stop)
        columns = None
        if not tile.diagonal:
            columns = (self.columns or self.rows).read(tile.columns.start, tile.columns.stop)
        with backend_of_task(self.backend, self.is_frugal) as backend:
            outputs = _TileOutputs(self.plan, tile, backend)
            for n, block in enumerate(blocks(backend, metric, size, rows, columns, self.is_frugal)):
                if backend.name == "cuda" and n % _BLOCKS_A_CHECK == 0:
                    recheck(backend, metric, block, rows, rows if columns is None else columns)
                outputs.add(block)
            gathered = list(outputs.gathered())
        for chunk, values in gathered:
            self.plan.write(chunk, values)
        return True


class _Shortlists:
    """The nearest so far of a tile's rows and columns, which stay on the device until the end."""

    def __init__(self, plan: TilePlan, tile: Tile, kin: Codes, backend: Backend) -> None:
        self._tile, self._backend, self._is_symmetric = tile, backend, plan.symmetric
        self._k = plan.settings.neighbors or 0
        self._kin = [backend.upload(side) for side in kin]
        self._of_rows: dict[int, DeviceArray] = {}
        self._of_columns = self._of_rows if tile.diagonal else {}

    def add(self, block: Block) -> None:
        """Blocks must come row by row, so that each list meets rising numbers."""
        down, across = self._kin[0][block.rows], self._kin[1][block.columns]
        top = self._tile.rows.start + block.rows.start
        left = self._tile.columns.start + block.columns.start
        ways = [(self._of_rows, block.rows.start, Search(self._k, 1, down, across, left))]
        if self._is_symmetric and not block.diagonal:
            search = Search(self._k, 0, across, down, top)
            ways.append((self._of_columns, block.columns.start, search))
        for best, start, search in ways:
            best[start] = self._backend.nearest(block.distances, search, best.get(start))

    def download(self, axis: int) -> Candidates:
        best = self._of_rows if axis == 1 else self._of_columns
        return np.concatenate([self._backend.download(best[start]) for start in sorted(best)])


class _TileOutputs:
    """Takes a tile's blocks in turn: stores them, and gathers neighbours and group sums."""

    def __init__(self, plan: TilePlan, tile: Tile, backend: Backend) -> None:
        self._plan, self._tile, self._backend = plan, tile, backend
        self._tally = Tally(*plan.group_counts)
        self._shortlists = _Shortlists(plan, tile, tile.kin, backend) if tile.kin else None

    def add(self, block: Block) -> None:
        tile = self._tile
        if self._shortlists:
            self._shortlists.add(block)
        if not self._plan.settings.matrix and tile.codes is None:
            return
        distances = self._backend.download(block.distances)
        if self._plan.settings.matrix:
            top, left = tile.rows.start + block.rows.start, tile.columns.start + block.columns.start
            own, *mirrors = self._plan.matrix_chunks(top, left)
            self._plan.write(own, distances)
            for mirror in mirrors:
                self._plan.write(mirror, _transposed(distances))
        if tile.codes is not None:
            down, across = tile.codes[0][block.rows], tile.codes[1][block.columns]
            self._tally.add(distances, down, across, diagonal=block.diagonal)

    def gathered(self) -> Iterator[tuple[Chunk, NDArray[Any]]]:
        """What is written once the last block is in."""
        if self._shortlists:
            for chunk, axis in self._plan.candidate_chunks(self._tile):
                yield chunk, self._shortlists.download(axis)[None]
        if self._tile.codes is not None:
            yield self._plan.tally_chunk(self._tile), self._tally.sums[None, None]


def _transposed(distances: NDArray[np.float32]) -> NDArray[np.float32]:
    """Copy in strips: down whole columns, rows a power of two apart evict each other from cache."""
    mirror = np.empty(distances.shape[::-1], distances.dtype)
    for strip in spans(len(distances), 16):
        mirror[:, strip] = distances[strip].T
    return mirror


def pick_neighbors(plan: TilePlan, band: int) -> None:
    """Write a band's neighbours: the nearest of the candidates from all of its tiles."""
    best = plan.candidates.read_chunk((0, band, 0))[0]
    for other in range(1, plan.candidates.shape[0]):
        best = nearest_of([best, plan.candidates.read_chunk((other, band, 0))[0]], best.shape[1])
    places, distances = unpack(best)
    plan.write((plan.neighbor_arrays[0], (band, 0)), places)
    plan.write((plan.neighbor_arrays[1], (band, 0)), distances)
