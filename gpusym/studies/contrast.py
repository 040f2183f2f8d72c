"""What Kamath's three papers share: a feature's spread by group, and its ROC against normal."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial

import pandas as pd
from scipy.stats import ttest_ind

from gpusym import plots
from gpusym.analysis.cohort import Grouping, select_cohort
from gpusym.analysis.comparison import compare
from gpusym.analysis.samples import draw_samples
from gpusym.report.images import stacked_height
from gpusym.studies.workspace import Row, Workspace

NORMAL = "normal"
_SPREAD = {"mean": "mean", "SD": "sd"}
_ROC = {
    "AUC": "auc",
    "sensitivity": "sensitivity",
    "specificity": "specificity",
    "positive predictivity": "positive_predictivity",
    "accuracy": "accuracy",
}
_HONEST = {"AUC of record means": "auc", "held-out accuracy of record means": "held_out_accuracy"}


@dataclass(frozen=True)
class Measure:
    """A feature's column, its axis label, and what the paper says of it.

    ``spreads`` has each group's mean and SD. ``rocs`` has, for each group against normal, the AUC,
    sensitivity, specificity, positive predictivity and accuracy, and ``t`` has Student's t.
    """

    name: str
    column: str
    axis: str
    spreads: Mapping[str, Sequence[float]]
    rocs: Mapping[str, Sequence[float]] = field(default_factory=dict)
    t: Mapping[str, float] = field(default_factory=dict)


def contrast(
    work: Workspace,
    topic: str,
    windows: pd.DataFrame,
    measures: Sequence[Measure],
    *,
    level: str = "window",
) -> Iterator[Row]:
    """The paper's figures beside ours, for windows with a ``group``; also draws the figures.

    ``level`` is what the paper's ROC counts. Figures by subject follow, which it does not give.
    """
    summary, roc = _tables(windows, [measure.column for measure in measures])
    for measure in measures:
        name = f"{topic}, {measure.name}"
        for group, paper in measure.spreads.items():
            ours = summary.get((measure.column, "window", group), {})
            yield from _rows(f"{name}, {group}", _SPREAD, paper, ours)
        for group, paper in measure.rocs.items():
            versus = f"{name}, {NORMAL} against {group}"
            by_subject = roc.get((measure.column, "subject", group), {})
            if level == "window":
                yield from _rows(versus, _ROC, paper, roc.get((measure.column, level, group), {}))
                yield from _rows(versus, _HONEST, (math.nan, math.nan), by_subject)
            else:
                figures = {f"{key} of record means": column for key, column in _ROC.items()}
                yield from _rows(versus, figures | _HONEST, (*paper, math.nan), by_subject)
        for group, t in measure.t.items():
            yield from _t_rows(f"{name}, {NORMAL} against {group}", t, windows, measure, group)
    if len(windows):
        _figures(work, "-".join(topic.lower().replace(",", "").split()), windows, measures, level)


Figures = dict[tuple[str, str, str], dict[str, float]]


def _tables(windows: pd.DataFrame, columns: list[str]) -> tuple[Figures, Figures]:
    keys = ["feature", "level", "group"]
    if windows["group"].nunique() > 1:
        found = compare(windows, "group", features=columns)
        roc = found.roc.query("reference == @NORMAL").eval("n = n_reference + n_group")
        return found.summary.set_index(keys).to_dict("index"), roc.set_index(keys).to_dict("index")
    alone = {
        (column, "window", group): {
            "mean": own[column].mean(),
            "sd": own[column].std(),
            "n": own[column].count(),
        }
        for group, own in windows.groupby("group")
        for column in columns
    }
    return alone, {}


def _rows(
    name: str, figures: Mapping[str, str], paper: Sequence[float], ours: Mapping[str, float]
) -> Iterator[Row]:
    for (figure, column), published in zip(figures.items(), paper, strict=True):
        yield Row(f"{name}: {figure}", published, ours.get(column, math.nan), int(ours.get("n", 0)))


def _t_rows(
    name: str, paper: float, windows: pd.DataFrame, measure: Measure, group: str
) -> Iterator[Row]:
    """Student's t of windows, as the paper has it, and then of each record's mean."""
    sides = [
        windows[windows["group"] == own].set_index("record")[measure.column].dropna()
        if len(windows)
        else pd.Series(dtype=float)
        for own in (NORMAL, group)
    ]
    means = [side.groupby(level=0).mean() for side in sides]
    for figure, published, (a, b) in (("t", paper, sides), ("t of record means", math.nan, means)):
        ours = (ttest_ind(a, b).statistic, len(a) + len(b)) if min(len(a), len(b)) > 1 else ()
        yield Row(f"{name}: {figure}", published, *ours)


def _figures(
    work: Workspace, prefix: str, windows: pd.DataFrame, measures: Sequence[Measure], level: str
) -> None:
    cohort = select_cohort(windows, Grouping("group"))
    curves = {}
    for measure in measures:
        subjects, each = draw_samples(windows, cohort, measure.column)
        boxes = partial(plots.distributions, groups=each.by_name(), label=measure.axis)
        work.figure(f"{prefix}-{measure.column}", boxes, stacked_height(len(cohort.names)))
        values = (each if level == "window" else subjects).by_name()
        for group in measure.rocs:
            if len(values.get(NORMAL, ())) and len(values.get(group, ())):
                curves[f"{measure.name}, {group}"] = (values[NORMAL], values[group])
    if curves:
        work.figure(f"{prefix}-roc", partial(plots.roc_curves, pairs=curves), 3.9)
