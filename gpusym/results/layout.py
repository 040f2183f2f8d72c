"""The names and the format of what a run keeps in its folder."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from gpusym.errors import DamagedDataError
from gpusym.storage import Location
from gpusym.storage.formats import Format

FORMAT = Format("gpusym-results", 1)

INFO = "run.json"
TABLE = "features.parquet"
VECTORS = "vectors.zarr"
DISTANCES = "distances.zarr"
REPORT = "report.html"
CORPUS = "corpus.zarr"
PARTS = "parts"
LOG = "run.log"
COMPARISONS = "compare"
COMPARISON_TABLES = ("groups", "summary", "tests", "roc", "histograms", "distances")
COMPARISON_FILES = (
    *(f"{table}.csv" for table in COMPARISON_TABLES),
    *("tree.nwk", "tree.svg", "warnings.txt"),
)

WINDOW_COLUMNS = ("database", "record", "channel", "start", "length", "start_s", "label", "status")


@dataclass(frozen=True)
class Column:
    """One output of a feature: a column of the table, or a vector of ``width`` values."""

    name: str
    width: int | None
    dtype: str
    feature: str
    params: Mapping[str, Any]


@dataclass(frozen=True)
class Failure:
    """A record that is not in the results, and why."""

    database: str
    record: str
    cause: str

    def __str__(self) -> str:
        return f"{self.database}/{self.record}: {self.cause.removeprefix(f'{self.record}: ')}"


def read_info(out: Location) -> dict[str, Any] | None:
    """The run.json of a finished or unfinished run, or None if ``out`` holds no run."""
    try:
        info = (out / INFO).read_json()
    except (FileNotFoundError, NotADirectoryError):
        return None
    except DamagedDataError as error:
        raise DamagedDataError(f"{error}; run again with --overwrite to rebuild it") from error
    if not FORMAT.marks(info):
        return None
    FORMAT.require_known(info, out)
    return info
