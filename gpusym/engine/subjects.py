"""The table's columns about subjects: from the records' headers, and from the user's table."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass

from gpusym.corpus import StoredRecord
from gpusym.features import default_features, parse_features
from gpusym.ingest.sources import Key
from gpusym.readers.recording import SubjectValue
from gpusym.readers.subjects import Metadata, read_metadata
from gpusym.recipe.model import SERIES, Recipe
from gpusym.storage import Location
from gpusym.workers.faults import log_some

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Subjects:
    """Each column's value by record. A column holds numbers alone, or text alone."""

    columns: dict[str, dict[Key, SubjectValue]]
    unmatched: tuple[str, ...]

    def is_numeric(self, column: str) -> bool:
        return not any(isinstance(value, str) for value in self.columns[column].values())


def read_subjects(recipe: Recipe) -> Metadata | None:
    """The user's table, with no column named like one that the run itself will write."""
    if recipe.metadata is None:
        return None
    specs = [recipe.features] if recipe.features else list(map(default_features, SERIES))
    requests = (request for some in specs for request in parse_features(some).requests)
    taken = ["fs", *(name for request in requests for name in request.columns)]
    return read_metadata(Location.of(recipe.metadata), reserved=taken)


def gather_subjects(
    records: Sequence[StoredRecord], found: Sequence[Key], metadata: Metadata | None
) -> Subjects:
    """Where both have a value, the user's table wins over the header."""
    facts = [(record.key, record.subject) for record in records]
    unmatched: Sequence[str] = ()
    if metadata:
        joined = metadata.join(found)
        facts += joined.values.items()
        unmatched = joined.unmatched
        log_some(
            logging.WARNING, [f"the metadata row {row} matches no record" for row in unmatched]
        )
        if left_out := len(found) - len(joined.values):
            _log.info("records with no row in the metadata: %s", f"{left_out:,}")

    columns: dict[str, dict[Key, SubjectValue]] = {}
    for key, values in facts:
        for name, value in values.items():
            columns.setdefault(name, {})[key] = value
    for name in metadata.columns if metadata else ():
        columns.setdefault(name, {})
    for column in columns.values():
        if any(isinstance(value, str) for value in column.values()):
            column.update((k, f"{v:.15g}") for k, v in column.items() if not isinstance(v, str))
    return Subjects(columns, tuple(unmatched))
