"""What all figures share: colours, axes, and text that is shown as it was typed."""

from collections.abc import Iterable, Sequence
from typing import Any

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.ticker import FuncFormatter, LogLocator, NullLocator

from gpusym.report.palette import FAINT, INK, PALETTE, colour, shown

__all__ = [
    "FAINT",
    "INK",
    "PALETTE",
    "add_legend",
    "colour",
    "line_style",
    "name_axes",
    "name_ticks",
    "plain_log_ticks",
    "shown",
]

_DASHES = ("-", "--", ":")
_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_ROW_WIDTH, _KEY_WIDTH = 44, 5  # In characters, of a legend's row and of one entry's key.
_LONGEST_TITLE = 52


def line_style(index: int) -> dict[str, Any]:
    """A colour, and a dash pattern for when the colours have run out."""
    dashes = _DASHES[index // len(PALETTE) % len(_DASHES)]
    return {"color": colour(index), "linestyle": dashes, "linewidth": 1.4}


def name_axes(ax: Axes, x: str, y: str) -> None:
    """Label both axes and drop the box around them."""
    ax.set_xlabel(shown(x, _LONGEST_TITLE), parse_math=False)
    ax.set_ylabel(shown(y, _LONGEST_TITLE), parse_math=False)
    ax.spines[["top", "right"]].set_visible(False)


def name_ticks(axis: Axis, places: Iterable[float], names: Iterable[str], **text: Any) -> None:
    axis.set_ticks(list(places), list(names), parse_math=False, **text)


def add_legend(ax: Axes, handles: Sequence[Artist], names: Iterable[str], **options: Any) -> None:
    """Add a legend, by default above the axes, where it can hide no data."""
    names = list(names)
    if not names:
        return
    widths = [len(name) + _KEY_WIDTH for name in names]
    columns = len(names) if sum(widths) <= _ROW_WIDTH else max(1, _ROW_WIDTH // max(widths))
    above = {"loc": "lower left", "bbox_to_anchor": (0, 1), "ncols": columns, "borderaxespad": 0.2}
    spacing = {"handlelength": 1.2, "handletextpad": 0.5, "columnspacing": 1.2, "frameon": False}
    settings: dict[str, Any] = {**spacing, **(options or above)}
    # The names go in afterwards, because Matplotlib gives a leading underscore a meaning.
    legend = ax.legend(handles, ["-"] * len(names), **settings)
    for text, name in zip(legend.get_texts(), names, strict=True):
        text.set(text=name, parse_math=False)


def plain_log_ticks(axis: Axis) -> None:
    """Label a logarithmic axis in plain text, since loading the typesetter of powers is slow."""
    low, high = sorted(axis.get_view_interval())
    axis.set_major_locator(LogLocator(subs=(1,) if high > 50 * low else (1, 2, 5), numticks=7))
    axis.set_major_formatter(
        FuncFormatter(lambda value, _: _power(value) if low < 1e-4 else f"{value:g}")
    )
    axis.set_minor_locator(NullLocator())


def _power(value: float) -> str:
    digit, exponent = f"{value:.0e}".split("e")
    return f"{digit}×10{str(int(exponent)).translate(_RAISED)}".removeprefix("1×")
