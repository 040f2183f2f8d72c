"""The names and the format of what a run keeps in its folder."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from gpusym.errors import DamagedDataError
from gpusym.results.records import MOST_LISTED, QUALITIES, Records, StoredRecords
from gpusym.storage import Location
from gpusym.storage.formats import Format

FORMAT = Format("gpusym-results", 2)

INFO = "run.json"
TABLE = "features.parquet"
RECORDS = "records.parquet"
VECTORS = "vectors.zarr"
DISTANCES = "distances.zarr"
REPORT = "report.html"
CORPUS = "corpus.zarr"
PARTS = "parts"
LOG = "run.log"
COMPARISONS = "compare"
COMPARISON_TABLES = (
    *("groups", "summary", "tests", "roc", "histograms", "distances"),
    *("distance_tests", "added_value"),
)
COMPARISON_FILES = (
    *(f"{table}.csv" for table in COMPARISON_TABLES),
    *("tree.nwk", "tree.svg", "warnings.txt"),
)

WINDOW_COLUMNS = ("database", "record", "channel", "start", "length", "start_s", "label", "status")
DESCRIBING_COLUMNS = ("quality", "coverage", "clock")
"""They describe a window and are no features. :func:`describing_columns` has their names."""

_ALWAYS = {"complete": bool, "recipe": dict, "records": list | str}
_WHEN_COMPLETE = {
    **dict.fromkeys(["identity", "table_digest", "finished"], str),
    **dict.fromkeys(["outputs", "subject_columns", "backends", "sources"], list),
    **dict.fromkeys(["failed", "unmatched_metadata"], list),
    **dict.fromkeys(["versions", "computed", "timings"], dict),
    "rows": int,
}
_RECIPE = {"features": list, **dict.fromkeys(["series", "window", "step"], str | None)}
_FIRST_SETTINGS = (
    *("channels", "resample", "smooth", "rhythms"),
    *("normal_beats", "nn_range", "ectopic", "seed"),
)
_TEXT_KEYS = dict.fromkeys(["database", "record"], str)
_SINCE_FORMAT_2 = {"tick_s": float | None, **dict.fromkeys(QUALITIES, int)}
_ITEMS: dict[str, Mapping[str, Any]] = {
    "records": {**_TEXT_KEYS, "rows": int, "seconds": float | int, "fingerprint": str}
    | dict.fromkeys(["corpus", "beats", "rhythms"], str | None)
    | dict.fromkeys(["files", "notes", "warnings"], list),
    "outputs": {"name": str, "width": int | None, "dtype": str, "feature": str, "params": dict},
    "failed": {**_TEXT_KEYS, "cause": str},
    "backends": {"backend": str, "device": str, "windows": int},
}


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
    """The run.json of a finished or unfinished run, or None if ``out`` holds no run.

    Its ``records`` are a list, or :class:`StoredRecords` that have not been read yet.
    """
    try:
        info = (out / INFO).read_json()
    except (FileNotFoundError, NotADirectoryError):
        return None
    except DamagedDataError as error:
        raise DamagedDataError(f"{error}; run again with --overwrite to rebuild it") from error
    if not FORMAT.marks(info):
        return None
    FORMAT.require_known(info, out)
    if fault := next(_faults_in(info), None):
        raise DamagedDataError(
            f"in {out / INFO}, {fault}; run again with --overwrite to rebuild it"
        )
    if isinstance(info["records"], str):
        info["records"] = StoredRecords(out / RECORDS, info["records_digest"])
    return info


def write_info(out: Location, info: Mapping[str, Any]) -> dict[str, Any]:
    """Write run.json, after the table of records if a finished run has many of those."""
    records = Records.of(info["records"])
    document = {**info, **FORMAT.stamp}
    document.pop("records_digest", None)
    is_few = len(records) <= MOST_LISTED
    if info["complete"] and not is_few:
        stored = records.stored(out / RECORDS)
        document |= {"records": RECORDS, "records_digest": stored.digest}
        (out / INFO).write_json(document, readable=True)
        return {**document, "records": records}
    document["records"] = list(info["records"])
    (out / INFO).write_json(document, readable=is_few)
    return document


def describing_columns(info: Mapping[str, Any]) -> dict[str, str]:
    """Each describing column's name in a run's table. A run of format 1 has none."""
    return info.get("describing_columns", {})


def _faults_in(info: dict[str, Any]) -> Iterator[str]:
    yield from _misfits(info, _ALWAYS)
    yield from _misfits(info["recipe"], _RECIPE, "recipe: ")
    if isinstance(info["records"], str):
        yield from _misfits(info, {"records_digest": str})
    if info["complete"]:
        yield from _misfits(info, _WHEN_COMPLETE)
        yield from _misfits(info["recipe"], dict.fromkeys(_FIRST_SETTINGS, object), "recipe: ")
    for name, fields in (_ITEMS if info["complete"] else {"records": _TEXT_KEYS}).items():
        for item in info[name] if isinstance(info[name], list) else ():
            yield from _misfits(item, fields, f"{name}: ")
            if name == "records" and info["complete"] and info["format_version"] > 1:
                yield from _misfits(item, _SINCE_FORMAT_2, "records: ")


def _misfits(document: Any, kinds: Mapping[str, Any], within: str = "") -> Iterator[str]:
    for key, kind in kinds.items():
        if not isinstance(document, dict) or key not in document:
            yield f"{within}{key} is missing"
        elif not isinstance(document[key], kind):
            yield f"{within}{key} has a value of the wrong type"
