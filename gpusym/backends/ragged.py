"""Windows of any lengths as one flat array with offsets, as in Arrow's lists or a CSR matrix."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import pairwise
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

DeviceArray: TypeAlias = Any
Indices: TypeAlias = NDArray[np.int64]

_FEW_ROWS = 16


@dataclass(slots=True, eq=False)
class Ragged:
    """Row k is ``values[offsets[k] : offsets[k + 1]]``. Once made, it is never changed.

    ``values`` is flat and lies on a back end's device. The rest is on the host: ``offsets`` runs
    from 0 to the number of values, and ``shortest`` and ``longest`` are the extremes of
    ``lengths``. Make one with :meth:`of`, :meth:`of_rows` or a back end's ``cut``.

    >>> windows = Ragged.of(np.arange(5), np.array([2, 0, 3]))
    >>> len(windows), windows.offsets.tolist(), [row.tolist() for row in windows.split()]
    (3, [0, 2, 2, 5], [[0, 1], [], [2, 3, 4]])
    """

    values: DeviceArray
    offsets: Indices
    lengths: Indices
    shortest: int
    longest: int
    device_offsets: DeviceArray = field(default=None, repr=False)
    """Where a GPU's back end keeps its copy of the offsets, so that it sends them once."""

    @classmethod
    def of(cls, values: DeviceArray, lengths: Indices) -> "Ragged":
        """Flat ``values`` as rows of ``lengths``, end to end."""
        offsets = np.zeros(len(lengths) + 1, np.int64)
        np.cumsum(lengths, out=offsets[1:])
        extremes = (int(lengths.min()), int(lengths.max())) if len(lengths) else (0, 0)
        return cls(values, offsets, lengths.astype(np.int64, copy=False), *extremes)

    @classmethod
    def of_equal(cls, values: DeviceArray, rows: int, length: int) -> "Ragged":
        """Flat ``values`` as so many rows of one length."""
        offsets, lengths = (_remembered_steps if rows < _FEW_ROWS else _steps)(rows, length)
        return cls(values, offsets, lengths, length, length)

    @classmethod
    def of_rows(cls, array: DeviceArray) -> "Ragged":
        """The rows of a C-contiguous 2-D array, without a copy."""
        return cls.of_equal(array.reshape(-1), *array.shape)

    def __len__(self) -> int:
        return len(self.lengths)

    def __getitem__(self, rows: slice) -> "Ragged":
        """Consecutive rows, without a copy."""
        start, stop, _ = rows.indices(len(self))
        if stop - start == len(self):
            return self
        values = self.values[int(self.offsets[start]) : int(self.offsets[stop])]
        return Ragged.of(values, self.lengths[start:stop])

    @property
    def dtype(self) -> np.dtype[Any]:
        return self.values.dtype

    @property
    def size(self) -> int:
        """How many values the rows hold in all."""
        return int(self.offsets[-1])

    @property
    def length(self) -> int | None:
        """The length that all the rows have, or None if they differ."""
        return self.longest if self.shortest == self.longest else None

    def like(self, values: DeviceArray, fewer: int = 0) -> "Ragged":
        """Other flat values in the same rows, each ``fewer`` shorter."""
        if not fewer:
            extremes = self.shortest, self.longest
            return Ragged(values, self.offsets, self.lengths, *extremes, self.device_offsets)
        if self.shortest == self.longest:
            return Ragged.of_equal(values, len(self.lengths), self.longest - fewer)
        offsets = self.offsets - fewer * np.arange(len(self.offsets))
        extremes = self.shortest - fewer, self.longest - fewer
        return Ragged(values, offsets, self.lengths - fewer, *extremes)

    def spread(self, per_row: NDArray[Any]) -> NDArray[Any]:
        """Each row's entry once for each of its values, on the host."""
        return np.repeat(per_row, self.lengths)

    def places(self) -> Indices:
        """Each value's place within its row, on the host."""
        return np.arange(self.size) - self.spread(self.offsets[:-1])

    def split(self) -> Sequence[DeviceArray]:
        """A view of each row, for code that can afford Python once a window."""
        borders = self.offsets.tolist()
        return [self.values[start:stop] for start, stop in pairwise(borders)]


def rows_to_cut(size: int, starts: Indices, lengths: Indices | int) -> Ragged:
    """The rows, as yet without values, of windows that must lie within ``size`` values."""
    if isinstance(lengths, np.ndarray):
        rows = Ragged.of(None, lengths)
    else:
        rows = Ragged.of_equal(None, len(starts), int(lengths))
    if min(starts.min(), rows.shortest) < 0 or (starts + rows.lengths).max() > size:
        raise IndexError(f"a window does not lie within the {size} values")
    return rows


def places_of(starts: Indices, lengths: Indices) -> Indices:
    """Every index of the ranges that have these starts and lengths, end to end.

    >>> places_of(np.array([7, 0, 2]), np.array([2, 0, 3])).tolist()
    [7, 8, 2, 3, 4]
    """
    firsts = np.cumsum(lengths) - lengths
    return np.repeat(starts - firsts, lengths) + np.arange(lengths.sum())


def _steps(rows: int, length: int) -> tuple[Indices, Indices]:
    return np.arange(rows + 1, dtype=np.int64) * length, np.full(rows, length, np.int64)


_remembered_steps = lru_cache(maxsize=1024)(_steps)
