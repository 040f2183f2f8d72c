"""A comparison's tables as text, for the page and for the terminal."""

import math
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any

import pandas as pd

from gpusym.report.blocks import TextTable

if TYPE_CHECKING:
    from gpusym.analysis.comparison import Comparison

MISSING = "–"
_AS_PAPERS = "As in the papers, windows count as independent here, which overstates the evidence."


def number(value: float, digits: int = 3) -> str:
    """A number to at least ``digits`` significant digits, with an exponent only if it is extreme.

    >>> [number(value) for value in (0.05, 1.5, 1234.56, 2e-9, 0, float("nan"))]
    ['0.0500', '1.50', '1235', '2.00e-09', '0', '–']
    """
    if not math.isfinite(value):
        return MISSING
    if value == 0:
        return "0"
    power = math.floor(math.log10(abs(value)))
    if not -5 < power < 9:
        return f"{value:.{digits - 1}e}"
    return f"{value:.{max(0, digits - 1 - power)}f}"


def comparison_views(found: "Comparison") -> list[TextTable]:
    """The tables that count subjects, then for comparison those that count windows."""
    sizes = [(name, f"{n:,}", f"{windows:,}") for name, n, windows in found.groups.to_numpy()]
    views = [TextTable(f"Groups by {found.by}", ("Group", "Subjects", "Windows"), sizes)]
    views += _level_views(found, "subject")
    if found.histograms is not None and found.distances is not None:
        views += [histogram_view(found.histograms), distance_view(found.distances, found.metric)]
    if found.tree is not None:
        views.append(TextTable("Fitch-Margoliash tree", (), [(found.tree.newick(),)]))
    if found.groups["windows"].sum() > found.groups["subjects"].sum():
        views += _level_views(found, "window")
    return [view for view in views if view.rows]


def study_view(study: pd.DataFrame, name: str) -> TextTable:
    rows = [
        (quantity, MISSING if math.isnan(paper) else f"{paper:g}", number(ours, 4), f"{n:,}")
        for quantity, paper, ours, n in study.to_numpy()
    ]
    return TextTable(name, ("Quantity", "Paper", "Ours", "n"), rows)


def summary_view(summary: pd.DataFrame, level: str) -> TextTable:
    by_subject = level == "subject"
    ends = ("resampled_low", "resampled_high") if by_subject else ("ci_low", "ci_high")
    rows = [
        (
            *(row["feature"], row["group"], f"{row['n']:,}"),
            *(_spread(row["mean"], row["sd"]), number(row["median"], 4)),
            _interval((row[end] for end in ends), lambda value: number(value, 4)),
        )
        for row in _at(summary, level)
    ]
    header = ("Feature", "Group", "n", "Mean ± SD", "Median", "95% CI of mean")
    caption = "Intervals come from resampling subjects." if by_subject else _AS_PAPERS
    return TextTable(f"Features by {level}", header, rows, 2, caption)


def t_test_view(tests: pd.DataFrame, level: str) -> TextTable:
    own = _at(tests, level)
    kinds = ["student", "welch", *["paired"] * any(row["n_paired"] > 1 for row in own)]
    rows = [
        (
            *(row["feature"], _versus(row), number(row["difference"])),
            *(cell for kind in kinds for cell in (number(row[f"{kind}_t"]), _p(row, kind))),
        )
        for row in own
    ]
    tested = (cell for kind in kinds for cell in (f"{kind.capitalize()} t", "p"))
    caption = "p is two-sided, and corrected by Holm's method for all the tests in its column."
    header = ("Feature", "Groups", "Difference", *tested)
    return TextTable(f"t-tests by {level}", header, rows, 2, caption)


def roc_view(roc: pd.DataFrame, level: str, *, held_out: bool) -> TextTable:
    prefix = "held_out_" if held_out else ""
    rates = ("sensitivity", "specificity", "positive_predictivity", "accuracy")
    rows = [
        (
            *(row["feature"], _versus(row), _fixed(row["auc"])),
            _interval((row["auc_low"], row["auc_high"]), lambda area: f"{area:.2f}"),
            {"higher": "≥ ", "lower": "≤ "}.get(row["direction"], "") + number(row["threshold"], 4),
            *(_percent(row[prefix + rate]) for rate in rates),
        )
        for row in _at(roc, level)
    ]
    header = ("Feature", "Groups", "AUC", "95% CI", "Positive if", "Sens.", "Spec.", "PPV", "Acc.")
    caption = (
        "Sensitivity, specificity, positive predictivity and accuracy are those of subjects held "
        "out from the choice of the threshold (10 folds)."
        if held_out
        else "As in the papers, these rates are measured on the data that chose the threshold."
    )
    title = f"ROC by {level}{', with held-out rates' if held_out else ''}"
    return TextTable(title, header, rows, 2, f"{caption} Intervals resample subjects.")


def histogram_view(histograms: pd.DataFrame) -> TextTable:
    rows = [
        (_versus(row), row["level"], number(row["t"]), number(row["chi2"]))
        for row in histograms.to_dict("records")
    ]
    return TextTable("Between mean word histograms", ("Groups", "Mean over", "T", "χ²"), rows, 2)


def distance_view(distances: pd.DataFrame, metric: str | None) -> TextTable:
    rows = [
        (
            row["kind"],
            row["group"] if row["group"] == row["reference"] else _versus(row),
            *(_spread(row["mean"], row["sd"], 3), f"{row['n']:,}"),
        )
        for row in distances[distances["n"] > 0].to_dict("records")
    ]
    caption = "Within a subject, the first half of its data is set against the second."
    header = ("Kind", "Groups", "Mean ± SD", "Pairs")
    return TextTable(f"Distances ({metric})", header, rows, 2, caption)


def _level_views(found: "Comparison", level: str) -> list[TextTable]:
    roc = roc_view(found.roc, level, held_out=level == "subject")
    return [summary_view(found.summary, level), t_test_view(found.tests, level), roc]


def _at(frame: pd.DataFrame, level: str) -> list[dict[str, Any]]:
    return frame[frame["level"] == level].to_dict("records")


def _versus(row: dict[str, Any]) -> str:
    return f"{row['group']} vs {row['reference']}"


def _spread(mean: float, sd: float, digits: int = 4) -> str:
    """The SD goes to as many decimal places as the mean."""
    text = number(mean, digits)
    if math.isnan(sd):
        return text
    places = len(text.partition(".")[2])
    return f"{text} ± {number(sd) if 'e' in text or not mean else f'{sd:.{places}f}'}"


def _interval(ends: Iterable[float], write: Callable[[float], str]) -> str:
    low, high = ends
    return MISSING if math.isnan(low) else f"{write(low)} to {write(high)}"


def _fixed(value: float) -> str:
    return MISSING if math.isnan(value) else f"{value:.3f}"


def _percent(share: float) -> str:
    return MISSING if math.isnan(share) else f"{share:.1%}"


def _p(row: dict[str, Any], kind: str) -> str:
    p = row[f"{kind}_p_holm"]
    return "< 0.0001" if p < 0.0001 else number(p, 2)
