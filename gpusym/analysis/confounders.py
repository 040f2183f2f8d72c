"""Warnings of what else, besides their hearts, sets the compared groups apart."""

import re
from collections.abc import Collection, Iterator

import numpy as np
import pandas as pd

from gpusym.analysis.cohort import Cohort
from gpusym.analysis.limits import FEW_SUBJECTS
from gpusym.backends.interface import Floats
from gpusym.results.layout import describing_columns
from gpusym.results.reader import Results, description_of
from gpusym.results.records import QUALITIES, Records

_YEARS_APART = 5
_SEX_SHARES_APART = 0.25
_POOR_SHARES_APART = 0.1


def cautions(
    table: pd.DataFrame,
    cohort: Cohort,
    results: Results | None = None,
    adjusted: Collection[str] = (),
) -> list[str]:
    """What a reader must know before trusting a comparison of these groups."""
    found = []
    counts = dict(zip(cohort.names, cohort.subject_counts(), strict=True))
    if few := [f"{name} ({count})" for name, count in counts.items() if count < FEW_SUBJECTS]:
        found.append(
            f"Too few subjects for firm conclusions in {', '.join(few)}. Below {FEW_SUBJECTS}, "
            "intervals are unreliable, and more windows do not make up for it."
        )
    clocks = _beat_clocks(table, results)
    rates = _rates_by_group(table.get("fs") if clocks is None else clocks, cohort)
    if len(set(rates.values())) > 1:
        listed = "; ".join(f"{name}: {rate}" for name, rate in rates.items())
        found.append(
            f"The groups differ in native sampling rate ({listed}). That alone can shift these "
            "features, even after resampling, so a difference may come from the recorder."
            if clocks is None
            else f"The groups differ in the tick of the clock that timed their beats ({listed}). "
            "That alone shifts entropies; run again with --timing at the slowest rate."
        )
    subjects = cohort.members[1].subjects
    if shared := np.count_nonzero(np.bincount(subjects) > 1):
        found.append(
            f"Subjects in more than one group: {shared}. Student's, Welch's and Mann and "
            "Whitney's tests take groups to be independent; read the paired test or Wilcoxon's."
        )
    found += _differing_subjects(table, cohort, {cohort.by, *adjusted})
    found += _far_apart(table, cohort, adjusted)
    found += _differing_quality(table, cohort, results)
    return found


def _differing_subjects(table: pd.DataFrame, cohort: Cohort, known: set[str]) -> Iterator[str]:
    members = cohort.members[1]
    for name in (str(name) for name in table.columns if name not in known):
        listed = ""
        if name.casefold() == "age":
            ages = pd.to_numeric(table[name].iloc[members.rows], errors="coerce")
            means = _means(ages.to_numpy(float, na_value=np.nan), members)
            listed = _if_apart(means, _YEARS_APART, "{:.0f} years")
        elif name.casefold() in ("sex", "gender"):
            sexes = table[name].iloc[members.rows].astype(object)
            codes, kinds = pd.factorize(sexes.where(sexes != ""))
            if len(kinds) > 1:
                shares = _means(np.where(codes < 0, np.nan, codes == 0), members)
                listed = _if_apart(shares, _SEX_SHARES_APART, "{:.0%}")
                listed = listed and f"share of {kinds[0]} in {listed}"
        if listed:
            yield f"The groups differ in {name} ({listed}). Allow for it with --adjust {name}."


def _far_apart(table: pd.DataFrame, cohort: Cohort, adjusted: Collection[str]) -> Iterator[str]:
    member, members = cohort.members
    for name in adjusted:
        if pd.api.types.is_numeric_dtype(table[name]):
            values = pd.Series(table[name].iloc[cohort.rows].to_numpy(float, na_value=np.nan))
            each = values.groupby(member).mean().groupby(members.groups)
            lows, highs = each.min(), each.max()
            if highs.min() < lows.max():
                ranges = "; ".join(
                    f"{cohort.names[group]}: {lows[group]:.3g} to {highs[group]:.3g}"
                    for group in (highs.idxmin(), lows.idxmax())
                )
                yield (
                    f"The groups do not overlap in {name} ({ranges}), so the data can hardly tell "
                    "its effect from the group's. The adjusted figures are extrapolated."
                )


def _differing_quality(table: pd.DataFrame, cohort: Cohort, results: Results | None) -> list[str]:
    column = _quality_column(table, results)
    if column is None or column == cohort.by or not len(cohort.rows):
        return []
    count = len(cohort.names)
    flagged = table[column].iloc[cohort.rows].isin(QUALITIES[1:]).to_numpy()
    poor = np.bincount(cohort.groups[flagged], minlength=count)
    dropped = np.array([cohort.dropped.get(name, 0) for name in cohort.names])
    shares = (poor + dropped) / np.maximum(np.bincount(cohort.groups, minlength=count) + dropped, 1)
    listed = _if_apart(dict(zip(cohort.names, shares, strict=True)), _POOR_SHARES_APART, "{:.0%}")
    advice = (
        f"Leave them out with --where '{column} == good'."
        if poor.any()
        else "They are left out, so what remains may be less typical of one group."
    )
    return [f"The groups differ in quality (poor windows in {listed}). {advice}"] if listed else []


def _quality_column(table: pd.DataFrame, results: Results | None) -> str | None:
    """Ours, not a user's own of that name. In a bare table it is the one with most prefixes."""
    if results is not None:
        return describing_columns(description_of(results)).get("quality")
    alike = [str(one) for one in table.columns if re.fullmatch("(window_)*quality", str(one))]
    return max(alike, key=len, default=None)


def _means(values: Floats, members: Cohort) -> dict[str, float]:
    """The mean of each group in which at least half of the subjects have a value."""
    each = pd.Series(values).groupby(members.groups)
    means = each.mean()[2 * each.count() >= each.size()]
    return {members.names[group]: mean for group, mean in zip(means.index, means, strict=True)}


def _if_apart(figures: dict[str, float], least: float, form: str) -> str:
    if not figures or max(figures.values()) - min(figures.values()) < least:
        return ""
    return "; ".join(f"{name}: {form.format(figure)}" for name, figure in figures.items())


def _beat_clocks(table: pd.DataFrame, results: Results | None) -> "pd.Series[float] | None":
    """Each row's ticks a second, if the run was of intervals and stored them."""
    records = results and Records.of(description_of(results)["records"])
    if not records or "tick_s" not in records.names:
        return None
    ticks = pd.Series(records.field("tick_s"), pd.MultiIndex.from_tuples(records.keys()), float)
    if ticks.isna().all():
        return None
    return 1 / ticks.reindex(pd.MultiIndex.from_frame(table[["database", "record"]]))


def _rates_by_group(column: "pd.Series[float] | None", cohort: Cohort) -> dict[str, str]:
    if column is None:
        return {}
    rates = column.to_numpy(float)[cohort.rows]
    described = {}
    for group, name in enumerate(cohort.names):
        own = np.unique(rates[(cohort.groups == group) & np.isfinite(rates)])
        if len(own) > 3:
            described[name] = f"{own[0]:g} to {own[-1]:g} Hz"
        elif len(own):
            described[name] = " and ".join(f"{rate:g}" for rate in own) + " Hz"
    return described
