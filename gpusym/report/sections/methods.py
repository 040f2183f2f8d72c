"""A paragraph of methods for a paper to start from, with the sources that the features name."""

from collections.abc import Iterator, Mapping
from typing import Any

from gpusym.features.catalogue import built_in
from gpusym.features.papers import YANG
from gpusym.recipe.size import Size
from gpusym.report.blocks import Section
from gpusym.report.labels import SERIES, counted, listed
from gpusym.report.sections.findings import SIGNIFICANCE
from gpusym.report.view import View

_HOLM = (
    "Holm (1979), A simple sequentially rejective multiple test procedure, Scand. J. Statist. 6, 65"
)
_HEDGES = (
    "Hedges (1981), Distribution theory for Glass's estimator of effect size and related "
    "estimators, J. Educ. Stat. 6, 107"
)
_TESTS = {
    "Welch": "Welch's t-test",
    "paired": "the paired t-test",
    "adjusted": "linear regression with jackknife standard errors",
}
_ECTOPIC = {
    "auto": "Ectopic, missed and false beats were detected, and their intervals removed.",
    "malik": "An interval that differed by over 20% from the one before it was removed.",
}
_MOST_DATABASES = 8


class _References(list[str]):
    """Sources in the order that they are first cited."""

    def cite(self, papers: str) -> str:
        """The numbers, in brackets, of papers that semicolons divide."""
        numbers = []
        for paper in filter(None, papers.split("; ")):
            if paper not in self:
                self.append(paper)
            numbers.append(str(self.index(paper) + 1))
        return f" [{', '.join(numbers)}]" if numbers else ""


def sections(view: View) -> Iterator[Section]:
    references, recipe = _References(), view.results.info["recipe"]
    sentences = [
        *_data(view),
        *_cleaning(recipe),
        *_windows(view, recipe),
        *_features(view, references),
        *_statistics(view, references),
    ]
    yield Section(
        "methods",
        "Methods",
        "A draft to start from: add the sources of your data, and complete the references.",
        sentences=[" ".join(sentences)],
        references=references,
    )


def _data(view: View) -> Iterator[str]:
    info = view.results.info
    names = list(dict.fromkeys(one["database"] for one in info["records"]))
    sources = listed(names) if len(names) <= _MOST_DATABASES else counted(len(names), "database")
    yield (
        f"We analysed the {SERIES[info['recipe']['series']]} of "
        f"{counted(len(info['records']), 'record')} from {sources} with gpusym "
        f"{info['versions']['gpusym']}."
    )


def _cleaning(recipe: Mapping[str, Any]) -> Iterator[str]:
    """A run of format 1 lacks the later settings."""
    if recipe["series"] == "nn":
        low, high = recipe["nn_range"]
        yield (
            f"Intervals were kept if they lasted {low:g} to {high:g} s and, where beats had types, "
            f"lay between two of the types {', '.join(recipe['normal_beats'])}."
        )
    if recipe["series"] != "ecg" and recipe["ectopic"] in _ECTOPIC:
        yield _ECTOPIC[recipe["ectopic"]]
    if recipe.get("timing"):
        yield f"Beat times were rounded to a clock of {recipe['timing']:g} Hz."
    if recipe.get("bandpass"):
        yield "The signal was filtered to {:g}–{:g} Hz with zero phase.".format(*recipe["bandpass"])
    if recipe.get("notch"):
        yield f"A notch filter removed {recipe['notch']:g} Hz."
    if recipe["resample"]:
        yield f"The signal was resampled to {recipe['resample']:g} Hz."
    if (recipe["smooth"] or 1) > 1:
        yield f"The series was smoothed by a moving average of {recipe['smooth']} points."


def _windows(view: View, recipe: Mapping[str, Any]) -> Iterator[str]:
    def spelt(setting: str) -> str:
        size = Size.parse(recipe[setting], setting)
        unit = "sample" if view.is_ecg else "interval"
        return f"{float(size.seconds):g} s" if size.seconds else counted(size.count or 0, unit)

    within = f" within episodes of {listed(recipe['rhythms'])}" if recipe["rhythms"] else ""
    if recipe["window"] == "all":
        yield f"Each series was analysed whole{within}."
    else:
        apart = "" if recipe["step"] == recipe["window"] else f", one every {spelt('step')}"
        yield f"Each series was cut into windows of {spelt('window')}{apart}{within}."
    if recipe.get("quality") == "drop":
        yield "Windows of poor quality were left out."
    chosen = f", after keeping those with {listed(view.where)}" if view.where else ""
    yield f"Of {counted(len(view.table), 'window')}, we used {len(view.cohort.rows):,}{chosen}."


def _features(view: View, references: _References) -> Iterator[str]:
    """Features go by the names in the recipe, where their parameters are."""
    named = []
    for name in dict.fromkeys(column.feature for column in view.results.outputs):
        feature = built_in().get(name)
        cited = feature and f"{_within_sentence(feature.title)}{references.cite(feature.paper)}"
        named.append(cited or name)
    yield f"For each window we computed: {'; '.join(named)}."
    if view.histograms is not None and len(view.histograms.counts) > 1:
        yield f"Word histograms were compared by their rank-order distance{references.cite(YANG)}."


def _statistics(view: View, references: _References) -> Iterator[str]:
    if view.tests.empty:
        return
    tests = " or ".join(_TESTS[name] for name in view.tests["test"].unique())
    adjusted = f", adjusting for {listed(view.adjust)}" if view.adjust else ""
    subject = f"subject (by {view.subject})" if view.subject else "record"
    yield (
        f"Each {subject} counted once in a group, with the mean of its windows. Groups by "
        f"{view.by} were compared with {view.tests['reference'].iat[0]} by {tests}{adjusted}. "
        f"Two-sided p-values were corrected for {counted(len(view.tests), 'test')} by Holm's "
        f"method{references.cite(_HOLM)}, and taken as significant below {SIGNIFICANCE}."
    )
    welch = (view.tests["test"] == "Welch").all()
    size = f"Hedges' g{references.cite(_HEDGES)}" if welch else "differences over the pooled SD"
    yield f"Effect sizes are {size}, with 95% confidence intervals."


def _within_sentence(title: str) -> str:
    """Lower a title's capital, unless it opens with a name or an abbreviation."""
    names = ("Lempel", "Poincaré", "Porta", "Rényi", "SD", "Shannon", "Voss")
    return title if title.startswith(names) else title[0].lower() + title[1:]
