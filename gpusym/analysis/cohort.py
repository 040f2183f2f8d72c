"""Which windows of a table are compared, and the group and subject that each belongs to."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from gpusym.analysis.limits import MOST_CUTS
from gpusym.errors import UsageError, unknown_name
from gpusym.results.reader import Results, description_of
from gpusym.results.records import Records

Codes = NDArray[np.intp]

FEW_SUBJECTS = 10
UNLABELLED = "unlabelled"
_NORMAL_RHYTHMS = ("N", "NSR", UNLABELLED)


@dataclass(frozen=True)
class Grouping:
    """How to divide a table. The fields are the options of :func:`gpusym.compare`."""

    by: str
    groups: Sequence[str] = ()
    cuts: Sequence[float] = ()
    subject: str | None = None
    channel: str | None = None

    @classmethod
    def of(
        cls, by: str, groups: Sequence[str], cuts: Sequence[float], *columns: str | None
    ) -> "Grouping":
        """Take what a caller passed, where a number will do for a name."""
        if len(cuts := as_list(cuts)) > MOST_CUTS:
            raise UsageError(f"give --cut at most {MOST_CUTS:,} times, not {len(cuts):,}")
        return cls(by, [_as_name(name) for name in as_list(groups)], cuts, *columns)


@dataclass(frozen=True)
class Cohort:
    """Usable rows of a table, each with a place in ``names`` and a subject's number."""

    names: tuple[str, ...]
    rows: Codes
    groups: Codes
    subjects: Codes
    notes: tuple[str, ...] = ()

    def take(self, chosen: NDArray[np.bool_]) -> "Cohort":
        return replace(
            self, rows=self.rows[chosen], groups=self.groups[chosen], subjects=self.subjects[chosen]
        )

    @cached_property
    def members(self) -> tuple[Codes, "Cohort"]:
        """A member is one subject in one group.

        These are every row's member, and a cohort that has one row, its first, for each member.
        Members are in the order of the groups.
        """
        key = self.groups * (self.subjects.max(initial=0) + 1) + self.subjects
        _, first, member = np.unique(key, return_index=True, return_inverse=True)
        return member, Cohort(
            self.names, self.rows[first], self.groups[first], self.subjects[first]
        )

    def subject_counts(self) -> Codes:
        return np.bincount(self.members[1].groups, minlength=len(self.names))


def as_list(given: Any) -> list[Any]:
    """An option that takes several values also takes one, or None."""
    return [] if given is None else [given] if np.isscalar(given) else list(given)


def select_cohort(table: pd.DataFrame, grouping: Grouping) -> Cohort:
    """Choose the usable windows, of one channel a record, that fall in a group."""
    for column in (grouping.by, grouping.subject):
        if column is not None and column not in table:
            raise unknown_name("column", column, map(str, table.columns))
    usable, notes = _one_channel(table, grouping)
    if "status" in table:
        usable = usable & (table["status"] == "ok").to_numpy()
    codes, found = _group_codes(table[grouping.by], grouping)
    if (missing := usable & (codes < 0)).any():
        count = len(np.unique(record_numbers(table)[missing]))
        notes.append(f"Records left out for having no {grouping.by}: {count}.")
    present = [found[code] for code in np.unique(codes[usable & (codes >= 0)])]
    names = _chosen_names(present, grouping)
    place = {name: index for index, name in enumerate(names)}
    groups = np.array([*(place.get(name, -1) for name in found), -1])[codes]
    rows = np.flatnonzero(usable & (groups >= 0))
    subjects = _subject_numbers(table, grouping.subject)[rows]
    return Cohort(tuple(names), rows, groups[rows], subjects, tuple(notes))


def record_numbers(table: pd.DataFrame) -> Codes:
    """Number each row's (database, record) in order of appearance."""
    keys = [column for column in ("database", "record") if column in table]
    if "record" not in keys:
        raise UsageError("the table has no 'record' column; add one, to say whose each row is")
    return table.groupby(keys, sort=False, observed=True, dropna=False).ngroup().to_numpy(np.intp)


