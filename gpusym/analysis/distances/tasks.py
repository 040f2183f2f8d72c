"""What workers do: compute a tile, and pick a band's neighbours.

Each task reads its own histograms and writes chunks that no other task writes. A task is done
exactly when all of its chunks are there and pass their checksums, so that no other record of
progress is kept, and a damaged chunk is mended like one that was never written.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpusym.analysis.distances.cards import backend_of_task, recheck
from gpusym.analysis.distances.groups import Tally
from gpusym.analysis.distances.plan import Chunk, Codes, Tile, TilePlan, is_intact
from gpusym.analysis.distances.tiles import Block, Pairing, pairings, spans
from gpusym.backends import Backend, DeviceArray
from gpusym.backends.candidates import Candidates, Search, among, nearest_of, unpack
from gpusym.storage.arrays import StoredArray

_BLOCKS_A_CHECK = 8  # A check waits for the card, and costs the host more than a block does.
# A block that never leaves the card need not be a chunk. Nine at once cost the host as much as one,
# and the card up to 300 MB.
_WIDER_ON_A_CARD = 3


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
            if backend.name == "cuda" and not (outputs.needs_distances or self.is_frugal):
                size *= _WIDER_ON_A_CARD
            for n, pair in enumerate(
                pairings(backend, metric, size, rows, columns, self.is_frugal)
            ):
                is_checked = backend.name == "cuda" and n % _BLOCKS_A_CHECK == 0
                block = pair.compute(backend) if is_checked or outputs.needs_distances else None
                if block and is_checked:
                    recheck(backend, metric, block, rows, rows if columns is None else columns)
                outputs.add(pair, block)
            gathered = list(outputs.gathered())
        for chunk, values in gathered:
            self.plan.write(chunk, values)
        return True


class _Shortlists:
    """The nearest so far of a tile's rows and columns, which stay on the device until the end.

    On the host they go on from an earlier tile's, so that most pairs are soon seen to be too far.
    """

    def __init__(self, plan: TilePlan, tile: Tile, kin: Codes, backend: Backend) -> None:
        self._tile, self._backend, self._is_symmetric = tile, backend, plan.symmetric
        self._k = plan.settings.neighbors or 0
        self._kin = [backend.upload(side) for side in kin]
        self._of_rows: dict[int, DeviceArray] = {}
        self._of_columns = self._of_rows if tile.diagonal else {}
        for (_, (other, band, _)), axis in plan.candidate_chunks(tile):
            if (
                backend.name != "cuda"
                and (known := plan.earlier_candidates(band, other)) is not None
            ):
                best = self._of_rows if axis == 1 else self._of_columns
                best |= {span.start: known[span] for span in spans(len(known), plan.settings.block)}

    def add(self, pair: Pairing, block: Block | None) -> None:
        """Blocks must come row by row, so that each list meets rising numbers."""
        down, across = self._kin[0][pair.rows], self._kin[1][pair.columns]
        top = self._tile.rows.start + pair.rows.start
        left = self._tile.columns.start + pair.columns.start
        ways = [(Search(self._k, 1, down, across, left), self._of_rows.get(pair.rows.start))]
        if self._is_symmetric and pair.theirs is not None:
            search = Search(self._k, 0, across, down, top)
            ways.append((search, self._of_columns.get(pair.columns.start)))
        if block is None:
            found = self._backend.search(pair.ours, pair.theirs, ways)
        else:
            found = [self._backend.nearest(block.distances, *way) for way in ways]
        self._of_rows[pair.rows.start] = found[0]
        if len(found) > 1:
            self._of_columns[pair.columns.start] = found[1]

    def download(self, axis: int) -> Candidates:
        best = self._of_rows if axis == 1 else self._of_columns
        return np.concatenate([self._backend.download(best[start]) for start in sorted(best)])


class _TileOutputs:
    """Takes a tile's blocks in turn: stores them, and gathers neighbours and group sums."""

    def __init__(self, plan: TilePlan, tile: Tile, backend: Backend) -> None:
        self._plan, self._tile, self._backend = plan, tile, backend
        self._tally = Tally(*plan.group_counts)
        self._shortlists = _Shortlists(plan, tile, tile.kin, backend) if tile.kin else None
        self.needs_distances = plan.settings.matrix or tile.codes is not None

    def add(self, pair: Pairing, block: Block | None) -> None:
        tile = self._tile
        if self._shortlists:
            self._shortlists.add(pair, block)
        if block is None or not self.needs_distances:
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
    lists = (
        among(plan.candidates.read_chunk((other, band, 0))[0], columns)
        for other, columns in enumerate(plan.bands[1])
    )
    places, distances = unpack(reduce(lambda *two: nearest_of([*two], two[0].shape[1]), lists))
    plan.write((plan.neighbor_arrays[0], (band, 0)), places)
    plan.write((plan.neighbor_arrays[1], (band, 0)), distances)
