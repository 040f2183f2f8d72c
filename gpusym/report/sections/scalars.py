"""The scalar features: their distributions, and how well they tell the groups apart."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from gpusym.analysis.bootstrap import Bootstrap
from gpusym.analysis.roc import pooled, roc_curve
from gpusym.analysis.statistics import roc_table
from gpusym.analysis.summary import summary_table
from gpusym.report.blocks import Picture, Section
from gpusym.report.charts.canvas import Axis
from gpusym.report.charts.groups import boxes, curves, key_of
from gpusym.report.labels import axis_label, title_of
from gpusym.report.tables import roc_view, summary_view
from gpusym.report.view import FEWEST_SUBJECTS, View
from gpusym.results import Column

_MOST_PANELS = 60
_MOST_ROC_FEATURES = 8
_MOST_CURVES = 4
_MOST_CORNERS = 300
_MOST_DRAWS = 2_000_000


def sections(view: View) -> Iterator[Section]:
    cohort = view.cohort
    if not view.scalars:
        return
    counts = cohort.subject_counts()
    plan = Bootstrap(min(Bootstrap.count, max(200, _MOST_DRAWS // int(counts.sum()))))
    by_subject = counts.max() >= FEWEST_SUBJECTS or len(cohort.rows) == counts.sum()
    level = 0 if by_subject else 1
    leading = view.leading(_MOST_PANELS)
    columns = [column for column in view.scalars if column in leading]
    pictures = [_boxes(view, column, level) for column in columns if len(cohort.rows) > 1]
    lead = (
        "Each dot is one subject's mean." if by_subject else "Dots are windows: subjects are few."
    )
    lead += " Point at one to see whose it is."
    if hidden := len(view.results.scalars) - len(columns):
        lead += f" Features not shown, for having no value or for want of room: {hidden}."
    drawn = [view.samples[column.name][level] for column in columns]
    summary = summary_view(summary_table(drawn, plan), drawn[0].level)
    yield Section(
        "features",
        f"Features by {view.by}" if len(counts) > 1 else "Features",
        lead if pictures else "",
        pictures=pictures,
        tables=[replace(summary, folded=bool(pictures))],
    )
    if view.tested_pairs:
        yield _separation(view, plan)


def _boxes(view: View, column: Column, level: int) -> Picture:
    samples = view.samples[column.name][level]

    def whose(group: int, place: int) -> str:
        return view.subject_name(samples.groups[group].subjects[place])

    return Picture(boxes(samples.by_name(), whose, axis_label(column)), title_of(column))


def _separation(view: View, plan: Bootstrap) -> Section:
    subjects = [view.samples[column.name][0] for column in view.leading(_MOST_ROC_FEATURES)]
    roc = roc_table(subjects, view.tested_pairs, plan)
    pictures = [picture for pair in view.tested_pairs if (picture := _curves(view, roc, pair))]
    lead = "Each subject counts once, with its mean, and nothing is adjusted for."
    if len(subjects) < len(view.scalars):
        lead += (
            f" These are the {len(subjects)} clearest of {len(view.scalars)} features, and so "
            "will do less well on new subjects."
        )
    lead += " `gpusym compare` gives every feature and every pair of groups."
    tables = [roc_view(roc)]
    return Section("roc", "Telling the groups apart", lead, pictures=pictures, tables=tables)


def _curves(view: View, roc: pd.DataFrame, pair: tuple[int, int]) -> Picture | None:
    reference, group = (view.cohort.names[place] for place in pair)
    lines = {}
    for name in (
        roc[roc["group"] == group].dropna(subset="auc").nlargest(_MOST_CURVES, "auc").feature
    ):
        means = view.samples[name][0].by_name()
        curve = roc_curve(*pooled(means[reference], means[group]))
        count = len(curve.thresholds)
        kept = np.linspace(0, count - 1, min(count, _MOST_CORNERS)).round().astype(int)
        lines[f"{name}, AUC {curve.area:.3f}"] = curve.false_rate[kept], curve.true_rate[kept]
    if not lines:
        return None
    axes = Axis.over([0, 1], "1 − specificity"), Axis.over([0, 1], "Sensitivity")
    chart = curves(lines, *axes, diagonal=True)
    return Picture(chart, f"{group} vs {reference}", key_of(list(lines)))
