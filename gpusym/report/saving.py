"""Write a comparison to a folder: its tables as CSV, and its tree as Newick and as a drawing."""

from functools import partial
from urllib.parse import quote

import pandas as pd

from gpusym.analysis.comparison import Comparison
from gpusym.report.drawing import render, stacked_height
from gpusym.report.figures.distances import group_tree
from gpusym.results import layout
from gpusym.results.export import FORMULA
from gpusym.storage import Location


def default_folder(out: Location, by: str) -> Location:
    """A column's name is the user's text, so it is quoted until it can only be one plain name."""
    return out / layout.COMPARISONS / quote(by, safe=" ").replace(".", "%2E")[:200]


def save_comparison(found: Comparison, folder: Location) -> None:
    """Write what the comparison has, and remove what an earlier one left that this one lacks."""
    files: dict[str, bytes | None] = dict.fromkeys(layout.COMPARISON_FILES)
    for name in layout.COMPARISON_TABLES:
        table = getattr(found, name)
        files[f"{name}.csv"] = None if table is None else _as_csv(table)
    if found.warnings:
        files["warnings.txt"] = "".join(f"{warning}\n" for warning in found.warnings).encode()
    if found.tree is not None and found.distances is not None:
        draw = partial(group_tree, tree=found.tree, label=f"Distance ({found.metric})")
        files["tree.svg"] = render(draw, stacked_height(found.distances["group"].nunique()))
        files["tree.nwk"] = f"{found.tree.newick()}\n".encode()
    for name, content in files.items():
        if content is not None:
            (folder / name).write(content)
        elif not (folder / name).is_folder():
            (folder / name).remove()


def _as_csv(table: pd.DataFrame) -> bytes:
    """An apostrophe goes before text that a spreadsheet would run as a formula."""
    text = table.replace(FORMULA, r"'\1", regex=True).to_csv(index=False)
    # Without a byte order mark, Excel assumes a legacy encoding.
    return text.encode("utf-8" if text.isascii() else "utf-8-sig")
