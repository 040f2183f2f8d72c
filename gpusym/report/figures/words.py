"""Figures of word histograms and sequential spectra."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator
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
    plain_log_ticks,
    shown,
)

_MOST_WORDS = 512


def word_histograms(ax: Axes, histograms: Mapping[str, ArrayLike]) -> None:
    """Draw each word's share against its code, with the groups one above another.

    All groups have one scale. Of an alphabet of more than 512 words, each group shows its 512
    commonest.

    Parameters
    ----------
    ax : matplotlib.axes.Axes
        The axes to draw on.
    histograms : mapping of str to array_like, shape (K,)
        Each group's counts or shares of words.

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> word_histograms(Figure().subplots(), {"normal": [5, 1, 0, 2], "CHF": [1, 1, 3, 3]})
    """
    probabilities = {name: _probabilities(counts) for name, counts in histograms.items()}
    width = max(map(len, probabilities.values()), default=1)
    tallest = max((histogram.max() for histogram in probabilities.values()), default=0) or 1
    mark = max(
        tick
        for tick in MaxNLocator(4, steps=[1, 2, 5, 10]).tick_values(0, tallest)
        if tick <= tallest
    )
    ticks = []
    for index, (name, histogram) in enumerate(probabilities.items()):
        floor = 1.45 * tallest * (len(probabilities) - 1 - index)
        codes = _by_rank(histogram)[: min(_MOST_WORDS, np.count_nonzero(histogram))]
        stems = [[(code, floor), (code, floor + histogram[code])] for code in codes]
        thickness = np.clip(170 / width, 1.1, 14)
        ax.add_collection(LineCollection(stems, colors=colour(index), linewidths=thickness))
        ax.axhline(floor, color=INK, linewidth=0.5)
        ax.text(
            width - 1,
            floor + 1.04 * tallest,
            shown(name),
            ha="right",
            va="bottom",
            parse_math=False,
        )
        ticks += [floor, floor + mark]
    ax.set_yticks(ticks, ["0", f"{mark:g}"] * len(probabilities))
    margin = 0.5 + 0.015 * width
    ax.set(
        xlim=(-margin, width - 1 + margin), ylim=(0, 1.45 * tallest * max(len(probabilities), 1))
    )
    ax.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    name_axes(ax, "Word code", "Share of words")


def rank_frequency(ax: Axes, histograms: Mapping[str, ArrayLike]) -> None:
    """Draw words' shares against their ranks, on logarithmic axes.

    Parameters
    ----------
    ax : matplotlib.axes.Axes
        The axes to draw on.
    histograms : mapping of str to array_like, shape (K,)
        Each group's counts or shares of words.

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> rank_frequency(Figure().subplots(), {"normal": [5, 1, 0, 2]})
    """
    lines: list[Line2D] = []
    for index, counts in enumerate(histograms.values()):
        probabilities = _probabilities(counts)
        descending = np.sort(probabilities[probabilities > 0])[::-1]
        ranks = np.arange(1, len(descending) + 1)
        lines += ax.plot(
            ranks, descending, **line_style(index), marker="." if len(ranks) < 20 else ""
        )
    ax.set(xscale="log", yscale="log")
    plain_log_ticks(ax.xaxis)
    plain_log_ticks(ax.yaxis)
    add_legend(ax, lines, map(shown, histograms))
    name_axes(ax, "Rank of word", "Share of words")


def rank_comparison(
    ax: Axes, first: ArrayLike, second: ArrayLike, *, names: tuple[str, str] = ("first", "second")
) -> None:
    """Draw each word's rank in one histogram against its rank in another.

    Alike histograms keep to the diagonal. A dot's area grows with the word's share. Words that
    either histogram lacks have no meaningful rank and are left out, as are all but the 512
    commonest.

    Parameters
    ----------
    ax : matplotlib.axes.Axes
        The axes to draw on.
    first, second : array_like, shape (K,)
        Counts or shares of words. Of equal ones, the lower code ranks first.
    names : (str, str)
        What the two stand for.

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> rank_comparison(Figure().subplots(), [5, 1, 0, 2], [1, 1, 3, 3], names=("young", "old"))
    """
    a, b = _probabilities(first), _probabilities(second)
    if len(a) != len(b):
        raise UsageError(
            f"the histograms have {len(a)} and {len(b)} words; they must have the same"
        )
    weight = (a + b) * ((a > 0) & (b > 0))
    words = _by_rank(weight)[: min(_MOST_WORDS, np.count_nonzero(weight))]
    x, y = (1 + np.argsort(_by_rank(probabilities))[words] for probabilities in (a, b))
    last = max(x.max(initial=2), y.max(initial=2))
    ax.plot([1, last], [1, last], color=FAINT, linestyle="--", linewidth=1, zorder=1)
    areas = 5 + 45 * weight[words] / (weight.max() or 1)
    ax.scatter(x, y, areas, color=colour(0), alpha=0.65, linewidths=0)
    ax.set(xlim=(0, 1.04 * last), ylim=(0, 1.04 * last), aspect="equal")
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_locator(MaxNLocator(6, integer=True, steps=[1, 2, 5, 10]))
    name_axes(ax, f"Rank in {shown(names[0])}", f"Rank in {shown(names[1])}")


def sequential_spectra(
    ax: Axes, spectra: Mapping[str, ArrayLike], *, unit: str = "samples"
) -> None:
    """Draw the share of a series that lies in runs of each length.

    Parameters
    ----------
    ax : matplotlib.axes.Axes
        The axes to draw on.
    spectra : mapping of str to array_like
        Each group's ``run_spectrum``: the occupancies of runs 1, 2, … long.
    unit : str
        What a run is made of.

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> sequential_spectra(Figure().subplots(), {"normal": [0.2, 0.15, 0.1, 0.0]})
    """
    lines: list[Line2D] = []
    longest = 2
    for index, given in enumerate(spectra.values()):
        spectrum = np.asarray(given, float)
        lines += ax.plot(np.arange(1, len(spectrum) + 1), spectrum, **line_style(index))
        visible = np.flatnonzero(spectrum > 0.002 * np.nanmax(spectrum, initial=0))
        longest = max(longest, min(len(spectrum), visible.max(initial=0) + 3))
    ax.set(xlim=(0.5, longest + 0.5), ylim=(0, None))
    ax.xaxis.set_major_locator(MaxNLocator(7, integer=True, steps=[1, 2, 5, 10]))
    add_legend(ax, lines, map(shown, spectra))
    name_axes(ax, f"Run length ({unit})", "Occupancy (share of symbols)")


def _probabilities(counts: ArrayLike) -> Floats:
    values = np.asarray(counts, float)
    if values.ndim != 1 or not len(values) or not (values >= 0).all():
        raise UsageError("a histogram is one row of counts, none negative or NaN")
    return values / (values.sum() or 1)


def _by_rank(probabilities: Floats) -> NDArray[np.intp]:
    return np.argsort(-probabilities, kind="stable")
