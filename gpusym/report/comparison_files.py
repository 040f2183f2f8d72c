"""Write a comparison to a folder: its tables as CSV, and its tree as Newick and as a drawing."""

from functools import partial

import pandas as pd

from gpusym.analysis.comparison import Comparison
from gpusym.errors import UsageError
from gpusym.report.figures.distances import group_tree
from gpusym.report.images import render, stacked_height
from gpusym.results import Results, layout
from gpusym.results.export import FORMULA
from gpusym.results.places import is_source
from gpusym.results.resemblance import ALWAYS_COMPARED, like_comparison
from gpusym.storage import Location
from gpusym.storage.ownership import Ledger


def claim_folder(folder: Location, results: Results) -> Ledger:
    """Refuse a folder that no comparison of ``results`` could be written to, before making one."""
    if folder.exists() and not folder.is_folder():
        raise UsageError(f"{folder} is a file; the tables need a folder")
    ledger = Ledger(folder, like_comparison, partial(is_source, results))
    ledger.require(folder / name for name in ALWAYS_COMPARED)
    return ledger


def save_comparison(found: Comparison, ledger: Ledger) -> None:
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
    ledger.write({ledger.folder / name: content for name, content in files.items()})


def _as_csv(table: pd.DataFrame) -> bytes:
    """An apostrophe goes before text that a spreadsheet would run as a formula."""
    text = table.replace(FORMULA, r"'\1", regex=True).to_csv(index=False, lineterminator="\n")
    # Without a byte order mark, Excel assumes a legacy encoding.
    return text.encode("utf-8" if text.isascii() else "utf-8-sig")
