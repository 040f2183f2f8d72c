"""Each record's features over its day.

These strips are written as SVG paths directly. There can be a thousand, and Matplotlib would take
a minute over them; they also stretch to any screen while their text keeps its size.
"""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd
from matplotlib.ticker import MaxNLocator

from gpusym.analysis.cohort import record_numbers
from gpusym.backends.interface import Floats
from gpusym.report.blocks import Course, Section, Strip
from gpusym.report.course import Trace, episodes, time_unit, trace, usual_step
from gpusym.report.figures.style import colour
from gpusym.report.tables import number
from gpusym.report.view import View, axis_label, spread_over

_MOST_RECORDS = 100
_MOST_FEATURES = 8
_BINS = 200
_WIDTH, _HEIGHT = 1000, 100


def sections(view: View) -> Iterator[Section]:
    table, columns = view.table, view.scalars[:_MOST_FEATURES]
    if not columns:
        return
    records = record_numbers(table)
    firsts = np.unique(records[view.cohort.rows], return_index=True)[1]
    channels = pd.factorize(table["channel"])[0]
    # A record's rows stand together, and so do a channel's within them.
    runs = np.cumsum((np.diff(records, prepend=-1) != 0) | (np.diff(channels, prepend=-1) != 0))
    own_runs = runs[view.cohort.rows[firsts]]
    starts, stops = (np.searchsorted(runs, own_runs, side) for side in ("left", "right"))
    drawable = np.flatnonzero(stops - starts > 1)
    chosen = drawable[spread_over(view.cohort.groups[firsts][drawable], _MOST_RECORDS)]
    parts = [table.iloc[starts[place] : stops[place]] for place in chosen]
    if not parts:
        return
    labels = {column.name: axis_label(column) for column in columns}
    ranges = pd.concat([part[list(labels)] for part in parts]).agg(["min", "max"])
    rhythms = list(view.cohort.names) if view.by == "label" else []
    courses = [_course(part, labels, ranges, rhythms) for part in parts]
    lead = (
        "A feature has one scale in all records. Where windows are many, a band shows their range."
    )
    if len(parts) < len(drawable):
        lead += f" These are {len(parts)} of {len(drawable):,} records; `gpusym.plots.timeline` draws any."
    yield Section("timelines", "Over time", lead, courses=courses)


def _course(
    part: pd.DataFrame, labels: Mapping[str, str], ranges: pd.DataFrame, rhythms: list[str]
) -> Course:
    """``rhythms`` grows as new ones are met, so that each keeps its colour through the page."""
    seconds = part["start_s"].to_numpy()
    step = usual_step(seconds)
    span = seconds[-1] + step or 1
    strips = [
        _strip(label, trace(seconds + step / 2, part[name].to_numpy(), _BINS), span, *ranges[name])
        for name, label in labels.items()
    ]
    shades = []
    for name, spans in episodes(seconds, part["label"].to_numpy(object)).items():
        if name not in rhythms:
            rhythms.append(name)
        edges = np.unique((np.array(spans) * _WIDTH / span).round(), axis=0)
        path = "".join(f"M{a:.0f} 0H{max(b, a + 1):.0f}V{_HEIGHT}H{a:.0f}z" for a, b in edges)
        shades.append((name, colour(rhythms.index(name)), path))
    unit, size = time_unit(span)
    marks = MaxNLocator(6, steps=[1, 2, 3, 5, 6, 10]).tick_values(0, span / size)
    ticks = [
        (round(mark * size / span * _WIDTH, 1), f"{mark:g}")
        for mark in marks
        if mark * size <= span
    ]
    database, record, channel = part[["database", "record", "channel"]].iloc[0]
    return Course(f"{database}/{record}, {channel}".removesuffix(", "), strips, shades, ticks, unit)


def _strip(label: str, course: Trace, span: float, low: float, high: float) -> Strip:
    def points(x: Floats, y: Floats) -> str:
        heights = (
            _HEIGHT * (high - y) / (high - low) if high > low else np.full(len(y), _HEIGHT / 2)
        )
        return " ".join(map("{:.0f},{:.0f}".format, (_WIDTH * x / span).tolist(), heights.tolist()))

    known = np.flatnonzero(np.isfinite(course.mean))
    line = band = ""
    for run in np.split(known, 1 + np.flatnonzero(np.diff(known) > 1)) if len(known) else ():
        x = course.seconds[run]
        # The closing step of no length leaves a dot where a run has one point.
        line += f"M{points(x, course.mean[run])}h0"
        if (course.high[run] > course.low[run]).any():
            band += f"M{points(x, course.high[run])} {points(x[::-1], course.low[run][::-1])}z"
    return Strip(label, number(low), number(high), line, band)
