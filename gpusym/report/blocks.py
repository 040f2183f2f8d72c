"""What a page is made of. All text is plain; the template escapes it."""

import base64
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass


def printable(text: object) -> str:
    """One line, free of the control characters that would steer a terminal or break an SVG."""
    return "".join(char if char.isprintable() else "\ufffd" for char in str(text))


@dataclass(frozen=True)
class TextTable:
    """Cells of text. The first ``names`` columns hold words, and the rest hold numbers."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    names: int = 1
    caption: str = ""
    folded: bool = False

    def as_text(self) -> str:
        """The table in aligned columns, for a terminal or a file. No cell is cut or wrapped."""
        lines = [[printable(cell) for cell in row] for row in (self.header, *self.rows) if row]
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        formats = [f"{'<' if place < self.names else '>'}{n}" for place, n in enumerate(widths)]
        aligned = ["  ".join(map(format, line, formats)).rstrip() for line in lines]
        title = printable(self.title)
        return "\n".join([title, "=" * len(title), *aligned, *textwrap.wrap(self.caption, 100)])


@dataclass(frozen=True)
class Picture:
    """An SVG image. Shown through ``<img>``, it can neither run nor load anything."""

    svg: bytes
    caption: str

    @property
    def url(self) -> str:
        return f"data:image/svg+xml;base64,{base64.b64encode(self.svg).decode()}"


@dataclass(frozen=True)
class Strip:
    """One feature over one record, as SVG paths in a box of 1000 by 100."""

    label: str
    low: str
    high: str
    line: str
    band: str


@dataclass(frozen=True)
class TimeCourse:
    """One record's strips, on one axis of time."""

    title: str
    strips: Sequence[Strip]
    rhythms: Sequence[tuple[str, str, str]]
    """Each rhythm's name, its colour, and the SVG path of its episodes."""
    ticks: Sequence[tuple[float, str]]
    """Each tick's place, in percent of the width, and its text."""
    unit: str


@dataclass(frozen=True)
class Section:
    """A heading and what stands under it, in the order of the fields."""

    anchor: str
    title: str
    lead: str = ""
    warnings: Sequence[str] = ()
    pictures: Sequence[Picture] = ()
    time_courses: Sequence[TimeCourse] = ()
    tables: Sequence[TextTable] = ()
