"""Axes and marks. Every piece of text that enters a chart is escaped here."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from markupsafe import Markup, escape
from numpy.typing import ArrayLike

from gpusym.backends.interface import Floats
from gpusym.report.blocks import printable
from gpusym.report.palette import FAINT, INK, shown

WIDTH = 360
"""Pixels. A chart this wide is legible on a phone, and three fit across a laptop."""
LETTER = 6.3
"""The usual width of a letter, in pixels."""

_TOP, _RIGHT, _BOTTOM = 8, 18, 38
_PADDING = 0.04


@dataclass(frozen=True)
class Axis:
    """The values at an axis's two ends, its title, and its ticks with their text."""

    low: float
    high: float
    title: str = ""
    ticks: Sequence[tuple[float, str]] = ()

    @classmethod
    def over(cls, values: ArrayLike, title: str, *, whole: bool = False) -> "Axis":
        """Span the finite values, with a margin. If ``whole``, ticks are whole numbers."""
        flat = np.asarray(values, float).ravel()
        flat = flat[np.isfinite(flat)]
        low, high = (float(flat.min()), float(flat.max())) if len(flat) else (0.0, 1.0)
        spread = high - low if high - low > 1e-9 * abs(high) else abs(high) or 1
        low, high = low - _PADDING * spread, high + _PADDING * spread
        marks = [at for at in round_ticks(low, high) if not whole or at == round(at)]
        return cls(low, high, title, list(zip(marks, _written(marks), strict=True)))

    @classmethod
    def over_logarithms(cls, logarithms: ArrayLike, title: str) -> "Axis":
        """Span values that are given, and drawn, as their logarithms to base 10."""
        plain = cls.over(logarithms, title)
        powers = range(math.floor(plain.low), math.ceil(plain.high) + 1)
        digits = (1,) if len(powers) > 4 else (1, 2, 5)
        marks = [digit * 10.0**power for power in powers for digit in digits]
        ticks = [(math.log10(at), f"{at:g}") for at in marks]
        inside = [tick for tick in ticks if plain.low <= tick[0] <= plain.high]
        return cls(plain.low, plain.high, title, inside)

    @classmethod
    def of_rows(cls, names: Sequence[str]) -> "Axis":
        """Row 0 is at the top."""
        return cls(len(names) - 0.4, -0.6, "", list(enumerate(names)))

    def share(self, values: ArrayLike) -> Floats:
        return (np.asarray(values, float) - self.low) / (self.high - self.low)


def round_ticks(low: float, high: float, most: int = 6) -> list[float]:
    """Round numbers from ``low`` to ``high``, at most ``most`` steps apart.

    >>> round_ticks(-0.1, 1.04, 3)
    [0.0, 0.5, 1.0]
    """
    least = (high - low) / most
    power = 10.0 ** math.floor(math.log10(least))
    step = next(power * digit for digit in (1, 2, 5, 10, 20) if power * digit >= least)
    return [step * n for n in range(math.ceil(low / step), math.floor(high / step) + 1)]


def _written(marks: Sequence[float]) -> list[str]:
    """Ticks with as few digits as tell them apart."""
    for digits in range(6, 17):
        texts = [f"{at:.{digits}g}".replace("-", "−") for at in marks]
        if len(set(texts)) == len(texts):
            break
    return texts


