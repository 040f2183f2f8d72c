"""Show the Markdown files at the top of the repository as pages, since the manual links to them.

They are copied to ``docs/project/``, which Git ignores, with their links mended to fit.
"""

import re
from pathlib import Path

from sphinx.application import Sphinx

_FOLDER = "project"
_FILES = ("README.md", "CONTRIBUTING.md", "CHANGELOG.md")
_LOCAL_LINK = re.compile(r"\]\((?!\w+:|#)([^)#]+)")


def _from_the_copy(link: re.Match[str]) -> str:
    if link[1] in _FILES:
        return link[0]
    is_in_manual = link[1].startswith("docs/")
    return f"](../{link[1].removeprefix('docs/')}" if is_in_manual else f"](../../{link[1]}"


def _write_pages(app: Sphinx) -> None:
    folder = Path(app.srcdir, _FOLDER)
    folder.mkdir(exist_ok=True)
    for name in _FILES:
        text = _LOCAL_LINK.sub(_from_the_copy, (folder.parents[1] / name).read_text("utf-8"))
        (folder / name).write_text(f"---\norphan: true\n---\n{text}", "utf-8")


def _link_to_copies(app: Sphinx, page: str, source: list[str]) -> None:
    if "/" not in page:
        for name in _FILES:
            source[0] = source[0].replace(f"](../{name}", f"]({_FOLDER}/{name}")


def setup(app: Sphinx) -> dict[str, bool]:
    app.connect("builder-inited", _write_pages)
    app.connect("source-read", _link_to_copies, priority=100)  # Before the menu is read.
    return {"parallel_read_safe": True}
