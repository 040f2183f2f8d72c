"""What a page is made of. All text but a chart's is plain; the template escapes it."""

import textwrap
from collections.abc import Sequence
from dataclasses import dataclass

from markupsafe import Markup

MOST_LISTED = 300
_LONGEST_CELL = 1000


def printable(text: object) -> str:
    """One line, free of the control characters that would steer a terminal or break an SVG."""
    if (line := str(text)).isprintable():
        return line
    return "".join(char if char.isprintable() else "\ufffd" for char in line)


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


def listing(
    name: str, header: Sequence[str], rows: Sequence[Sequence[str]], *, folded: bool = True
) -> TextTable:
    """A table of words, cut to a size that can be read."""
    shown = [[cell[:_LONGEST_CELL] for cell in row] for row in rows[:MOST_LISTED]]
    caption = (
        f"These are the first {len(shown)} of {len(rows):,}." if len(shown) < len(rows) else ""
    )
    heading = f"{name} ({len(rows):,})" if header else name
    return TextTable(heading, header, shown, names=3, caption=caption, folded=folded)


@dataclass(frozen=True)
class Picture:
    """A chart under its caption. ``key`` has the name and the colour of each thing drawn."""

    svg: Markup
    caption: str
    key: Sequence[tuple[str, str]] = ()
    note: str = ""
    wide: bool = False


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
    """A heading and what stands under it."""

    anchor: str
    title: str
    lead: str = ""
    warnings: Sequence[str] = ()
    pictures: Sequence[Picture] = ()
    time_courses: Sequence[TimeCourse] = ()
    tables: Sequence[TextTable] = ()
    sentences: Sequence[str] = ()
    """Paragraphs that come first. Unlike ``lead``, they have no `code`, so may quote any name."""
    references: Sequence[str] = ()
