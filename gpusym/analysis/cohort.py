"""Which windows of a table are compared, and the group and subject that each belongs to."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from gpusym.analysis.groups import as_name, named_groups, renumbered, value_codes
from gpusym.analysis.limits import MOST_CUTS
from gpusym.errors import UsageError, unknown_name
from gpusym.results.conditions import Condition, Where, parse_conditions, rows_where

Codes = NDArray[np.intp]


@dataclass(frozen=True)
class Grouping:
    """How to divide a table. The fields are the options of :func:`gpusym.compare`."""

    by: str
    groups: Sequence[str] = ()
    cuts: Sequence[float] = ()
    subject: str | None = None
    channel: str | None = None
    where: tuple[Condition, ...] = ()

    @classmethod
    def of(
        cls,
        by: str,
        groups: Sequence[str],
        cuts: Sequence[float],
        subject: str | None = None,
        channel: str | None = None,
        where: Where = (),
    ) -> "Grouping":
        """Take what a caller passed, where a number will do for a name."""
        if len(cuts := as_list(cuts)) > MOST_CUTS:
            raise UsageError(f"give --cut at most {MOST_CUTS:,} times, not {len(cuts):,}")
        names = [as_name(name) for name in as_list(groups)]
        return cls(by, names, cuts, subject, channel, parse_conditions(where))


@dataclass(frozen=True)
class Cohort:
    """Usable rows of a table, each with a place in ``names`` and a subject's number.

    ``by`` is the column of the groups, and ``dropped`` counts each one's windows of status poor.
    """

    names: tuple[str, ...]
    rows: Codes
    groups: Codes
    subjects: Codes
    notes: tuple[str, ...] = ()
    by: str = ""
    dropped: dict[str, int] = field(default_factory=dict)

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
    chosen, notes = _one_channel(table, grouping)
    chosen = chosen & rows_where(table, grouping.where)
    status = table["status"] if "status" in table else pd.Series("ok", table.index)
    usable, poor = (chosen & (status == one).to_numpy() for one in ("ok", "poor"))
    codes, values = value_codes(table[grouping.by], grouping.cuts)
    if grouping.groups:
        groups, names = named_groups(table, codes, values, grouping.groups)
        sizes = np.bincount(groups[usable] + 1, minlength=len(names) + 1)[1:]
        if not sizes.all():
            raise UsageError(f"the group {names[sizes.argmin()]!r} is left with no usable window")
    else:
        present = [values[code] for code in np.unique(codes[usable & (codes >= 0)])]
        # A window across a change of rhythm belongs to neither side.
        names = [name for name in present if (grouping.by, name) != ("label", "mixed")]
        groups = renumbered(codes, values, names)
    if (missing := usable & (codes < 0) & (groups < 0)).any():
        count = len(np.unique(record_numbers(table)[missing]))
        notes.append(f"Records left out for having no {grouping.by}: {count}.")
    rows = np.flatnonzero(usable & (groups >= 0))
    subjects = _subject_numbers(table, grouping.subject)[rows]
    counts = np.bincount(groups[poor] + 1, minlength=len(names) + 1)[1:].tolist()
    dropped = dict(zip(names, counts, strict=True))
    return Cohort(tuple(names), rows, groups[rows], subjects, tuple(notes), grouping.by, dropped)


def record_numbers(table: pd.DataFrame) -> Codes:
    """Number each row's (database, record) in order of appearance."""
    keys = [column for column in ("database", "record") if column in table]
    if "record" not in keys:
        raise UsageError("the table has no 'record' column; add one, to say whose each row is")
    return table.groupby(keys, sort=False, observed=True, dropna=False).ngroup().to_numpy(np.intp)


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
    # Other conditions must not move a record to another lead.
    allowed = rows_where(table, [one for one in grouping.where if one.column == "channel"])
    present, firsts = np.unique(records[allowed], return_index=True)
    leads = np.full(records.max() + 1, -1)
    leads[present] = codes[allowed][firsts]
    first = codes == leads[records]
    note = "Only each record's first channel is used; --channel chooses another."
    return first, [] if first[allowed].all() else [note]


def _subject_numbers(table: pd.DataFrame, column: str | None) -> Codes:
    if column is None:
        return record_numbers(table)
    codes, values = pd.factorize(table[column])
    unnamed = np.array([*(value == "" for value in values), True])[codes]
    if unnamed.any():
        codes = np.where(unnamed, len(values) + record_numbers(table), codes)
    return codes
