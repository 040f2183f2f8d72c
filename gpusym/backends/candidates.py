"""Candidates for nearest neighbours, in the form in which every back end keeps them.

A candidate is one uint64: the bits of its float32 distance above its row number. Distances are
never negative, so sorting these orders by distance and then by row. That order is total, and so the
outcome does not depend on how the pairs were cut up.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from gpusym.backends.ragged import DeviceArray

Candidates = NDArray[np.uint64]

NO_CANDIDATE = np.iinfo(np.uint64).max
NO_NEIGHBOR = -1


@dataclass(frozen=True)
class Search:
    """What to take from a tile: the ``k`` nearest to each row (``axis`` 1) or column (``axis`` 0).

    ``kin`` has an int32 for each of those lines, and ``other_kin`` one for each place along them.
    Where the two are equal, the pair is passed over. The places are numbered from ``first``.
    """

    k: int
    axis: int
    kin: DeviceArray
    other_kin: DeviceArray
    first: int = 0


def nearest_of(candidates: list[Candidates], k: int) -> Candidates:
    """The ``k`` nearest of each row, among several lists of its candidates."""
    return np.sort(np.hstack(candidates), axis=1)[:, :k]


def among(candidates: Candidates, rows: slice) -> Candidates:
    """The same, with no candidate in place of each that is not one of those ``rows``."""
    is_among = candidates.astype(np.uint32) - np.uint32(rows.start) < rows.stop - rows.start
    return np.where(is_among, candidates, NO_CANDIDATE)


def unpack(candidates: Candidates) -> tuple[NDArray[np.int64], NDArray[np.float32]]:
    """Row numbers and distances; :data:`NO_NEIGHBOR` and NaN where there is no candidate."""
    missing = candidates == NO_CANDIDATE
    rows = candidates.astype(np.uint32).astype(np.int64)
    distances = (candidates >> np.uint64(32)).astype(np.uint32).view(np.float32)
    rows[missing], distances[missing] = NO_NEIGHBOR, np.nan
    return rows, distances