def cautions(table: pd.DataFrame, cohort: Cohort, results: Results | None = None) -> list[str]:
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
            f"Subjects in more than one group: {shared}. Student's and Welch's tests take groups "
            "to be independent; the paired test, the intervals and the held-out figures do not."
        )
    return found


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


def _one_channel(table: pd.DataFrame, grouping: Grouping) -> tuple[NDArray[np.bool_], list[str]]:
    """Leads differ from each other more than many groups do, so they are never averaged."""
    everything = np.ones(len(table), bool)
    if "channel" not in table and grouping.channel is None:
        return everything, []
    codes, channels = pd.factorize(table.get("channel", pd.Series()))
    if grouping.channel is not None:
        if grouping.channel not in channels:
            raise unknown_name("channel", grouping.channel, map(str, channels))
        return codes == channels.get_loc(grouping.channel), []
    if grouping.by == "channel" or len(channels) < 2:
        return everything, []
    records = record_numbers(table)
    first = codes == codes[np.unique(records, return_index=True)[1]][records]
    note = "Only each record's first channel is used; --channel chooses another."
    return first, [] if first.all() else [note]


def _group_codes(column: pd.Series, grouping: Grouping) -> tuple[Codes, list[str]]:
    """Each row's place in a list of names that is in the default order, or −1 for no group."""
    if len(grouping.cuts):
        return _bands(column, grouping)
    codes, values = pd.factorize(column)
    names = [_as_name(value) for value in values]
    order = list(range(len(names)))
    if grouping.by == "label":
        names = [name or UNLABELLED for name in names]
        rank = {name: index for index, name in enumerate(_NORMAL_RHYTHMS)}
        order.sort(key=lambda code: (rank.get(names[code], len(rank)), names[code]))
    elif pd.api.types.is_numeric_dtype(column):
        order.sort(key=lambda code: values[code])
    ordered = list(dict.fromkeys(names[code] for code in order if names[code]))
    place = {name: index for index, name in enumerate(ordered)}
    return np.array([*(place.get(name, -1) for name in names), -1])[codes], ordered


def _as_name(value: object) -> str:
    return f"{value:.15g}" if isinstance(value, float) else str(value)


def _bands(column: pd.Series, grouping: Grouping) -> tuple[Codes, list[str]]:
    by, cuts = grouping.by, sorted(set(grouping.cuts))
    if not pd.api.types.is_numeric_dtype(column):
        raise UsageError(f"--cut needs a column of numbers, but {by!r} holds text")
    if not np.isfinite(cuts).all():
        raise UsageError(f"--cut must be a finite number, not {cuts}")
    values = column.to_numpy(float, na_value=np.nan)
    edges = [_as_name(float(cut)) for cut in cuts]
    middle = [f"{low} <= {by} < {high}" for low, high in pairwise(edges)]
    codes = np.where(np.isnan(values), -1, np.searchsorted(cuts, values, side="right"))
    return codes, [f"{by} < {edges[0]}", *middle, f"{by} >= {edges[-1]}"]


def _chosen_names(present: list[str], grouping: Grouping) -> list[str]:
    for name in grouping.groups:
        if name not in present:
            raise unknown_name("group", name, present)
    if grouping.groups:
        return list(dict.fromkeys(grouping.groups))
    # A window across a change of rhythm belongs to neither side.
    return [name for name in present if (grouping.by, name) != ("label", "mixed")]


def _subject_numbers(table: pd.DataFrame, column: str | None) -> Codes:
    if column is None:
        return record_numbers(table)
    codes, values = pd.factorize(table[column])
    unnamed = np.array([*(value == "" for value in values), True])[codes]
    if unnamed.any():
        codes = np.where(unnamed, len(values) + record_numbers(table), codes)
    return codes
