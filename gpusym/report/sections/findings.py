"""What was found, in a few sentences and a forest plot."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from gpusym.analysis.confounders import cautions
from gpusym.report.blocks import Picture, Section, TextTable
from gpusym.report.charts.groups import Effect, forest
from gpusym.report.labels import counted, listed, title_of, unit_of
from gpusym.report.palette import colour
from gpusym.report.tables import interval, number, p_value
from gpusym.report.view import FEWEST_SUBJECTS, View
from gpusym.results import Column
from gpusym.results.quality import QualitySummary

SIGNIFICANCE = 0.05
_MOST_TOLD = 3
_MOST_EFFECTS = 15

Test = dict[str, Any]


def sections(view: View) -> Iterator[Section]:
    cohort, tests = view.cohort, view.tests
    sentences, pictures = [], []
    if view.where:
        sentences.append(f"Only windows with {listed(view.where)} are counted.")
    for pair in view.tested_pairs:
        own = tests[tests["group"] == cohort.names[pair[1]]].to_dict("records")
        if own:
            sentences.append(_verdict(view, pair, own))
            pictures.append(_forest(view, pair, own))
        else:
            sentences.append(_untested(view, pair))
    if not pictures:
        sentences += _description(view)
    sentences += _omissions(view)
    warnings = list(cohort.notes)
    if len(cohort.names) > 1:
        warnings[:0] = cautions(view.table, cohort, view.results, view.adjust)
    if view.covariates and (lacking := view.covariates.lacking()):
        counts = listed([f"{count:,} in {name}" for name, count in lacking.items()])
        warnings.append(f"Subjects left out of the tests for lacking a covariate: {counts}.")
    tables = [_table(tests)] if pictures else []
    yield Section(
        "findings", "What was found", "", warnings, pictures, tables=tables, sentences=sentences
    )


def _verdict(view: View, pair: tuple[int, int], tests: list[Test]) -> str:
    counts, names = view.cohort.subject_counts(), view.cohort.names
    reference, group = (f"{names[one]} ({counted(counts[one], 'subject')})" for one in pair)
    adjusted = f"After adjusting for {listed(view.adjust)}, " if view.adjust else ""
    clear = [test for test in tests if test["p_holm"] < SIGNIFICANCE]
    rule = f"p < {SIGNIFICANCE} after Holm's correction for {counted(len(view.tests), 'test')}"
    features = counted(len(tests), "feature")
    if not clear:
        return (
            f"{adjusted}{group} does not differ clearly from {reference} in the {features} tested "
            f"(none has {rule}). That does not show the groups to be alike: the intervals below "
            "say how large a difference remains possible."
        )
    # The parts of one feature mostly say one thing, so only the clearest of them is told.
    told: dict[str, Test] = {}
    for test in clear:
        told.setdefault(_column(view, test).feature, test)
    most = _MOST_TOLD if len(view.tested_pairs) == 1 else 1
    clearest = " ".join(_told(view, test) for test in list(told.values())[:most])
    count = f"{len(clear)} of {features}"
    return f"{adjusted}{group} differs from {reference} in {count} ({rule}). {clearest}"


def _told(view: View, test: Test) -> str:
    column = _column(view, test)
    unit = f" {unit}" if (unit := unit_of(column)) in ("ms", "ms²", "%") else ""
    means = f"{number(test['mean_group'])} against {number(test['mean_reference'])}{unit}"
    how = {"adjusted": ", before adjusting,", "paired": ", over all subjects,"}.get(
        test["test"], ""
    )
    way = "higher" if test["estimate"] > 0 else "lower"
    within = " within subjects" if test["test"] == "paired" else ""
    return (
        f"{_named(column)} is {way} in {test['group']}, by {abs(test['size']):.1f} SD{within}; "
        f"its mean{how} is {means}."
    )


def _untested(view: View, pair: tuple[int, int]) -> str:
    reference, group = (view.cohort.names[one] for one in pair)
    why = "the features have too few values, or none that differ"
    if view.adjust:
        why = f"too few subjects have {listed(view.adjust)}, or that alone tells the groups apart"
    return f"{group} could not be tested against {reference}: {why}."


def _description(view: View) -> Iterator[str]:
    """What can be said without a test."""
    if not view.cohort.names:
        yield "No window is usable, so there are no features to show."
        return
    counts = view.cohort.subject_counts()
    if len(counts) == 1:
        yield "There is one group, so nothing is compared; --by chooses a column to group by."
    elif not view.scalars:
        yield "The run has no scalar feature to test."
    elif not view.tested_pairs:
        sizes = [f"{name} has {n:,}" for name, n in zip(view.cohort.names, counts, strict=True)]
        yield f"No test is made, as a group needs {FEWEST_SUBJECTS} subjects: {listed(sizes)}."
    for column in view.scalars[:_MOST_TOLD]:
        medians = [
            number(float(np.median(values))) + (f" in {name}" if len(counts) > 1 else "")
            for name, values in view.samples[column.name][0].by_name().items()
            if len(values)
        ]
        yield f"{_named(column)} has a median over subjects of {listed(medians)}."


def _omissions(view: View) -> Iterator[str]:
    """How much data the findings rest on, in one sentence or none."""
    facts = []
    if (judged := QualitySummary(view.results.info)).poor_records:
        dropped = view.results.info["recipe"]["quality"] == "drop"
        fate = "were left out" if dropped else "were not dropped"
        facts.append(f"The run's windows are {judged.overall}; the poor ones {fate}.")
    if failures := view.results.failures:
        facts.append(f"{counted(len(failures), 'record')} failed.")
    if view.scalars and (untested := len(view.cohort.names) - 1 - len(view.tested_pairs)):
        more = f"Groups not tested here, for being small or too many: {untested}."
        facts += [more] if view.tested_pairs else []
    if facts:
        yield " ".join(facts)


def _forest(view: View, pair: tuple[int, int], tests: list[Test]) -> Picture:
    reference, group = (view.cohort.names[one] for one in pair)
    effects = [_effect(test) for test in tests[:_MOST_EFFECTS]]
    welch = all(test["test"] == "Welch" for test in tests)
    kind = "Adjusted difference" if view.adjust else "Hedges' g" if welch else "Difference"
    caption = f"{group} vs {reference}"
    if len(effects) < len(tests):
        caption += f": the clearest {len(effects)} of {len(tests)} features"
    note = (
        f"Right of the line is higher in {group}. Bars are uncorrected 95% intervals; "
        "grey ones do not pass Holm's correction."
    )
    return Picture(forest(effects, f"{kind} (pooled SDs)", colour(pair[1])), caption, note=note)


def _effect(test: Test) -> Effect:
    sizes = test["size"], test["size_low"], test["size_high"]
    return Effect(test["feature"], *sizes, test["p_holm"] < SIGNIFICANCE)


def _table(tests: pd.DataFrame) -> TextTable:
    rows = [
        (
            *(test["feature"], f"{test['group']} vs {test['reference']}", test["test"]),
            *(number(test[name]) for name in ("mean_group", "mean_reference", "estimate")),
            interval((test["estimate_low"], test["estimate_high"]), number),
            *(f"{test['size']:.2f}", p_value(test["p_holm"])),
        )
        for test in tests.to_dict("records")
    ]
    header = ("Feature", "Groups", "Test", "Mean", "Reference", "Difference", "95% CI", "SDs", "p")
    caption = (
        "Each subject counts once. The means are plain, and the difference is the one that the "
        "test is about. p is two-sided, and corrected by Holm's method."
    )
    return TextTable(f"All tests ({len(rows)})", header, rows, 3, caption, folded=True)


def _column(view: View, test: Test) -> Column:
    return next(column for column in view.scalars if column.name == test["feature"])


def _named(column: Column) -> str:
    title = title_of(column)
    return title if title == column.name else f"{title} ({column.name})"
