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

from gpusym.analysis.distances import neighbors
from gpusym.analysis.distances.groups import Tally
from gpusym.analysis.distances.plan import Chunk, Tile, TilePlan, is_intact
from gpusym.analysis.distances.tiles import Block, blocks, spans
from gpusym.backends import Backend, get_backend
from gpusym.backends.interface import Metric
from gpusym.errors import BackendError
from gpusym.storage.arrays import StoredArray
from gpusym.workers import task_backend

_RECHECKED = 4
_AGREEMENT = 2e-6


@dataclass(frozen=True)
class TileWork:
    """Computes tiles. ``columns`` is None when the rows are compared among themselves."""

    plan: TilePlan
    rows: StoredArray
    columns: StoredArray | None
    backend: str

    def __call__(self, tile: Tile) -> bool:
        """Write the tile's chunks, and say whether there was any need to."""
        if all(map(is_intact, self.plan.chunks_of(tile))):
            return False
        backend, settings = task_backend(self.backend), self.plan.settings
        rows = self.rows.read(tile.rows.start, tile.rows.stop)
        columns = None
        if not tile.diagonal:
            columns = (self.columns or self.rows).read(tile.columns.start, tile.columns.stop)
        outputs = _TileOutputs(self.plan, tile, backend)
        for block in blocks(backend, settings.metric, settings.block, rows, columns):
            if backend.name == "cuda":
                _recheck(
                    backend, settings.metric, block, rows, rows if columns is None else columns
                )
            outputs.add(block)
        for chunk, values in outputs.gathered():
            self.plan.write(chunk, values)
        return True


class _TileOutputs:
    """Takes a tile's blocks in turn: stores them, and gathers neighbours and group sums."""

    def __init__(self, plan: TilePlan, tile: Tile, backend: Backend) -> None:
        self._plan, self._tile, self._backend = plan, tile, backend
        self._k = plan.settings.neighbors or 0
        self._tally = Tally(*plan.group_counts)
        self._of_rows = neighbors.no_candidates(tile.shape[0], self._k)
        self._of_columns = self._of_rows
        if not tile.diagonal:
            self._of_columns = neighbors.no_candidates(tile.shape[1], self._k)

    def add(self, block: Block) -> None:
        tile = self._tile
        if self._k:
            self._add_candidates(block)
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
        for chunk, axis in self._plan.candidate_chunks(self._tile):
            yield chunk, (self._of_rows if axis == 1 else self._of_columns)[None]
        if self._tile.codes is not None:
            yield self._plan.tally_chunk(self._tile), self._tally.sums[None, None]

    def _add_candidates(self, block: Block) -> None:
        top = self._tile.rows.start + block.rows.start
        left = self._tile.columns.start + block.columns.start
        ways = [(self._of_rows[block.rows], 1, left)]
        if self._plan.symmetric and not block.diagonal:
            ways.append((self._of_columns[block.columns], 0, top))
        for best, axis, first in ways:
            found = neighbors.block_candidates(self._backend, block, self._k, axis, first)
            neighbors.keep_nearest(best, found)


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
        neighbors.keep_nearest(best, plan.candidates.read_chunk((other, band, 0))[0])
    places, distances = neighbors.unpack(best)
    plan.write((plan.neighbor_arrays[0], (band, 0)), places)
    plan.write((plan.neighbor_arrays[1], (band, 0)), distances)


def _recheck(
    backend: Backend, metric: Metric, block: Block, rows: NDArray[Any], columns: NDArray[Any]
) -> None:
    """Hold a few of a GPU's distances to the reference, so that a faulty card stops the run."""
    rows, columns = rows[block.rows], columns[block.columns]
    rng = np.random.default_rng([block.rows.start, block.columns.start, int(rows[0].argmax())])
    row, across = int(rng.integers(len(rows))), rng.integers(len(columns), size=_RECHECKED)
    found = backend.download(block.distances[row : row + 1])[0, across]
    reference = get_backend("numpy")
    pair = (reference.profiles(side, metric) for side in (rows[row : row + 1], columns[across]))
    expected = reference.distances(*pair)[0]
    if not np.allclose(found, expected, rtol=0, atol=_AGREEMENT, equal_nan=True):
        raise BackendError(
            f"{backend.describe_device()} gave the distances {found} where the CPU gives "
            f"{expected}; run `gpusym doctor`, or use --backend numba"
        )
