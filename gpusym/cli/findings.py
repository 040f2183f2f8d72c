"""A comparison on one screen, the strongest evidence first."""

import math
import textwrap
from collections.abc import Iterator
from typing import Any

import pandas as pd

from gpusym.analysis.added_value import ALL_FEATURES
from gpusym.analysis.comparison import Comparison
from gpusym.analysis.findings import ranked
from gpusym.escapes import one_line
from gpusym.report.blocks import TextTable
from gpusym.report.tables import MISSING, number, p_value

_WIDTH = 100
_LEVEL = 0.05
_MOST_ROWS = 10
_MOST_ROWS_OF_TWO_TABLES = 5
_MOST_NAMED = 4
_MOST_PAIRS = 3
_KEYS = ["feature", "level", "reference", "group"]


def screen(found: Comparison) -> str:
    """The groups, their largest differences, and what each feature adds to a baseline."""
    parts = [_paragraph(*_groups(found)), _differences(found)]
    if found.added_value is not None:
        parts.append(_added_value(found.added_value))
    if found.distance_tests is not None:
        parts.append(_distances(found.distance_tests, found.metric))
    return "\n\n".join(part for part in parts if part)


def _groups(found: Comparison) -> Iterator[str]:
    sizes = (f"{name} {n:,} ({windows:,})" for name, n, windows in found.groups.to_numpy())
    yield f"Subjects (and windows) by {found.by}: {', '.join(sizes)}."
    if found.where:
        yield f"Only where {'; '.join(found.where)}."
    counts = found.summary.groupby("feature", sort=False)["n"].sum()
    if empty := list(counts.index[counts == 0]):
        more = f" and {len(empty) - _MOST_NAMED} more" * (len(empty) > _MOST_NAMED)
        yield f"No values in {', '.join(empty[:_MOST_NAMED])}{more}."


def _differences(found: Comparison) -> str:
    best = ranked(found.tests)
    if best.empty:
        return ""
    most = _MOST_ROWS if found.added_value is None else _MOST_ROWS_OF_TWO_TABLES
    shown = best.head(most).merge(found.roc[[*_KEYS, "auc"]], on=_KEYS)
    effect = "adjusted_difference" if found.adjust else "hedges_g"
    rows = [
        (
            *(row["feature"], _versus(row), number(row["difference"])),
            *(_with_interval(row, effect), _fixed(row["auc"]), p_value(row["p_holm"])),
        )
        for row in shown.to_dict("records")
    ]
    name = "Adjusted" if found.adjust else "Hedges' g"
    header = ("Feature", "Groups", "Difference", f"{name} (95% CI)", "AUC", "p")
    after = f" after {', '.join(found.adjust)}" if found.adjust else ""
    title = f"Differences{after}: {_tally(best)}"
    tests = " or ".join(best["test"].unique())
    caption = f"Each subject counts once. p is the {tests} test's, with Holm's correction."
    caption += " The AUC is unadjusted." * bool(found.adjust)
    return TextTable(title, header, rows, 2, caption).as_text()


def _added_value(table: pd.DataFrame) -> str:
    judged = table[table["auc"].notna()]
    if judged.empty:
        return "Too few subjects have the baseline and another feature to judge what that adds."
    is_set = judged["feature"] == ALL_FEATURES
    best = judged[~is_set].sort_values("p", kind="stable").head(_MOST_ROWS_OF_TWO_TABLES)
    rows = [
        (
            *(row["feature"], _versus(row), _fixed(row["baseline_auc"]), _fixed(row["auc"])),
            *(f"{row['auc_gain']:+.2f}", p_value(row["p_holm"])),
        )
        for row in pd.concat([best, judged[is_set].nlargest(1, "auc_gain")]).to_dict("records")
    ]
    header = ("Feature", "Groups", "AUC without", "AUC with", "Gain", "p")
    title = f"Beyond {table['baseline'].iloc[0]}: {_tally(table)}"
    caption = "AUCs are of held-out subjects. p, with Holm's correction, is given the baseline."
    return TextTable(title, header, rows, 2, caption).as_text()


def _distances(tests: pd.DataFrame, metric: str | None) -> str:
    best = tests.dropna(subset="p").sort_values("p", kind="stable").head(_MOST_PAIRS)
    return "\n".join(
        one_line(
            f"Word distance ({metric}), {_versus(row)}: {number(row['between'])} between, "
            f"{number(row['within'])} within, p {p_value(row['p_holm'])}"
        )
        for row in best.to_dict("records")
    )


def _tally(tests: pd.DataFrame) -> str:
    p = tests["p_holm"]
    return f"{(p < _LEVEL).sum():,} of {p.count():,} have p < {_LEVEL}"


def _paragraph(*sentences: str) -> str:
    return textwrap.fill(one_line(" ".join(sentences)), _WIDTH)


def _versus(row: dict[str, Any]) -> str:
    return f"{row['group']} vs {row['reference']}"


def _with_interval(row: dict[str, Any], name: str) -> str:
    if math.isnan(row[name]):
        return MISSING
    write = _fixed if name == "hedges_g" else number
    return f"{write(row[name])} ({write(row[f'{name}_low'])} to {write(row[f'{name}_high'])})"


def _fixed(value: float) -> str:
    return MISSING if math.isnan(value) else f"{value:.2f}"
