"""Each record's features over its day.

The strips are bare SVG paths, which stretch to any screen while their text keeps its size.
"""

from collections.abc import Iterator, Sequence
from itertools import cycle, pairwise

import numpy as np
import pandas as pd

from gpusym.analysis.cohort import record_numbers
from gpusym.recipe.size import Size
from gpusym.report.blocks import Section, Strip, TimeCourse
from gpusym.report.charts.canvas import round_ticks
from gpusym.report.labels import axis_label
from gpusym.report.palette import PALETTE
from gpusym.report.tables import number
from gpusym.report.time_course import Envelope, envelope, episodes, time_unit, usual_step
from gpusym.report.view import View, spread_over
from gpusym.results import Column

_MOST_RECORDS = 100
_MOST_FEATURES = 6
_BINS = 200
_WIDTH, _HEIGHT = 1000, 100


def sections(view: View) -> Iterator[Section]:
    columns = view.leading(_MOST_FEATURES)
    # Whole episodes, as --window all gives, differ too much in length to be points on a line.
    stepped = view.results.info["recipe"]["window"] != "all"
    parts, drawable = _records(view) if columns and stepped else ([], 0)
    if not parts:
        return
    rhythms = list(view.cohort.names) if view.by == "label" else []
    courses = [_time_course(view, part, columns, rhythms) for part in parts]
    busiest = max(range(len(courses)), key=lambda place: len(courses[place].rhythms))
    courses.insert(0, courses.pop(busiest))
    lead = "Each strip has its own scale. Where windows crowd, a band shows their range."
    if view.where:
        lead += " Records are shown whole, whatever `--where` chose."
    if len(parts) < drawable:
        lead += f" These are {len(parts)} of {drawable:,} records; `plots.timeline` draws any."
    yield Section("timelines", "Records over time", lead, time_courses=courses)


def _records(view: View) -> tuple[list[pd.DataFrame], int]:
    """All the rows of the records to draw, in the cohort's channel, and how many could be drawn."""
    table, cohort = view.table, view.cohort
    records, channels = record_numbers(table), pd.factorize(table["channel"])[0]
    firsts = np.unique(records[cohort.rows], return_index=True)[1]
    # A record's rows stand together, and so do a channel's within them.
    tracks = np.cumsum((np.diff(records, prepend=-1) != 0) | (np.diff(channels, prepend=-1) != 0))
    own = tracks[cohort.rows[firsts]]
    starts, stops = np.searchsorted(tracks, own, "left"), np.searchsorted(tracks, own, "right")
    drawable = np.flatnonzero(stops - starts > 1)
    chosen = drawable[spread_over(cohort.groups[firsts][drawable], _MOST_RECORDS)]
    return [table.iloc[starts[place] : stops[place]] for place in chosen], len(drawable)


def _time_course(
    view: View, part: pd.DataFrame, columns: Sequence[Column], rhythms: list[str]
) -> TimeCourse:
    """``rhythms`` grows as new ones are met, so that each keeps its colour through the page."""
    seconds = part["start_s"].to_numpy()
    step = _step(view, part)
    span = seconds[-1] + step or 1
    strips = [
        _strip(axis_label(column), envelope(seconds + step / 2, values, step, _BINS), span)
        for column in columns
        if np.isfinite(values := part[column.name].to_numpy()).any()
    ]
    found = episodes(seconds, part["label"].to_numpy(object), step)
    rhythms += [name for name in found if name not in rhythms]
    places = [rhythms.index(name) for name in found]
    # Past the palette's end, a rhythm borrows a colour that this record leaves unused.
    spare = cycle([one for place, one in enumerate(PALETTE) if place not in places] or PALETTE)
    shades = [
        (name, PALETTE[place] if place < len(PALETTE) else next(spare), _shade(spans, span))
        for place, (name, spans) in zip(places, found.items(), strict=True)
    ]
    unit, size = time_unit(span)
    marks = round_ticks(0, span / size)
    ticks = [(round(100 * at * size / span, 2), f"{at:g}") for at in marks]
    title = f"{part['database'].iat[0]}/{part['record'].iat[0]}"
    channel = f", {part['channel'].iat[0]}" if view.is_ecg else ""
    return TimeCourse(title + channel, strips, shades, ticks, unit)


def _step(view: View, part: pd.DataFrame) -> float:
    """Seconds between windows, from the recipe if possible: --rhythm may leave few neighbours."""
    recipe = view.results.info["recipe"]
    step = Size.parse(recipe["step"], "--step")
    if step.seconds is not None:
        return float(step.seconds)
    if view.is_ecg:
        return step.count / (recipe["resample"] or part["fs"].iat[0])
    return usual_step(part["start_s"].to_numpy())


def _shade(spans: Sequence[tuple[float, float]], span: float) -> str:
    """Fill every step of the width that an episode touches, however brief or many they are."""
    covered = np.zeros(_WIDTH + 1, bool)
    for start, stop in np.minimum(np.array(spans) * _WIDTH // span, _WIDTH - 1).astype(int):
        covered[start : max(stop, start + 1)] = True
    edges = np.flatnonzero(np.diff(covered, prepend=False)).reshape(-1, 2)
    return "".join(f"M{start} 0H{stop}V{_HEIGHT}H{start}z" for start, stop in edges)


def _strip(label: str, drawn: Envelope, span: float) -> Strip:
    known = np.flatnonzero(np.isfinite(drawn.mean))
    values = np.array([drawn.mean[known], drawn.low[known], drawn.high[known]])
    bottom, top = values.min(), values.max()
    depths = (top - values) / (top - bottom) if top > bottom else np.full_like(values, 0.5)
    x = np.rint(_WIDTH * drawn.seconds[known] / span).astype(int).tolist()
    mean, low, high = (
        [f"{a},{b}" for a, b in zip(x, y, strict=True)]
        for y in np.rint(_HEIGHT * depths).astype(int).tolist()
    )
    line = band = ""
    for start, stop in pairwise([*np.flatnonzero(np.diff(known, prepend=-2) > 1), len(known)]):
        # The closing step of no length leaves a dot where a stretch has one point.
        line += f"M{' '.join(mean[start:stop])}h0"
        if low[start:stop] != high[start:stop]:
            band += f"M{' '.join(high[start:stop] + low[start:stop][::-1])}z"
    return Strip(label, number(bottom), number(top), line, band)
