"""Choose, from a run, the histograms that make the rows or the columns, and their groups."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from gpusym.analysis.distances.groups import GroupCodes
from gpusym.analysis.distances.plan import Codes
from gpusym.analysis.distances.tiles import spans
from gpusym.analysis.limits import MOST_STORED_GROUPS
from gpusym.errors import UsageError, unknown_name
from gpusym.recipe.model import SETTINGS, with_defaults
from gpusym.results import Column, Results
from gpusym.results.conditions import Condition, rows_where
from gpusym.results.layout import describing_columns
from gpusym.results.reader import description_of, record_sums, stored_vectors
from gpusym.storage import Location
from gpusym.storage.arrays import RowWriter, StoredArray

if TYPE_CHECKING:
    import pandas as pd

_log = logging.getLogger(__name__)
_GROUPING_COLUMNS = ("database", "record", "channel", "label", "status")


@dataclass(frozen=True, eq=False)
class HistogramSet:
    """A run's records or windows. ``sums`` are the records' histograms; windows' stay stored.

    ``chosen`` marks the run's windows that count, if they are not all.
    """

    results: Results
    feature: Column
    table: "pd.DataFrame"
    sums: NDArray[Any] | None
    chosen: NDArray[np.bool_] | None

    @classmethod
    def of(
        cls, results: Results, name: str | None, level: str, where: Sequence[Condition] = ()
    ) -> "HistogramSet":
        feature = _histogram_feature(results, name)
        if not description_of(results)["rows"]:
            raise UsageError(f"the run in {results.location} has no windows to compare")
        chosen = rows_where(results.table, where) if where else None
        if level == "record":
            return cls(results, feature, *record_sums(results, feature.name, chosen), chosen)
        table = results.table if chosen is None else results.table[chosen].reset_index(drop=True)
        return cls(results, feature, table, None, chosen)

    def __len__(self) -> int:
        return len(self.table)

    def require_column(self, name: str, purpose: str) -> None:
        """Refuse a column that does not say whose a row is, or of what kind."""
        quality = describing_columns(description_of(self.results)).get("quality")
        known = [*_GROUPING_COLUMNS, *([quality] if quality else []), *self.results.subject_columns]
        if name not in known:
            raise unknown_name(purpose, name, known)
        if name not in self.table:
            raise UsageError(f"{name} belongs to windows, not records; add --level window")

    def grouping(self, by: str) -> GroupCodes:
        self.require_column(by, "grouping column")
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
        """Where tasks can read the histograms. Sums and choices are written to ``scratch``."""
        stored = stored_vectors(self.results, self.feature.name)
        if self.sums is None and self.chosen is None:
            return stored
        words, dtype = stored.shape[1], stored.dtype if self.sums is None else self.sums.dtype.name
        array = StoredArray(scratch, (len(self), words), (min(chunk_rows, len(self)), words), dtype)
        writer = RowWriter(array)
        if self.sums is not None:
            writer.append(self.sums)
        elif self.chosen is not None:
            for span in spans(stored.shape[0], stored.chunks[0]):
                if self.chosen[span].any():
                    writer.append(stored.read(span.start, span.stop)[self.chosen[span]])
        return array

    def doubt_about_ranks(self) -> str | None:
        """Why the ``rank`` metric would tell little about these histograms, and what to use."""
        if self.feature.feature != "words":
            return None
        sizes = self.table["length"] if self.sums is None else self.sums.sum(axis=1)
        typical, words = float(np.median(sizes)), self.feature.width or 0
        if description_of(self.results)["recipe"]["series"] == "ecg" and self.sums is None:
            return (
                "a few words dominate in windows of ECG, and --metric rank weighs little else, "
                "so unlike windows come out as near; --metric ibs tells them apart"
            )
        if typical < words:
            return (
                f"these histograms are sparse, with about {typical:,.0f} values for {words:,} "
                "possible words, so --metric rank puts many unlike ones at distance 0; "
                "--metric chi2 tells them apart"
            )
        return None


def kin_of(sets: Sequence[HistogramSet], column: str | None) -> Codes:
    """Numbers for the rows and the columns, equal for a pair that may not be neighbours.

    A row with no value in ``column`` is kin to its own record alone.
    """
    import pandas as pd

    if column is None:
        kin = np.arange(sum(map(len, sets)))
    else:
        for one in sets:
            one.require_column(column, "column for --exclude-same")
        records = pd.concat([one.table[["database", "record"]] for one in sets])
        kin = records.groupby(["database", "record"], sort=False).ngroup().to_numpy()
        if column != "record":
            values = pd.factorize(np.concatenate([_as_text(one.table[column]) for one in sets]))[0]
            if (values < 0).all():
                raise UsageError(f"{column} is empty in every row; use --exclude-same record")
            kin = np.where(values < 0, -1 - kin, values)
    numbers = kin.astype(np.int32)
    return numbers[: len(sets[0])], numbers[-len(sets[-1]) :]


def _as_text(column: "pd.Series[Any]") -> NDArray[np.object_]:
    """None for no value. One run may hold subject 7 as a number, and another as text."""
    codes, values = column.factorize()
    texts = [str(int(v) if isinstance(v, float) and v.is_integer() else v) for v in values]
    return np.array([*(text or None for text in texts), None], object)[codes]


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
