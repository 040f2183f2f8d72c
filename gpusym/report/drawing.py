"""Turn a function that draws on an axis into an image, without pyplot or a display."""

import io
import warnings
from collections.abc import Callable

from matplotlib import style
from matplotlib.axes import Axes
from matplotlib.figure import Figure

Draw = Callable[[Axes], None]

WIDTH = 4.0
"""Inches. A figure this wide is legible on a phone, and three fit across a laptop."""

_STYLE = {
    "font.size": 9.5,
    "axes.linewidth": 0.7,
    "axes.formatter.useoffset": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "gpusym",
}


def render(draw: Draw, height: float, kind: str = "svg") -> bytes:
    """Draw a figure ``height`` inches high, whatever style the user has set for their own."""
    with style.context(["default", _STYLE]), warnings.catch_warnings():
        # An SVG's text is drawn by its reader, who has more alphabets than Matplotlib's font.
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure = Figure(figsize=(WIDTH, height), layout="constrained")
        draw(figure.subplots())
        image = io.BytesIO()
        undated = {"Date": None} if kind == "svg" else None
        figure.savefig(image, format=kind, dpi=200, metadata=undated)
    return image.getvalue()


def stacked_height(rows: int) -> float:
    """The height of a figure that gives each group a row."""
    return 0.65 + 0.45 * rows
