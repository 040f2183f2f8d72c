"""The manual's table of settings follows from their declarations."""

from pathlib import Path

from gpusym.recipe.model import SETTINGS

DOCS = Path(__file__).parents[2] / "docs"


def table():
    lines = ["| Flag | In a recipe, and in Python | Meaning | Default |", "|---|---|---|---|"]
    for name, one in SETTINGS.items():
        if one.role != "reading":
            cells = [f"`{one.flags[-1]} {one.metavar}`", f"`{name}`", one.help, one.usual or "off"]
            lines.append("| " + " | ".join(cell.replace("|", "\\|") for cell in cells) + " |")
    return "\n".join(lines)


def test_the_manual_has_the_table_of_settings():
    (page,) = DOCS.rglob("running.md")
    assert table() in page.read_text("utf-8"), table()


def test_the_manual_explains_every_flag_for_reading():
    manual = "".join(page.read_text("utf-8") for page in DOCS.rglob("*.md"))
    assert [one.flags for one in SETTINGS.values() if f"`{one.flags[-1]}" not in manual] == []
