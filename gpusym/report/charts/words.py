"""Charts of word histograms, each given as its words' shares."""

from collections.abc import Mapping

import numpy as np
from markupsafe import Markup

from gpusym.analysis.cohort import Codes
from gpusym.backends.interface import Floats
from gpusym.report.charts.canvas import Axis, Canvas
from gpusym.report.charts.groups import curves
from gpusym.report.palette import INK, colour, shown

_MOST_WORDS = 512
_ROW = 1.3  # A group's row, in heights of the tallest stem.


def histograms(groups: Mapping[str, Floats]) -> Markup:
    """The shares of each group's commonest words, with the groups one above another."""
    width = max(map(len, groups.values()))
    tallest = max(shares.max() for shares in groups.values())
    floors = _ROW * np.arange(len(groups))[::-1]
    marks = ((0, "0"), (1, f"{tallest:.2g}"))
    ticks = [(floor + up, text) for floor in floors for up, text in marks]
    rows = Axis(0, _ROW * len(groups), "Share of words", ticks)
    across = Axis.over([0, width - 1], "Word code", whole=True)
    canvas = Canvas(across, rows, max(200, 55 * len(groups)))
    for place, (floor, (name, shares)) in enumerate(zip(floors, groups.items(), strict=True)):
        codes = _commonest(shares)
        stems = np.broadcast_arrays(codes, floor, codes, floor + shares[codes] / tallest)
        canvas.strokes(np.transpose(stems), colour(place), name, min(max(200 / width, 1.1), 14))
        canvas.strokes([across.low, floor, across.high, floor], INK, width=0.5)
    return canvas.svg()


def rank_frequency(groups: Mapping[str, Floats]) -> Markup:
    lines = {}
    for name, shares in groups.items():
        descending = np.sort(shares[shares > 0])[::-1]
        count = len(descending)
        ranks = np.unique(np.geomspace(1, count or 1, _MOST_WORDS).round().astype(int))[:count]
        lines[name] = np.log10(ranks), np.log10(descending[ranks - 1])
    x, y = map(np.concatenate, zip(*lines.values(), strict=True))
    axes = Axis.over_logarithms(x, "Rank of word"), Axis.over_logarithms(y, "Share of words")
    return curves(lines, *axes)


def rank_comparison(first: Floats, second: Floats, names: tuple[str, str]) -> Markup:
    """The two ranks of the commonest words that both histograms have."""
    words = _commonest((first + second) * ((first > 0) & (second > 0)))
    x, y = (1 + np.argsort(np.argsort(-one, kind="stable"))[words] for one in (first, second))
    ends = [1, max(x.max(initial=2), y.max(initial=2))]
    across, up = (Axis.over(ends, f"Rank in {shown(name)}", whole=True) for name in names)
    canvas = Canvas(across, up, None)
    canvas.guide(ends, ends)
    canvas.dots(x, y, colour(0), (f"Word {code}" for code in words), 2.4)
    return canvas.svg()


def _commonest(shares: Floats) -> Codes:
    return np.argsort(-shares, kind="stable")[: min(_MOST_WORDS, np.count_nonzero(shares))]
