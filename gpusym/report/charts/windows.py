"""Charts of one window: its values, its symbols, its portrait and its spectrum."""

from collections.abc import Mapping

import numpy as np
from markupsafe import Markup
from numpy.typing import ArrayLike

from gpusym.backends.interface import Floats
from gpusym.report.charts.canvas import Axis, Canvas
from gpusym.report.palette import INK, colour

_TRACE_WIDTH = 900
_TRACE_BINS = 1500


def trace(seconds: Floats, values: Floats, label: str, *, dotted: bool) -> Markup:
    """A whole window. Of a long one, each stretch keeps its extremes, so that no spike is lost."""
    if len(values) > 2 * _TRACE_BINS:
        firsts = np.linspace(0, len(values), _TRACE_BINS, endpoint=False).astype(int)
        extremes = np.fmin.reduceat(values, firsts), np.fmax.reduceat(values, firsts)
        seconds, values = seconds[firsts].repeat(2), np.transpose(extremes).ravel()
    axes = Axis.over(seconds, "Time in the record (s)"), Axis.over(values, label)
    canvas = Canvas(*axes, 140, _TRACE_WIDTH)
    canvas.line(seconds, values, INK, stroke_width=0.8)
    if dotted:
        canvas.cloud(seconds, values, INK)
    return canvas.svg()


def with_symbols(values: Floats, symbols: Floats, fs: float | None, label: str) -> Markup:
    """Values, and beneath each the symbol that it is the last to bear on."""
    places = np.arange(len(values)) / (fs or 1)
    up = Axis.over(values, label)
    span = up.high - up.low
    up = Axis(up.low - 0.45 * span, up.high, label, up.ticks)
    canvas = Canvas(Axis.over(places, "Time (s)" if fs else "Beat"), up, 180)
    canvas.line(places, values, INK, stroke_width=1)
    steps = np.add.outer(places[-len(symbols) :], np.array([-0.5, 0.5]) / (fs or 1)).ravel()
    heights = up.low + span * (0.06 + 0.3 * symbols / (symbols.max() or 1))
    canvas.line(steps, heights.repeat(2), colour(0), "Symbols", stroke_width=1)
    return canvas.svg()


def portrait(now: Floats, later: Floats, titles: tuple[str, str], shade: str) -> Markup:
    canvas = _square([now, later], titles)
    canvas.line(now, later, shade, stroke_width=0.5, opacity=0.45)
    canvas.cloud(now, later, shade)
    return canvas.svg()


def poincare(now: Floats, later: Floats, extent: ArrayLike, shade: str) -> Markup:
    """Adjacent intervals in ms, with the ellipse of SD1 and SD2, on axes that span ``extent``."""
    canvas = _square(extent, ("Interval (ms)", "Next interval (ms)"))
    ends = [np.min(extent), np.max(extent)]
    canvas.guide(ends, ends)
    canvas.cloud(now, later, shade)
    sd1, sd2 = poincare_widths(now, later)
    turn = np.linspace(0, 2 * np.pi, 49)
    along, across = sd2 * np.cos(turn) / np.sqrt(2), sd1 * np.sin(turn) / np.sqrt(2)
    canvas.line(now.mean() + along - across, later.mean() + along + across, INK)
    return canvas.svg()


def poincare_widths(now: Floats, later: Floats) -> tuple[float, float]:
    """SD1 and SD2."""
    sd1, sd2 = np.std([later - now, later + now], axis=1, ddof=1) / np.sqrt(2)
    return float(sd1), float(sd2)


def spectrum(hertz: Floats, density: Floats, borders: Mapping[str, float], shade: str) -> Markup:
    """A power spectrum, with each band named at its upper border."""
    up = Axis.over([0, 1.1 * density.max()], "Density (ms²/Hz)")
    canvas = Canvas(Axis.over([0, max(borders.values())], "Frequency (Hz)"), up, 170)
    for band, border in borders.items():
        canvas.guide([border, border], [0, up.high])
        canvas.label(border, 0.96 * up.high, band.upper(), "end")
    canvas.band(hertz, 0, density, shade)
    canvas.line(hertz, density, shade, stroke_width=1)
    return canvas.svg()


def _square(extent: ArrayLike, titles: tuple[str, str]) -> Canvas:
    return Canvas(Axis.over(extent, titles[0]), Axis.over(extent, titles[1]), None)
