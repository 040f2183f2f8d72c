"""The scalar features: their distributions, and how well they tell the groups apart."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import pandas as pd

from gpusym.analysis.bootstrap import Bootstrap
from gpusym.analysis.cohort import cautions
from gpusym.analysis.samples import Samples, draw_samples
from gpusym.analysis.summary import summary_table
from gpusym.features.catalogue import built_in
from gpusym.report.blocks import Picture, Section
from gpusym.report.figures.groups import distributions, roc_curves
from gpusym.report.images import render, stacked_height
from gpusym.report.tables import roc_view, summary_view, t_test_view
from gpusym.report.view import View, axis_label
from gpusym.results import Column

_FEWEST_SUBJECTS = 3
_MOST_CURVES = 4
_MOST_PAIRS = 3
_MOST_DRAWS = 2_000_000


def sections(view: View) -> Iterator[Section]:
    cohort, columns = view.cohort, view.scalars
    if not (columns and cohort.names):
        return
    subjects, windows = zip(
        *(draw_samples(view.table, cohort, c.name) for c in columns), strict=True
    )
    counts = cohort.subject_counts()
    plan = Bootstrap(min(Bootstrap.count, max(200, _MOST_DRAWS // int(counts.sum()))))
    by_subject = counts.max() >= _FEWEST_SUBJECTS or len(cohort.rows) == counts.sum()
    drawn = subjects if by_subject else windows
    drawable = len(cohort.rows) > 1
    pictures = list(map(_boxes, columns, drawn)) if drawable else []
    lead = (
        "Each dot is one subject's mean." if by_subject else "Dots are windows: subjects are few."
    )
    if hidden := len(view.results.scalars) - len(columns):
        lead += f" Features not shown, for having no value or for want of room: {hidden}."
    summary = summary_view(summary_table(drawn, plan), drawn[0].level)
    yield Section(
        "features",
        f"Features by {view.by}" if len(counts) > 1 else "Features",
        lead if pictures else "",
        [*(cautions(view.table, cohort, view.results) if len(counts) > 1 else ()), *cohort.notes],
        pictures,
        tables=[replace(summary, folded=bool(pictures))],
    )
    testable = [pair for pair in view.pairs if counts[list(pair)].min() >= _FEWEST_SUBJECTS]
    if testable:
        yield _comparison(view, subjects, sorted(testable[:_MOST_PAIRS]), plan)


def _boxes(column: Column, samples: Samples) -> Picture:
    draw = partial(distributions, groups=samples.by_name(), label=axis_label(column))
    title = built_in()[column.feature].title if column.feature in built_in() else column.name
    return Picture(render(draw, stacked_height(len(samples.groups))), title)


def _comparison(
    view: View, subjects: Sequence[Samples], pairs: Sequence[tuple[int, int]], plan: Bootstrap
) -> Section:
    # SciPy's statistics and scikit-learn are slow to import, and one group needs neither.
    from gpusym.analysis.statistics import roc_table, t_test_table

    roc = pd.concat([roc_table(subjects, [pair], plan) for pair in pairs])
    pictures = [picture for pair in pairs if (picture := _curves(view, subjects, roc, pair))]
    tests = replace(t_test_view(t_test_table(subjects, pairs), "subject"), folded=True)
    lead = (
        f"Each subject counts once, with its mean. `gpusym compare OUT --by {view.by}` gives "
        "every pair of groups, and the papers' figures by window."
    )
    tables = [roc_view(roc, "subject", held_out=True), tests]
    return Section("roc", "Telling the groups apart", lead, pictures=pictures, tables=tables)


def _curves(
    view: View, subjects: Sequence[Samples], roc: pd.DataFrame, pair: tuple[int, int]
) -> Picture | None:
    reference, group = (view.cohort.names[place] for place in pair)
    defined = roc[roc["group"] == group].dropna(subset="auc")
    if defined.empty:
        return None
    by_feature = {samples.feature: samples.by_name() for samples in subjects}
    best = defined.nlargest(_MOST_CURVES, "auc").sort_index()["feature"]
    curves = {name: (by_feature[name][reference], by_feature[name][group]) for name in best}
    caption = f"{group} vs {reference}"
    if len(best) < len(defined):
        caption += f", the best {len(best)} of {len(defined)} features"
    return Picture(render(partial(roc_curves, pairs=curves), 3.9), caption)
