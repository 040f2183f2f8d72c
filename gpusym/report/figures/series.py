"""Figures of one record: a feature over time, and the values of one window."""

from collections.abc import Iterable

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from gpusym.errors import UsageError
from gpusym.report.figures.style import INK, add_legend, colour, name_axes, shown
from gpusym.report.time_course import envelope, episodes, time_unit, usual_step

_TIMELINE_BINS = 600


def timeline(
    ax: Axes,
    seconds: ArrayLike,
    values: ArrayLike,
    *,
    rhythms: Iterable[str] | None = None,
    label: str = "",
) -> None:
    """Draw a feature over a record, with its rhythms shaded.

    Past 600 windows, the line joins the means of neighbours and a band shows their range.

    Parameters
    ----------
    ax : matplotlib.axes.Axes
        The axes to draw on.
    seconds : array_like
        When each window starts, ascending: the table's ``start_s``.
    values : array_like
        The feature. NaN, or a stretch without windows, breaks the line.
    rhythms : sequence of str, optional
        The table's ``label``. Windows labelled ``mixed``, or not at all, are not shaded.
    label : str
        The feature and its unit.

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> timeline(Figure().subplots(), [0, 20, 40], [0.2, 0.3, 0.9], rhythms=["N", "N", "VF"])
    """
    times = np.asarray(seconds, float)
    step = usual_step(times)
    line = envelope(times, np.asarray(values, float), step, _TIMELINE_BINS)
    unit, size = time_unit(times.max(initial=0))
    if (line.high > line.low).any():
        ax.fill_between(line.seconds / size, line.low, line.high, color=INK, alpha=0.2, lw=0)
    ax.plot(line.seconds / size, line.mean, ".-", color=INK, linewidth=0.9, markersize=1.5)
    spans = {} if rhythms is None else episodes(times, np.array(list(rhythms), object), step)
    shades = [
        ax.broken_barh(
            [(start / size, (stop - start) / size) for start, stop in own],
            (0, 1),
            transform=ax.get_xaxis_transform(),
            color=colour(index),
            alpha=0.22,
            linewidth=0,
            zorder=0,
        )
        for index, own in enumerate(spans.values())
    ]
    add_legend(ax, shades, map(shown, spans))
    ax.margins(x=0.01)
    name_axes(ax, f"Time ({unit})", label)


def window_symbols(
    ax: Axes, values: ArrayLike, symbols: ArrayLike, *, fs: float | None = None, label: str = ""
) -> None:
    """Draw a stretch of a series, with its symbols as steps beneath.

    Parameters
    ----------
    ax : matplotlib.axes.Axes
        The axes to draw on.
    values : array_like
        Samples or intervals.
    symbols : array_like of int
        From :func:`gpusym.symbolize`. If there are fewer than values, as with ``rise``, each is
        drawn under the last value that it depends on.
    fs : float, optional
        Samples a second. Without it the values are taken for intervals, and counted in beats.
    label : str
        The series and its unit.

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> window_symbols(Figure().subplots(), [810, 790, 805], [0, 1], label="Interval (ms)")
    """
    series, codes = np.asarray(values, float), np.asarray(symbols)
    if not 0 < len(codes) <= len(series):
        raise UsageError(f"there are {len(codes)} symbols for {len(series)} values")
    places = np.arange(len(series)) / (fs or 1)
    ax.plot(places, series, "-" if fs else ".-", color=INK, linewidth=0.9, markersize=3)
    low, high = np.nanmin(series), np.nanmax(series)
    span = high - low or 1
    ax.set(ylim=(low - 0.65 * span, high + 0.05 * span))
    ax.set_yticks([tick for tick in ax.get_yticks() if low - 0.1 * span <= tick <= high])
    name_axes(ax, "Time (s)" if fs else "Beat", label)

    strip = ax.inset_axes((0, 0.02, 1, 0.29), sharex=ax, frameon=False)
    strip.step(places[-len(codes) :], codes, where="mid", color=colour(0), linewidth=0.9)
    strip.xaxis.set_visible(False)
    strip.set_yticks(np.unique([0, codes.max()]))
    strip.tick_params(axis="y", left=False, labelleft=False, labelright=True, colors=colour(0))
    strip.set_ylabel("Symbol", color=colour(0))
    strip.yaxis.set_label_position("right")


def phase_portrait(ax: Axes, values: ArrayLike, *, lag: int = 1, unit: str = "") -> None:
    """Draw each value against the one ``lag`` later: for intervals, a Poincaré plot.

    Parameters
    ----------
    ax : matplotlib.axes.Axes
        The axes to draw on.
    values : array_like
        Samples or intervals.
    lag : int
        The delay, in values.
    unit : str
        The values' unit.

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> phase_portrait(Figure().subplots(), [810, 790, 805, 820], unit="ms")
    """
    series = np.asarray(values, float)
    if not 0 < lag < len(series):
        raise UsageError(f"lag must be from 1 to {len(series) - 1} for this series, not {lag}")
    now, later = series[:-lag], series[lag:]
    ax.plot(now, later, color=colour(0), linewidth=0.5, alpha=0.45)
    ax.plot(now, later, "o", color=colour(0), ms=1.8, mew=0, alpha=0.6)
    ax.set_aspect("equal")
    ax.locator_params(nbins=5)
    suffix = f" ({unit})" if unit else ""
    name_axes(ax, f"Value n{suffix}", f"Value n + {lag}{suffix}")
