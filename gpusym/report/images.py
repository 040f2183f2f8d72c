"""Turn a function that draws on an axis into an image, without pyplot or a display."""

import io
import warnings
from collections.abc import Callable, Sequence

import numpy as np
from matplotlib import style
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.transforms import Bbox

Draw = Callable[[Axes], None]

WIDTH = 4.0
"""Inches. A figure this wide is legible on a phone, and three fit across a laptop."""

_MARGIN = 0.08
_STYLE = {
    "font.size": 9.5,
    "axes.linewidth": 0.7,
    "axes.formatter.useoffset": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "gpusym",
}


def render(draw: Draw, height: float) -> bytes:
    """Draw a figure ``height`` inches high, as SVG."""
    return render_as(draw, height, ["svg"])["svg"]


def render_as(draw: Draw, height: float, formats: Sequence[str]) -> dict[str, bytes]:
    """Draw a figure in each of ``formats``, whatever style the user has set for their own."""
    images = {}
    with style.context(["default", _STYLE]), warnings.catch_warnings():
        # An SVG's text is drawn by its reader, who has more alphabets than Matplotlib's font.
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure = Figure(figsize=(WIDTH, height))
        ax = figure.add_axes((0.16, 0.5 / height, 0.8, 1 - 0.6 / height))
        draw(ax)
        _fill_figure(ax)
        for name in formats:
            image = io.BytesIO()
            figure.savefig(image, format=name, dpi=200, metadata={"Date": None})
            images[name] = image.getvalue()
    return images


def _fill_figure(ax: Axes) -> None:
    """Resize the axis until it fills the figure together with its labels.

    Matplotlib's layout engines do as much, but measure it two or three times over.
    """
    labelled, inner, page = ax.get_tightbbox(), ax.bbox, ax.figure.bbox
    assert labelled is not None
    margin = _MARGIN * ax.figure.dpi
    overhang = labelled.get_points() - inner.get_points()
    low, high = margin - overhang[0], np.array(page.size) - margin - overhang[1]
    ax.set_position(Bbox([low / page.size, np.maximum(high, low + margin) / page.size]))


def stacked_height(rows: int) -> float:
    """The height of a figure that gives each group a row."""
    return 0.65 + 0.45 * rows
