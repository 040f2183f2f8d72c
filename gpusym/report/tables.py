"""A comparison's tables as text."""

import math
from collections.abc import Callable, Iterable
from typing import Any

import pandas as pd

from gpusym.report.blocks import TextTable

MISSING = "–"
_AS_PAPERS = "As in the papers, windows count as independent here, which overstates the evidence."


def number(value: float, digits: int = 3) -> str:
    """A number to at least ``digits`` significant digits, with an exponent only if it is extreme.

    A whole number, such as a count, gets no decimals.

    >>> [number(value) for value in (0.05, 1.5, 1234.56, 2e-9, 3.0, float("nan"))]
    ['0.0500', '1.50', '1235', '2.00e-09', '3', '–']
    """
    is_whole = value and abs(value) < 1e9 and value % 1 == 0
    return f"{value:.0f}" if is_whole else _significant(value, digits)


def _significant(value: float, digits: int) -> str:
    if not math.isfinite(value):
        return MISSING
    if value == 0:
        return "0"
    power = math.floor(math.log10(abs(value)))
    if not -5 < power < 9:
        return f"{value:.{digits - 1}e}"
    return f"{value:.{max(0, digits - 1 - power)}f}"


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
            interval((row[end] for end in ends), lambda value: number(value, 4)),
        )
        for row in _at(summary, level)
    ]
    header = ("Feature", "Group", "n", "Mean ± SD", "Median", "95% CI of mean")
    caption = "Intervals come from resampling subjects." if by_subject else _AS_PAPERS
    return TextTable(f"Features by {level}", header, rows, 2, caption)


def roc_view(roc: pd.DataFrame) -> TextTable:
    rates = ("sensitivity", "specificity", "positive_predictivity", "accuracy")
    rows = [
        (
            *(row["feature"], _versus(row), _fixed(row["auc"])),
            interval((row["auc_low"], row["auc_high"]), lambda area: f"{area:.2f}"),
            {"higher": "≥ ", "lower": "≤ "}.get(row["direction"], "") + number(row["threshold"], 4),
            *(percent(row[f"held_out_{rate}"]) for rate in rates),
        )
        for row in _at(roc, "subject")
    ]
    header = ("Feature", "Groups", "AUC", "95% CI", "Positive if", "Sens.", "Spec.", "PPV", "Acc.")
    caption = (
        "Sensitivity, specificity, positive predictivity and accuracy are those of subjects held "
        "out from the choice of the threshold (10 folds). The AUC's interval is Newcombe's."
    )
    return TextTable("ROC by subject, with held-out rates", header, rows, 2, caption)


def histogram_view(histograms: pd.DataFrame) -> TextTable:
    rows = [
        (_versus(row), row["level"], number(row["t"]), number(row["chi2"]))
        for row in histograms.to_dict("records")
    ]
    return TextTable("Between mean word histograms", ("Groups", "Mean over", "T", "χ²"), rows, 2)


def distance_test_view(tests: pd.DataFrame) -> TextTable:
    rows = [
        (_versus(row), number(row["between"]), number(row["within"]), p_value(row["p_holm"]))
        for row in tests.to_dict("records")
    ]
    caption = "p comes from permuting subjects, and is corrected by Holm's method."
    header = ("Groups", "Between", "Within", "p")
    return TextTable("Are the groups apart?", header, rows, caption=caption)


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


def _at(frame: pd.DataFrame, level: str) -> list[dict[str, Any]]:
    return frame[frame["level"] == level].to_dict("records")


def _versus(row: dict[str, Any]) -> str:
    return f"{row['group']} vs {row['reference']}"


def _spread(mean: float, sd: float, digits: int = 4) -> str:
    """The SD goes to as many decimal places as the mean."""
    text = _significant(mean, digits)
    if math.isnan(sd):
        return text
    places = len(text.partition(".")[2])
    return f"{text} ± {number(sd) if 'e' in text or not mean else f'{sd:.{places}f}'}"


def interval(ends: Iterable[float], write: Callable[[float], str]) -> str:
    low, high = ends
    return MISSING if math.isnan(low) else f"{write(low)} to {write(high)}"


def _fixed(value: float) -> str:
    return MISSING if math.isnan(value) else f"{value:.3f}"


def percent(share: float) -> str:
    return MISSING if math.isnan(share) else f"{share:.1%}"


def p_value(p: float) -> str:
    return "< 0.0001" if p < 0.0001 else _significant(p, 2)
