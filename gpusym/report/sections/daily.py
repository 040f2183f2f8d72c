"""Each group's course over the hours of the day."""

from collections.abc import Iterator

import numpy as np

from gpusym.analysis.cohort import Codes
from gpusym.backends.interface import Floats
from gpusym.report.blocks import Picture, Section
from gpusym.report.charts.canvas import Axis
from gpusym.report.charts.groups import key_of, mean_curves
from gpusym.report.labels import axis_label, title_of
from gpusym.report.view import View

_HOURS = 24
_FEWEST_HOURS = 4
_MOST_FEATURES = 6
_CLOCK = Axis(0, _HOURS, "Time of day", [(hour, f"{hour:02}:00") for hour in range(0, 25, 6)])


def sections(view: View) -> Iterator[Section]:
    if not (view.scalars and (clock := view.describing("clock"))):
        return
    member, members = view.cohort.members
    hours, count = view.values(clock), len(members.rows)
    seen = np.isfinite(hourly_means(hours, hours, member, count)).sum(axis=1)
    # Short records that began at different times would show their subjects, and not the day.
    if seen.max() < _FEWEST_HOURS:
        return
    names, pictures = view.cohort.names, []
    key = [key_of(names)[group] for group in np.unique(members.groups[seen > 0])]
    for column in view.leading(_MOST_FEATURES):
        means = hourly_means(view.values(column.name), hours, member, count)
        groups = {name: means[members.groups == place] for place, name in enumerate(names)}
        chart = mean_curves(_CLOCK, np.arange(_HOURS) + 0.5, groups, axis_label(column))
        pictures.append(Picture(chart, title_of(column), key))
    lead = (
        "The mean over subjects of each one's mean in each hour, by the window's start, "
        "with its 95% interval."
    )
    if untimed := np.count_nonzero(seen == 0):
        lead += f" Subjects left out, as their records don't say when they began: {untimed:,}."
    yield Section("daily", "The daily course", lead, pictures=pictures)


def hourly_means(values: Floats, hours: Floats, members: Codes, count: int) -> Floats:
    """A row for each of ``count`` members, with its mean in each hour, or NaN."""
    known = np.isfinite(values + hours)
    cells = members[known] * _HOURS + hours[known].astype(int) % _HOURS
    sums, sizes = (np.bincount(cells, terms, count * _HOURS) for terms in (values[known], None))
    return (sums / np.where(sizes, sizes, np.nan)).reshape(count, _HOURS)
