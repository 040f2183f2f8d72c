"""Make the site's menu from index.md, which stays plain Markdown for a Git host to show.

Each ``##`` heading there is a part of the manual. The first link on each line below it is a page of
that part, and gives its name in the menu. A page that is in no part fails the build.
"""

import re

from sphinx.application import Sphinx

_PAGE = re.compile(r"^[^\[\n]*\[([^]]+)\]\(([\w/-]+)\.(?:md|ipynb)\)", re.MULTILINE)


def parts_of(index: str) -> dict[str, list[str]]:
    """The menu's entries under each heading. A page that is linked again keeps its first place."""
    parts, placed = {}, set()
    for section in index.split("\n## ")[1:]:
        title, _, text = section.partition("\n")
        for label, page in _PAGE.findall(text):
            if page not in placed:
                placed.add(page)
                parts.setdefault(title, []).append(f"{label.replace('`', '')} <{page}>")
    return parts


def _add_menu(app: Sphinx, name: str, source: list[str]) -> None:
    if name == app.config.root_doc:
        for title, pages in parts_of(source[0]).items():
            lines = ["", "```{toctree}", ":hidden:", f":caption: {title}", *pages, "```", ""]
            source[0] += "\n".join(lines)


def setup(app: Sphinx) -> dict[str, bool]:
    app.connect("source-read", _add_menu)
    return {"parallel_read_safe": True}
