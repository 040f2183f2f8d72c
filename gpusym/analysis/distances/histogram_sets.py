"""Choose, from a run, the histograms that make the rows or the columns, and their groups."""

import logging
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from numpy.typing import NDArray

from gpusym.analysis.distances.groups import GroupCodes
from gpusym.analysis.limits import MOST_STORED_GROUPS
from gpusym.errors import UsageError, unknown_name
from gpusym.recipe.model import SETTINGS, with_defaults
from gpusym.results import Column, Results
from gpusym.results.layout import describing_columns
from gpusym.results.reader import description_of, stored_vectors
from gpusym.storage import Location
from gpusym.storage.arrays import RowWriter, StoredArray

if TYPE_CHECKING:
    import pandas as pd

_log = logging.getLogger(__name__)
_GROUPING_COLUMNS = ("database", "record", "channel", "label", "status")


@dataclass(frozen=True, eq=False)
class HistogramSet:
    """A run's records or windows. ``sums`` are the records' histograms; windows' stay stored."""

    results: Results
    feature: Column
    table: "pd.DataFrame"
    sums: NDArray[Any] | None

    @classmethod
    def of(cls, results: Results, name: str | None, level: str) -> "HistogramSet":
        feature = _histogram_feature(results, name)
        if not description_of(results)["rows"]:
            raise UsageError(f"the run in {results.location} has no windows to compare")
        if level == "window":
            return cls(results, feature, results.table, None)
        return cls(results, feature, *results.record_vectors(feature.name))

    def __len__(self) -> int:
        return len(self.table)

    def grouping(self, by: str) -> GroupCodes:
        quality = describing_columns(description_of(self.results)).get("quality")
        known = [*_GROUPING_COLUMNS, *([quality] if quality else []), *self.results.subject_columns]
        if by not in known:
            raise unknown_name("grouping column", by, known)
        if by not in self.table:
            raise UsageError(f"{by} belongs to windows, not records; add --level window")
        labels = self.table[by]
        if by == "record" and self.table["database"].nunique() > 1:
            labels = self.table["database"].astype(str) + "/" + labels.astype(str)
        grouping = GroupCodes.of(labels)
        if not 0 < len(grouping.names) <= MOST_STORED_GROUPS:
            raise UsageError(
                f"{by} has {len(grouping.names):,} different values in {self.results.location}; "
                f"give --by a column that has from 1 to {MOST_STORED_GROUPS:,}"
            )
        return grouping

    def histograms(self, scratch: Location, chunk_rows: int) -> StoredArray:
        """Where tasks can read the histograms. Those of records are written to ``scratch``."""
        if self.sums is None:
            return stored_vectors(self.results, self.feature.name)
        chunks = (min(chunk_rows, len(self)), self.sums.shape[1])
        array = StoredArray(scratch, self.sums.shape, chunks, self.sums.dtype.name)
        RowWriter(array).append(self.sums)
        return array


def check_comparable(query: HistogramSet, known: HistogramSet) -> None:
    """Refuse histograms whose words mean different things, and warn of unlike preparation."""
    ours, theirs = known.feature, query.feature
    if (ours.feature, ours.params) != (theirs.feature, theirs.params):
        raise UsageError(
            f"{query.results.location} has {_spelt_out(theirs)} but {known.results.location} has "
            f"{_spelt_out(ours)}; run both with the same feature"
        )
    for what, in_query, in_known in _differences(query.results, known.results):
        _log.warning(
            "%s is %s in the query but %s in %s, which by itself moves distances",
            *(what, in_query, in_known, known.results.location),
        )


def _differences(*runs: Results) -> Iterator[tuple[str, str, str]]:
    """Each setting that bears on a histogram and is not the same, with its two values."""
    recipes = [with_defaults(description_of(run)["recipe"]) for run in runs]
    series = {recipe["series"] for recipe in recipes}
    idle = set() if "nn" in series else {"normal_beats", "nn_range"}
    if all(recipe["step"] == recipe["window"] for recipe in recipes):
        idle.add("step")
    if series == {"ecg"}:
        idle.add("beat_annotator")
    for name, setting in SETTINGS.items():
        first, second = (recipe[name] for recipe in recipes)
        bears = setting.role in ("values", "windows") or name == "beat_annotator"
        if bears and name not in idle and first != second:
            yield setting.flags[-1], _as_typed(first), _as_typed(second)
    if series == {"ecg"} and not any(recipe["resample"] for recipe in recipes):
        first, second = (sorted(run.table["fs"].unique()) for run in runs)
        if first != second:
            yield "the sampling rate", f"{_as_typed(first)} Hz", f"{_as_typed(second)} Hz"


def _as_typed(value: Any) -> str:
    if isinstance(value, list):
        return " ".join(map(_as_typed, value)) or "not given"
    return "off" if value is None else f"{value:.15g}" if isinstance(value, float) else str(value)


def _histogram_feature(results: Results, name: str | None) -> Column:
    vectors = {column.name: column for column in results.outputs if column.width is not None}
    name = name or "words"
    if name == "words" and name not in vectors:
        return _only_words(results)
    if name not in vectors:
        raise unknown_name("vector feature", name, vectors)
    if vectors[name].feature != "words":
        _log.warning("%s is not a word histogram; its values are taken as counts", name)
    return vectors[name]


def _only_words(results: Results) -> Column:
    words = [column for column in results.outputs if column.feature == "words"]
    if not words:
        raise UsageError(
            f"the run in {results.location} has no word histograms; run it again with -f words"
        )
    if len(words) > 1:
        raise UsageError(
            f"the run in {results.location} has several word histograms; "
            f"choose one with --of: {', '.join(column.name for column in words)}"
        )
    return words[0]


def _spelt_out(column: Column) -> str:
    return f"{column.feature}:{','.join(f'{key}={value}' for key, value in column.params.items())}"
