"""Figures of one scalar feature in several groups."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import to_rgba
from numpy.typing import ArrayLike, NDArray

from gpusym.backends.interface import Floats
from gpusym.errors import UsageError
from gpusym.report.figures.style import (
    FAINT,
    INK,
    add_legend,
    colour,
    line_style,
    name_axes,
    name_ticks,
    shown,
)

_FEWEST_IN_BOX = 5
_MOST_DOTS = 150
_MOST_CORNERS = 500


def distributions(ax: Axes, groups: Mapping[str, ArrayLike], *, label: str = "") -> None:
    """Draw a box for each group, with its values as dots.

    A box spans the quartiles, and its whiskers reach the last values within 1.5 times its length.
    Fewer than five values get no box. Of more than 150, the dots are 150 evenly spaced in rank,
    the extremes among them.

    Parameters
    ----------
    ax : matplotlib.axes.Axes
        The axes to draw on.
    groups : mapping of str to array_like
        Each group's values. NaN is left out.
    label : str
        The feature and its unit.

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> distributions(Figure().subplots(), {"normal": [1, 2, 3], "CHF": [2, 4]}, label="ApEn")
    """
    rng = np.random.default_rng(0)
    names, boxes, fills = [], [], []
    strokes: list[list[tuple[float, float]]] = []
    for place, (name, given) in enumerate(groups.items()):
        values = np.sort(_finite(given))
        names.append(f"{shown(name, 20)}\nn = {len(values):,}")
        dots = values[_evenly(len(values), _MOST_DOTS)]
        few = len(values) < _FEWEST_IN_BOX
        heights = place + rng.uniform(-0.2, 0.2, len(dots)) * (len(dots) > 1)
        ax.plot(dots, heights, "o", color=colour(place), ms=5 if few else 3.2, mew=0, alpha=0.8)
        if few:
            continue
        low, median, high = np.quantile(values, [0.25, 0.5, 0.75])
        inside = values[abs(values - (low + high) / 2) <= 2 * (high - low)]
        top, bottom = place - 0.3, place + 0.3
        boxes.append([(low, top), (high, top), (high, bottom), (low, bottom)])
        fills.append(to_rgba(colour(place), 0.18))
        strokes += [
            [(inside.min(initial=low), place), (low, place)],
            [(high, place), (inside.max(initial=high), place)],
            [(median, top), (median, bottom)],
        ]
    ax.add_collection(PolyCollection(boxes, facecolors=fills, edgecolors=INK, linewidths=0.7))
    ax.add_collection(LineCollection(strokes, colors=INK, linewidths=[0.7, 0.7, 1.8], zorder=3))
    name_ticks(ax.yaxis, range(len(names)), names)
    ax.set_ylim(max(len(names), 1) - 0.45, -0.55)
    ax.tick_params(axis="y", length=0)
    ax.locator_params(axis="x", nbins=5)
    name_axes(ax, label, "")
    ax.spines["left"].set_visible(False)


def roc_curves(ax: Axes, pairs: Mapping[str, tuple[ArrayLike, ArrayLike]]) -> None:
    """Draw ROC curves, each with its area and a dot at the point nearest the top-left corner.

    Each curve runs in the direction that gives an area of 0.5 or more.

    Parameters
    ----------
    ax : matplotlib.axes.Axes
        The axes to draw on.
    pairs : mapping of str to (array_like, array_like)
        For each curve, the values of the negatives and of the positives. NaN is left out.

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> roc_curves(Figure().subplots(), {"ApEn": ([1, 2, 3], [2.5, 4])})
    """
    from gpusym.analysis.roc import pooled, roc_curve

    ax.plot([0, 1], [0, 1], color=FAINT, linestyle=":", linewidth=1)
    lines, names = [], []
    for index, (name, sides) in enumerate(pairs.items()):
        negatives, positives = map(_finite, sides)
        if not (len(negatives) and len(positives)):
            raise UsageError(f"the ROC curve of {name!r} needs values in both groups")
        curve = roc_curve(*pooled(negatives, positives))
        kept = np.union1d(_evenly(len(curve.thresholds), _MOST_CORNERS), [curve.corner])
        corner = int(np.searchsorted(kept, curve.corner))
        rates = curve.false_rate[kept], curve.true_rate[kept]
        lines += ax.plot(*rates, marker="o", ms=4, markevery=[corner], **line_style(index))
        names.append(f"{shown(name)}  {curve.area:.3f}")
    add_legend(
        ax,
        lines,
        names,
        loc="lower right",
        fontsize="small",
        title="AUC",
        markerfirst=False,
        alignment="right",
        title_fontsize="small",
        borderaxespad=0.2,
    )
    ax.set(xlim=(-0.02, 1.02), ylim=(-0.02, 1.02), aspect="equal")
    name_axes(ax, "1 − specificity", "Sensitivity")


def _finite(values: ArrayLike) -> Floats:
    flat = np.asarray(values, float).ravel()
    return flat[np.isfinite(flat)]


def _evenly(count: int, most: int) -> NDArray[np.intp]:
    return np.linspace(0, count - 1, min(count, most)).round().astype(np.intp)
