"""The names and the format of what is kept in distances.zarr."""

from dataclasses import dataclass, fields
from typing import Any

from gpusym.backends.interface import Metric
from gpusym.errors import DamagedDataError
from gpusym.results import Results
from gpusym.results.editions import edition_of, vector_key
from gpusym.results.reader import description_of
from gpusym.storage import Location
from gpusym.storage.arrays import METADATA, read_attributes
from gpusym.storage.formats import Format
from gpusym.storage.ownership import ARRAY

FORMAT = Format("gpusym-distances", 1)

MATRIX = "matrix"
NEIGHBORS = "neighbors"
NEIGHBOR_DISTANCES = "neighbor_distances"
ROWS = "rows"
COLUMNS = "columns"
GROUPS = "groups"
WORK = "work"

GROUP_FIGURES = ("mean", "sd", "n", "undefined")
ROW_COLUMNS = {
    "record": ("database", "record", "channel"),
    "window": ("database", "record", "channel", "start", "length", "start_s", "label", "status"),
}

_ARRAYS = (
    *(MATRIX, NEIGHBORS, NEIGHBOR_DISTANCES),
    f"({ROWS}|{COLUMNS})/({'|'.join(ROW_COLUMNS['window'])})",
    f"{GROUPS}/({'|'.join(GROUP_FIGURES)})",
    f"{WORK}/({ROWS}|{COLUMNS}|candidates|tallies)",
)
PIECES = rf"({'|'.join(_ARRAYS)})/{ARRAY}|({ROWS}|{COLUMNS}|{GROUPS})/zarr\.json"
"""The pattern of every path that we write in a store, other than its header's."""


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

    def fit(self, results: Results, query: bool = False) -> bool:
        """Whether ``results`` still holds what the columns, or a query's rows, were made from."""
        made_from = self.query_features if query else self.features
        return fingerprint(results, self.of, self.level, self.by) == made_from

    def array_names(self) -> list[str]:
        """The paths of the arrays that a finished store holds."""
        sides = (ROWS, COLUMNS) if self.query else (ROWS,)
        return [
            *[MATRIX] * self.matrix,
            *[NEIGHBORS, NEIGHBOR_DISTANCES] * (self.neighbors is not None),
            *(f"{GROUPS}/{figure}" for figure in GROUP_FIGURES if self.by is not None),
            *(f"{side}/{name}" for side in sides for name in ROW_COLUMNS[self.level]),
        ]


def fingerprint(results: Results, of: str, level: str, by: str | None) -> str:
    """Text that changes whenever what these distances are made from does, and only then."""
    names = [vector_key(of), *ROW_COLUMNS[level], *([by] if by else [])]
    return edition_of(description_of(results), names)


def read_header(store: Location) -> dict[str, Any] | None:
    """The attributes of finished or unfinished distances, or None if ``store`` holds neither."""
    header = read_attributes(store)
    if header is None or not FORMAT.marks(header):
        return None
    FORMAT.require_known(header, store)
    if not _is_whole(header):
        raise DamagedDataError(
            f"{store / METADATA} is damaged; repeat its `gpusym distances` command"
        )
    return header


def _is_whole(header: dict[str, Any]) -> bool:
    settings = header.get("settings")
    if settings is None:
        return header.get("complete") is False
    return (
        isinstance(header.get("complete"), bool)
        and isinstance(settings, dict)
        and settings.keys() == {field.name for field in fields(Settings)}
        and settings["level"] in list(ROW_COLUMNS)
        and all(isinstance(size, int) and size > 0 for size in map(settings.get, ("block", "band")))
        and (not header["complete"] or {"row_groups", "column_groups"} <= header.keys())
    )
