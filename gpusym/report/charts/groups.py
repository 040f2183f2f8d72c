"""Charts that set groups side by side: boxes, effects, and curves with their intervals."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from markupsafe import Markup
from numpy.typing import ArrayLike
from scipy import special

from gpusym.backends.interface import Floats
from gpusym.report.charts.canvas import Axis, Canvas
from gpusym.report.palette import INK, colour, shown
from gpusym.report.tables import number

_FEWEST_IN_BOX = 5
_MOST_DOTS = 240
_FOREST_WIDTH = 440
_UNSURE = "#8a939b"


@dataclass(frozen=True)
class Effect:
    """A line of a forest plot. ``clear`` says that its test passed after correction."""

    name: str
    value: float
    low: float
    high: float
    clear: bool


def boxes(groups: Mapping[str, Floats], whose: Callable[[int, int], str], label: str) -> Markup:
    """A box and dots for each group. ``whose`` names a value by its group's place and its own.

    Of many values, the dots are evenly spaced in rank, the extremes among them.
    """
    names = [f"{shown(name, 14)} ({len(values):,})" for name, values in groups.items()]
    across = Axis.over(np.concatenate(list(groups.values())), label)
    canvas = Canvas(across, Axis.of_rows(names), 38 * len(names))
    rng = np.random.default_rng(0)
    for row, values in enumerate(groups.values()):
        if len(values) >= _FEWEST_IN_BOX:
            _box(canvas, values, row)
        ranks = np.linspace(0, len(values) - 1, min(len(values), _MOST_DOTS // len(groups)))
        chosen = np.argsort(values)[ranks.round().astype(int)].tolist()
        heights = row + rng.uniform(-0.22, 0.22, len(chosen)) * (len(chosen) > 1)
        titles = [f"{whose(row, place)}: {number(values[place], 4)}" for place in chosen]
        canvas.dots(values[chosen], heights, colour(row), titles, 2.6)
    return canvas.svg()


def _box(canvas: Canvas, values: Floats, row: int) -> None:
    low, median, high = np.quantile(values, [0.25, 0.5, 0.75])
    inside = values[abs(values - (low + high) / 2) <= 2 * (high - low)]
    top, bottom = row - 0.32, row + 0.32
    canvas.band([low, high], top, bottom, colour(row))
    whiskers = [
        (inside.min(initial=low), row, low, row),
        (high, row, inside.max(initial=high), row),
    ]
    canvas.strokes(whiskers, INK, width=0.7)
    canvas.strokes([median, top, median, bottom], INK, f"Median {number(median, 4)}", 1.8)


def forest(effects: Sequence[Effect], label: str, shade: str) -> Markup:
    """Effects with their intervals, about a line at no effect. Unclear ones are grey."""
    ends = [0, *(end for one in effects for end in (one.low, one.value, one.high))]
    rows = Axis.of_rows([shown(one.name, 24) for one in effects])
    canvas = Canvas(Axis.over(ends, label), rows, 18 * len(effects) + 4, _FOREST_WIDTH)
    canvas.guide([0, 0], [rows.low, rows.high])
    for row, one in enumerate(effects):
        ink = shade if one.clear else _UNSURE
        title = f"{one.name}: {one.value:.2f} ({one.low:.2f} to {one.high:.2f})"
        canvas.strokes([one.low, row, one.high, row], ink, title, 1.6)
        canvas.dots([one.value], [row], ink, [title], 4)
    return canvas.svg()


def mean_curves(across: Axis, x: ArrayLike, groups: Mapping[str, Floats], label: str) -> Markup:
    """Each group's mean curve, from a row for each subject, in a band of its 95% t interval."""
    found = [_mean_and_margin(rows) for rows in groups.values()]
    ends = [(mean, mean - margin, mean + margin) for mean, margin, _ in found]
    canvas = Canvas(across, Axis.over(ends, label), 170)
    for place, (mean, margin, _) in enumerate(found):
        canvas.band(x, mean - margin, mean + margin, colour(place))
    for place, (name, (mean, _, counts)) in enumerate(zip(groups, found, strict=True)):
        canvas.line(x, mean, colour(place), name)
        titles = [f"{name}: {number(at)}, n = {n}" for at, n in zip(mean, counts, strict=True)]
        canvas.dots(x, mean, colour(place), titles, 2)
    return canvas.svg()


def _mean_and_margin(rows: Floats) -> tuple[Floats, Floats, list[int]]:
    """The interval of fewer than three subjects would dwarf the curve, and is left out."""
    counts = np.isfinite(rows).sum(axis=0)
    mean = np.nansum(rows, axis=0) / np.where(counts > 0, counts, np.nan)
    freedom = np.where(counts > 2, counts - 1, np.nan)
    error = np.sqrt(np.nansum((rows - mean) ** 2, axis=0) / freedom / (freedom + 1))
    return mean, special.stdtrit(freedom, 0.975) * error, counts.tolist()


def curves(
    lines: Mapping[str, tuple[Floats, Floats]], x: Axis, y: Axis, *, diagonal: bool = False
) -> Markup:
    """Named lines in the palette's order. With a ``diagonal``, the chart is square."""
    canvas = Canvas(x, y, None if diagonal else 200)
    if diagonal:
        canvas.guide([x.low, x.high], [y.low, y.high])
    for place, (name, (across, up)) in enumerate(lines.items()):
        canvas.line(across, up, colour(place), name)
    return canvas.svg()


def key_of(names: Sequence[str]) -> list[tuple[str, str]]:
    return [(name, colour(place)) for place, name in enumerate(names)]
