"""Give each public name a page, made from its docstring, and link the manual's mentions to it.

The pages are written to ``docs/api/``, which Git ignores, and hang below api.md in the menu.
"""

import inspect
import re
from collections.abc import Iterator
from functools import cache
from pathlib import Path

from docutils import nodes
from sphinx.addnodes import pending_xref
from sphinx.application import Sphinx

import gpusym

_INDEX = "api"


@cache
def _public() -> dict[str, object]:
    names = sorted((name for name in gpusym.__all__ if name != "__version__"), key=str.lower)
    return {name: getattr(gpusym, name) for name in names}


def _page(name: str, value: object) -> Iterator[str]:
    yield f"{name}\n{'=' * len(name)}\n\n.. currentmodule:: gpusym\n"
    if inspect.ismodule(value):
        yield f".. automodule:: gpusym.{name}\n   :members:\n"
    elif not inspect.isclass(value):
        yield f".. autofunction:: {name}\n"
    elif issubclass(value, Exception):
        yield f".. autoexception:: {name}\n"
    else:
        # Only an estimator is made by its user, so the others' constructors are not shown.
        signature = "" if hasattr(value, "fit") else "()"
        methods = (
            member
            for member, code in vars(value).items()
            if not member.startswith(("_", "set_")) and hasattr(code, "__get__")
        )
        yield f".. autoclass:: {name}{signature}"
        if listed := ", ".join(methods):
            yield f"   :members: {listed}\n"


def _write_pages(app: Sphinx) -> None:
    folder = Path(app.srcdir, _INDEX)
    folder.mkdir(exist_ok=True)
    for stale in folder.glob("*.rst"):
        stale.unlink()
    for name, value in _public().items():
        (folder / f"{name}.rst").write_text("\n".join(_page(name, value)), encoding="utf-8")


def _add_menu(app: Sphinx, name: str, source: list[str]) -> None:
    if name == _INDEX:
        pages = (f"{_INDEX}/{name}" for name in _public())
        source[0] += "\n".join(["", "```{toctree}", ":hidden:", *pages, "```", ""])


def _link_names(app: Sphinx, doctree: nodes.document) -> None:
    """``gpusym.run`` is linked anywhere, and a bare ``run`` in the tables of api.md."""
    page = app.env.docname
    for code in list(doctree.findall(nodes.literal)):
        text = code.astext()
        name = text.removeprefix("gpusym.")
        is_listed = page == _INDEX and isinstance(code.parent.parent, nodes.entry)
        is_free = isinstance(code.parent, nodes.paragraph)
        if name in _public() and is_free and (is_listed or name != text):
            link = pending_xref(
                refdomain="std", reftype="doc", reftarget=f"/{_INDEX}/{name}", refexplicit=True
            )
            link["refdoc"] = page
            code.replace_self(link)
            link += nodes.inline("", "", code)


def _import_in_examples(
    app: Sphinx, what: str, name: str, value: object, options: object, lines: list[str]
) -> None:
    """Examples use public names bare, as their modules do. A reader needs the import."""
    code = " ".join(line for line in lines if line.lstrip().startswith((">>>", "...")))
    for module in (gpusym, gpusym.plots):
        used = [one for one in module.__all__ if re.search(rf"(?<![\w.]){one}\(", code)]
        if used:
            first = next(n for n, line in enumerate(lines) if line.lstrip().startswith(">>>"))
            indent = lines[first].partition(">>>")[0]
            lines.insert(first, f"{indent}>>> from {module.__name__} import {', '.join(used)}")


def setup(app: Sphinx) -> dict[str, bool]:
    app.connect("builder-inited", _write_pages)
    app.connect("source-read", _add_menu)
    app.connect("doctree-read", _link_names)
    app.connect("autodoc-process-docstring", _import_in_examples)
    return {"parallel_read_safe": True}
