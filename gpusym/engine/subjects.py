"""The table's columns about subjects: from the records' headers, and from the user's table."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from gpusym.corpus import StoredRecord
from gpusym.features import Output, default_features, parse_features
from gpusym.ingest.sources import Key
from gpusym.readers.recording import SubjectValue
from gpusym.recipe.model import SERIES, Recipe
from gpusym.results import layout
from gpusym.storage import Location
from gpusym.workers.faults import log_some

if TYPE_CHECKING:
    from gpusym.readers.subjects import Metadata

_MOST_NAMED = 1000

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Subjects:
    """Each column's value by record. A column holds numbers alone, or text alone."""

    columns: dict[str, dict[Key, SubjectValue]]
    unmatched: tuple[str, ...]

    def is_numeric(self, column: str) -> bool:
        return not any(isinstance(value, str) for value in self.columns[column].values())


def read_subjects(recipe: Recipe) -> "Metadata | None":
    """The user's table, with no column named like one that the run itself will write."""
    if recipe.metadata is None:
        return None
    from gpusym.readers.subjects import read_metadata

    specs = [recipe.features] if recipe.features else list(map(default_features, SERIES))
    requests = (request for some in specs for request in parse_features(some).requests)
    taken = ["fs", *(name for request in requests for name in request.columns)]
    return read_metadata(Location.of(recipe.metadata), taken, recipe.metadata_key)


def gather_subjects(
    records: Sequence[StoredRecord], found: Sequence[Key], metadata: "Metadata | None"
) -> Subjects:
    """Where both have a value, the user's table wins over the header."""
    columns: dict[str, dict[Key, SubjectValue]] = {}
    for record in records:
        for name, value in record.subject.items():
            columns.setdefault(name, {})[record.key] = value
    unmatched: Sequence[str] = ()
    if metadata:
        joined = metadata.join(found)
        # A user's own diagnoses need not be in the headers' codes, so the two are not mixed.
        if "dx" in joined.columns and "dx" in columns:
            columns["window_dx"] = columns.pop("dx")
        for name, values in joined.columns.items():
            columns[name] = columns[name] | values if name in columns else values
        unmatched = joined.unmatched
        _report(unmatched, len(found) - joined.matched)
    for column in columns.values():
        if len(kinds := set(map(type, column.values()))) > 1 and str in kinds:
            column.update((k, f"{v:.15g}") for k, v in column.items() if not isinstance(v, str))
    return Subjects(columns, tuple(unmatched))


def describing_names(outputs: Sequence[Output], subjects: Subjects) -> dict[str, str]:
    """The names of the columns that describe a window. They give way to the user's own."""
    taken = {*subjects.columns, *(output.name for output in outputs)}
    names = {}
    for column in layout.DESCRIBING_COLUMNS:
        names[column] = column
        while names[column] in taken:
            names[column] = f"window_{names[column]}"
    return names


def _report(unmatched: Sequence[str], left_out: int) -> None:
    """A database's own table may have 800,000 rows, of which a run needs a few."""
    if len(unmatched) > _MOST_NAMED:
        _log.warning(
            "%s metadata rows match no record, such as %s", f"{len(unmatched):,}", unmatched[0]
        )
    else:
        log_some(
            logging.WARNING, [f"the metadata row {row} matches no record" for row in unmatched]
        )
    if left_out:
        _log.info("records with no row in the metadata: %s", f"{left_out:,}")
