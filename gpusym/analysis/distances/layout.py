"""The names and the format of what is kept in distances.zarr."""

from dataclasses import dataclass
from typing import Any

from gpusym.backends.interface import Metric
from gpusym.results import Results
from gpusym.storage import Location
from gpusym.storage.arrays import read_attributes
from gpusym.storage.digests import digest_of
from gpusym.storage.formats import Format

FORMAT = Format("gpusym-distances", 1)

MATRIX = "matrix"
NEIGHBORS = "neighbors"
NEIGHBOR_DISTANCES = "neighbor_distances"
ROWS = "rows"
COLUMNS = "columns"
GROUPS = "groups"
WORK = "work"
MEMBERS = (MATRIX, NEIGHBORS, NEIGHBOR_DISTANCES, ROWS, COLUMNS, GROUPS, WORK)

GROUP_FIGURES = ("mean", "sd", "n", "undefined")
ROW_COLUMNS = {
    "record": ("database", "record", "channel"),
    "window": ("database", "record", "channel", "start", "length", "start_s", "label", "status"),
}


@dataclass(frozen=True)
class Settings:
    """Everything that the stored distances depend on.

    ``features`` and ``query_features`` are the fingerprints of the runs that were read. ``block``
    and ``band`` change no distance, but the pieces of an unfinished store are cut by them.
    """

    of: str
    metric: Metric
    level: str
    matrix: bool
    neighbors: int | None
    by: str | None
    features: str
    query: str | None
    query_features: str | None
    block: int
    band: int

    def __str__(self) -> str:
        kept = [
            *["the matrix"] * self.matrix,
            *[f"the {self.neighbors} nearest"] * (self.neighbors is not None),
            *[f"means by {self.by}"] * (self.by is not None),
        ]
        pairs = f"from the {self.level}s of {self.query}" if self.query else f"of {self.level}s"
        return f"{self.metric} distances {pairs} on {self.of!r} ({' and '.join(kept)})"

    def array_names(self) -> list[str]:
        """The paths of the arrays that a finished store holds."""
        sides = (ROWS, COLUMNS) if self.query else (ROWS,)
        return [
            *[MATRIX] * self.matrix,
            *[NEIGHBORS, NEIGHBOR_DISTANCES] * (self.neighbors is not None),
            *(f"{GROUPS}/{figure}" for figure in GROUP_FIGURES if self.by is not None),
            *(f"{side}/{name}" for side in sides for name in ROW_COLUMNS[self.level]),
        ]


def fingerprint(results: Results) -> str:
    """Text that changes whenever a run's vectors or its table do."""
    return digest_of(results.info["identity"], results.info["table_digest"])


def read_header(store: Location) -> dict[str, Any] | None:
    """The attributes of finished or unfinished distances, or None if ``store`` holds neither."""
    header = read_attributes(store)
    if header is None or not FORMAT.marks(header):
        return None
    FORMAT.require_known(header, store)
    return header
