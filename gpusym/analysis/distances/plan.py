"""Which tiles there are, and which chunks of distances.zarr each of them writes."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpusym.analysis.distances import layout
from gpusym.analysis.distances.tiles import spans
from gpusym.backends.candidates import Candidates
from gpusym.errors import DamagedDataError, GpusymError
from gpusym.storage import Location
from gpusym.storage.arrays import StoredArray
from gpusym.storage.chunks import read_checked

Chunk = tuple[StoredArray, tuple[int, ...]]
Codes = tuple[NDArray[np.int32], NDArray[np.int32]]


def is_intact(chunk: Chunk) -> bool:
    array, index = chunk
    try:
        read_checked(array.chunk_location(index))
    except DamagedDataError:
        return False
    return True


@dataclass(frozen=True, eq=False)
class Tile:
    """The pairs between two bands.

    ``codes`` are both bands' groups, if sums are wanted. ``kin`` are their numbers in a search for
    neighbours, which passes over the pairs whose two numbers are equal.
    """

    bands: tuple[int, int]
    rows: slice
    columns: slice
    diagonal: bool
    codes: Codes | None
    kin: Codes | None

    @property
    def shape(self) -> tuple[int, int]:
        return self.rows.stop - self.rows.start, self.columns.stop - self.columns.start

    @property
    def pairs(self) -> float:
        return self.shape[0] * self.shape[1] / (2 if self.diagonal else 1)


@dataclass(frozen=True)
class TilePlan:
    """The arrays that tasks write. It holds no data, so it travels to workers cheaply.

    ``settled`` lists the bands whose neighbours are already stored, and so need no candidates.
    """

    store: Location
    settings: layout.Settings
    shape: tuple[int, int]
    group_counts: tuple[int, int]
    settled: frozenset[int] = frozenset()

    @property
    def symmetric(self) -> bool:
        return self.settings.query is None

    @property
    def bands(self) -> tuple[list[slice], list[slice]]:
        return spans(self.shape[0], self.settings.band), spans(self.shape[1], self.settings.band)

    @property
    def matrix(self) -> StoredArray:
        chunks = tuple(min(self.settings.block, size) for size in self.shape)
        return StoredArray(self.store / layout.MATRIX, self.shape, chunks, "float32")

    @property
    def condensed(self) -> StoredArray:
        pairs = self.shape[0] * (self.shape[0] - 1) // 2
        chunk = min(self.settings.block**2, pairs)
        return StoredArray(self.store / layout.CONDENSED, (pairs,), (chunk,), "float32")

    @property
    def neighbor_arrays(self) -> tuple[StoredArray, StoredArray]:
        shape = (self.shape[0], self.settings.neighbors or 0)
        chunks = (min(self.settings.band, shape[0]), shape[1])
        return (
            StoredArray(self.store / layout.NEIGHBORS, shape, chunks, "int64"),
            StoredArray(self.store / layout.NEIGHBOR_DISTANCES, shape, chunks, "float32"),
        )

    @property
    def candidates(self) -> StoredArray:
        """For each band of columns, each row's nearest in that band and in some earlier ones.

        Release 0.1.0 kept only the band's own, as ``candidates``, and would count these twice.
        """
        like = self.neighbor_arrays[0]
        shape, chunks = (len(self.bands[1]), *like.shape), (1, *like.chunks)
        return StoredArray(self.store / layout.WORK / "shortlists", shape, chunks, "uint64")

    def write(self, chunk: Chunk, values: NDArray[Any]) -> None:
        """Write a chunk, unless the store has since been given to other settings.

        A cluster can't stop a running task, so one may outlive the call that was interrupted.
        """
        header = layout.read_header(self.store) or {}
        if header.get("settings") != self.settings.document:
            raise GpusymError(f"{self.store} was replaced while its distances were being computed")
        array, index = chunk
        array.write_chunk(index, values)

    def tiles(self, codes: Codes | None, kin: Codes | None) -> Iterator[Tile]:
        """In a search those nearest the diagonal come first, as rows are most like those nearby."""
        pairs = list(product(*map(enumerate, self.bands)))
        if kin is not None:
            pairs.sort(key=lambda pair: abs(pair[0][0] - pair[1][0]))
        for (i, rows), (j, columns) in pairs:
            if i <= j or not self.symmetric:
                own = [both and (both[0][rows], both[1][columns]) for both in (codes, kin)]
                yield Tile((i, j), rows, columns, self.symmetric and i == j, *own)

    def chunks_of(self, tile: Tile) -> Iterator[Chunk]:
        """All that a tile has to write."""
        if tile.codes is not None:
            yield self.tally_chunk(tile)
        yield from (chunk for chunk, _ in self.candidate_chunks(tile))
        if self.settings.matrix:
            sides = (tile.rows, tile.columns)
            for top, left in product(*(range(s.start, s.stop, self.settings.block) for s in sides)):
                if top <= left or not self.symmetric:
                    yield from self.matrix_chunks(top, left)

    def matrix_chunks(self, top: int, left: int) -> Iterator[Chunk]:
        """The chunk of the block with that corner, and then its mirror if it has one."""
        index = (top // self.settings.block, left // self.settings.block)
        yield self.matrix, index
        if self.symmetric and top != left:
            yield self.matrix, index[::-1]

    def candidate_chunks(self, tile: Tile) -> Iterator[tuple[Chunk, int]]:
        """Where the candidates of a tile's rows (axis 1) and of its columns (axis 0) go."""
        i, j = tile.bands
        if self.settings.neighbors and i not in self.settled:
            yield (self.candidates, (j, i, 0)), 1
        if self.settings.neighbors and j not in self.settled and self.symmetric and i != j:
            yield (self.candidates, (i, j, 0)), 0

    def earlier_candidates(self, band: int, other: int) -> Candidates | None:
        """What the latest finished tile before that of these two bands left for ``band``'s rows."""
        order = sorted(range(len(self.bands[1])), key=lambda number: abs(number - band))
        for earlier in reversed(order[: order.index(other)]):
            with suppress(DamagedDataError):
                found: Candidates = self.candidates.read_chunk((earlier, band, 0))[0]
                return found
        return None

    def tally_chunk(self, tile: Tile) -> Chunk:
        sums = (4, *self.group_counts)
        shape, chunks = (*map(len, self.bands), *sums), (1, 1, *sums)
        array = StoredArray(self.store / layout.WORK / "tallies", shape, chunks, "float64")
        return array, (*tile.bands, 0, 0, 0)
