"""The names and the format of what is kept in distances.zarr."""

from dataclasses import MISSING, asdict, dataclass, fields
from typing import Any

from gpusym.backends.interface import Metric
from gpusym.errors import DamagedDataError
from gpusym.results import Results
from gpusym.results.conditions import parse_conditions
from gpusym.results.editions import edition_of, vector_key
from gpusym.results.reader import description_of
from gpusym.storage import Location
from gpusym.storage.arrays import METADATA, read_attributes
from gpusym.storage.formats import Format
from gpusym.storage.ownership import ARRAY

FORMAT = Format("gpusym-distances", 2)
FIRST_FORMAT = Format(FORMAT.name, 1)

MATRIX = "matrix"
CONDENSED = "condensed"
NEIGHBORS = "neighbors"
NEIGHBOR_DISTANCES = "neighbor_distances"
ROWS = "rows"
COLUMNS = "columns"
GROUPS = "groups"
WORK = "work"

LARGE_ARRAYS = (MATRIX, CONDENSED, NEIGHBORS, NEIGHBOR_DISTANCES)
GROUP_FIGURES = ("mean", "sd", "n", "undefined")
ROW_COLUMNS = {
    "record": ("database", "record", "channel"),
    "window": ("database", "record", "channel", "start", "length", "start_s", "label", "status"),
}

_ARRAYS = (
    *LARGE_ARRAYS,
    f"({ROWS}|{COLUMNS})/({'|'.join(ROW_COLUMNS['window'])})",
    f"{GROUPS}/({'|'.join(GROUP_FIGURES)})",
    f"{WORK}/({ROWS}|{COLUMNS}|candidates|shortlists|tallies)",
)
PIECES = rf"({'|'.join(_ARRAYS)})/{ARRAY}|({ROWS}|{COLUMNS}|{GROUPS})/zarr\.json"
"""The pattern of every path that we write in a store, other than its header's."""


@dataclass(frozen=True)
class Settings:
    """Everything that the stored distances depend on.

    ``features`` and ``query_features`` are the fingerprints of the runs that were read. ``block``
    and ``band`` change no distance, but the pieces of an unfinished store are cut by them.
    The settings that have defaults came with version 2, and are stored only if they are used.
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
    condensed: bool = False
    exclude_same: str | None = None
    where: list[str] | None = None

    @property
    def document(self) -> dict[str, Any]:
        """The settings as the header holds them."""
        return {name: value for name, value in asdict(self).items() if value or name in _REQUIRED}

    @property
    def stamp(self) -> dict[str, Any]:
        """The oldest version of the format that can hold these distances."""
        return (FIRST_FORMAT if self.document.keys() == _REQUIRED else FORMAT).stamp

    def __str__(self) -> str:
        others = f" of another {self.exclude_same}" if self.exclude_same else ""
        kept = [
            *["the matrix"] * self.matrix,
            *["one triangle"] * self.condensed,
            *[f"the {self.neighbors} nearest{others}"] * (self.neighbors is not None),
            *[f"means by {self.by}"] * (self.by is not None),
        ]
        pairs = f"from the {self.level}s of {self.query}" if self.query else f"of {self.level}s"
        pairs += f" where {' and '.join(self.where)}" if self.where else ""
        return f"{self.metric} distances {pairs} on {self.of!r} ({' and '.join(kept)})"

    def fit(self, results: Results, query: bool = False) -> bool:
        """Whether ``results`` still holds what the columns, or a query's rows, were made from."""
        made_from = self.query_features if query else self.features
        return self.fingerprint(results) == made_from

    def fingerprint(self, results: Results) -> str:
        """Text that changes whenever what these distances are made from does, and only then."""
        chosen_by = [condition.column for condition in parse_conditions(self.where)]
        columns = [*ROW_COLUMNS[self.level], *filter(None, [self.by, self.exclude_same])]
        return edition_of(description_of(results), [vector_key(self.of), *columns, *chosen_by])

    def array_names(self) -> list[str]:
        """The paths of the arrays that a finished store holds."""
        sides = (ROWS, COLUMNS) if self.query else (ROWS,)
        return [
            *[MATRIX] * self.matrix,
            *[CONDENSED] * self.condensed,
            *[NEIGHBORS, NEIGHBOR_DISTANCES] * (self.neighbors is not None),
            *(f"{GROUPS}/{figure}" for figure in GROUP_FIGURES if self.by is not None),
            *(f"{side}/{name}" for side in sides for name in ROW_COLUMNS[self.level]),
        ]


_REQUIRED = {field.name for field in fields(Settings) if field.default is MISSING}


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
        and _REQUIRED <= settings.keys() <= {field.name for field in fields(Settings)}
        and isinstance(where := settings.get("where", []), list)
        and all(isinstance(text, str) for text in [*where, settings.get("exclude_same", "")])
        and settings["level"] in list(ROW_COLUMNS)
        and all(isinstance(size, int) and size > 0 for size in map(settings.get, ("block", "band")))
        and (not header["complete"] or {"row_groups", "column_groups"} <= header.keys())
    )