class Canvas:
    """A chart whose plotting area is ``height`` pixels high, or square if that is None."""

    def __init__(self, x: Axis, y: Axis, height: float | None, width: int = WIDTH) -> None:
        self._x, self._y, self._width = x, y, width
        longest = max((len(text) for _, text in y.ticks), default=0)
        self._left = round(12 + LETTER * longest + 16 * bool(y.title))
        self._across = width - self._left - _RIGHT
        self._height = round(self._across if height is None else height)
        self._marks: list[str] = []

    def line(self, x: ArrayLike, y: ArrayLike, colour: str, name: str = "", **style: Any) -> None:
        """Join points in order. NaN breaks the line."""
        self._path(self._trace(x, y), name, stroke=colour, **{"stroke_width": 1.5, **style})

    def guide(self, x: ArrayLike, y: ArrayLike) -> None:
        self.line(x, y, FAINT, stroke_width=1, stroke_dasharray="4 3")

    def strokes(self, ends: ArrayLike, colour: str, name: str = "", width: float = 1) -> None:
        """Draw straight lines, each given as x₀, y₀, x₁, y₁."""
        x0, y0, x1, y1 = np.asarray(ends, float).reshape(-1, 4).T
        pairs = zip(self._points(x0, y0), self._points(x1, y1), strict=True)
        trace = "".join(f"M{start} {stop}" for start, stop in pairs if start and stop)
        self._path(trace, name, stroke=colour, stroke_width=width)

    def band(
        self, x: ArrayLike, low: ArrayLike, high: ArrayLike, colour: str, name: str = ""
    ) -> None:
        """Shade between two lines, wherever both are known."""
        x, low, high = np.broadcast_arrays(x, low, high)
        known = np.isfinite(low + high)
        trace = ""
        for start, stop in np.flatnonzero(np.diff(known, prepend=0, append=0)).reshape(-1, 2):
            there, back = (self._points(x[start:stop], y[start:stop]) for y in (low, high))
            trace += f"M{' '.join(there + back[::-1])}z"
        self._path(trace, name, fill=colour, fill_opacity=0.17)

    def dots(
        self, x: ArrayLike, y: ArrayLike, colour: str, names: Iterable[str], radius: float = 3
    ) -> None:
        """Draw dots that show their names under the pointer."""
        self._marks.append(f'<g class="dots" fill="{colour}">')
        for point, name in zip(self._points(x, y), names, strict=True):
            if point:
                across, down = point.split(",")
                circle = f'<circle cx="{across}" cy="{down}" r="{radius}">'
                self._marks.append(f"{circle}{_title(name)}</circle>")
        self._marks.append("</g>")

    def cloud(self, x: ArrayLike, y: ArrayLike, colour: str) -> None:
        """Draw many small dots, which have no names."""
        trace = "".join(f"M{point}h0" for point in dict.fromkeys(self._points(x, y)) if point)
        self._path(trace, "", stroke=colour, stroke_width=3, stroke_linecap="round", opacity=0.6)

    def label(self, x: float, y: float, text: str, anchor: str = "start") -> None:
        """Write beside a point: to its right, or to its left if ``anchor`` is ``end``."""
        across, down = self._pixels(x, y)
        self._marks.append(_text(across + (6 if anchor == "start" else -6), down + 4, text, anchor))

    def image(self, url: str) -> None:
        """Fill the plotting area with a picture."""
        place = f'x="{self._left}" y="{_TOP}" width="{self._across}" height="{self._height}"'
        self._marks.append(f'<image {place} preserveAspectRatio="none" href="{escape(url)}"/>')

    def svg(self) -> Markup:
        x, y, left, floor = self._x, self._y, self._left, _TOP + self._height
        frame = f"M{left} {floor}h{self._across}" if x.title else ""
        frame += f"M{left} {floor}V{_TOP}" if y.title else ""
        texts = []
        for at, text in x.ticks:
            across = self._pixels(at, 0)[0]
            frame += f"M{across:.1f} {floor}v4"
            texts.append(_text(across, floor + 16, text, "middle"))
        for at, text in y.ticks:
            down = self._pixels(0, at)[1]
            frame += f"M{left} {down:.1f}h-4" if y.title else ""
            texts.append(_text(left - 7, down + 4, text, "end"))
        room = int(self._across / LETTER) + 4
        texts.append(_text(left + self._across / 2, floor + 32, shown(x.title, room), "middle"))
        upright = _text(-_TOP - self._height / 2, 12, shown(y.title, 36), "middle")
        size = f"0 0 {self._width} {floor + (_BOTTOM if x.title else _TOP)}"
        return Markup(
            f'<svg class="chart" viewBox="{size}">{"".join(self._marks)}'
            f'<path d="{frame}" fill="none" stroke="{INK}" stroke-width=".7"/>{"".join(texts)}'
            f'<g transform="rotate(-90)">{upright}</g></svg>'
        )

    def _pixels(self, x: ArrayLike, y: ArrayLike) -> tuple[Any, Any]:
        across = self._left + self._across * self._x.share(x)
        return across, _TOP + self._height * (1 - self._y.share(y))

    def _points(self, x: ArrayLike, y: ArrayLike) -> list[str]:
        """Each point as ``across,down``, or empty if it is not finite."""
        across, down = (np.ravel(one).tolist() for one in np.broadcast_arrays(*self._pixels(x, y)))
        pairs = zip(across, down, strict=True)
        return [f"{a:.1f},{b:.1f}" if math.isfinite(a + b) else "" for a, b in pairs]

    def _trace(self, x: ArrayLike, y: ArrayLike) -> str:
        stretches = " ".join(point or "|" for point in self._points(x, y)).split("|")
        return "".join(f"M{stretch.strip()}" for stretch in stretches if stretch.strip())

    def _path(self, trace: str, name: str, **style: Any) -> None:
        if trace:
            settings = {"fill": "none", **style}.items()
            written = " ".join(f'{key.replace("_", "-")}="{value}"' for key, value in settings)
            self._marks.append(f'<path d="{trace}" {written}>{_title(name)}</path>')


def _title(name: str) -> str:
    return f"<title>{escape(printable(name))}</title>" if name else ""


def _text(x: float, y: float, text: str, anchor: str) -> str:
    place = f'x="{x:.1f}" y="{y:.1f}" text-anchor="{anchor}"'
    return f"<text {place}>{escape(printable(text))}</text>" if text else ""
