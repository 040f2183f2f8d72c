"""Yang, Hseu, Yien, Goldberger and Peng (2003): rank-order distances between heartbeat series."""

import math
from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from gpusym import plots
from gpusym.analysis.cohort import Grouping, select_cohort
from gpusym.analysis.separation import (
    BETWEEN_GROUPS,
    WITHIN_GROUP,
    WITHIN_SUBJECT,
    distance_table,
    tree_of,
)
from gpusym.analysis.vectors import (
    NOISE,
    Histograms,
    gather_histograms,
    noise_histograms,
    word_columns,
)
from gpusym.arrays.extraction import extract
from gpusym.arrays.procedures import most_moved_words
from gpusym.engine import read_window
from gpusym.report.figures.style import colour, name_axes, name_ticks
from gpusym.report.images import stacked_height
from gpusym.results import Results
from gpusym.studies.word_lengths import (
    AF,
    CHF,
    DISTANCE_LENGTHS,
    ELDERLY,
    INDICES,
    LENGTH,
    YOUNG,
    sweep,
)
from gpusym.studies.workspace import Row, Workspace

TREE = "tree.nwk"
_NONRANDOMNESS = ["nonrandomness", INDICES]
RECIPE = {
    "series": "nn",
    # The paper's own length comes first, which makes it the default of commands that read the run.
    "features": [
        f"words:symbols=rise,length={LENGTH},as=words",
        *(f"words:symbols=rise,length={n},as=words{n}" for n in DISTANCE_LENGTHS if n != LENGTH),
        *_NONRANDOMNESS,
    ],
}
# Table I: the mean and SD within a subject, and within the group.
PAPER = {
    YOUNG: {WITHIN_SUBJECT: (0.056, 0.050), WITHIN_GROUP: (0.161, 0.106)},
    ELDERLY: {WITHIN_SUBJECT: (0.077, 0.052), WITHIN_GROUP: (0.209, 0.110)},
    CHF: {WITHIN_SUBJECT: (0.053, 0.047), WITHIN_GROUP: (0.100, 0.062)},
    AF: {WITHIN_SUBJECT: (0.046, 0.015), WITHIN_GROUP: (0.045, 0.012)},
}
PAPER_YOUNG_TO_ELDERLY = 0.211
PAPER_AF_WORDS = ("00100100", "00110001", "00101000", "01000100")
_MOST_MOVED = 10
_NOISE_BEATS = 8000  # About two hours, as for the healthy subjects.

Subjects = Sequence[tuple[Results, pd.DataFrame]]


def study(work: Workspace) -> Iterator[Row]:
    chosen = list(_subjects(work))
    if not chosen:
        yield Row(f"rank distance, {YOUNG} to {ELDERLY}: mean", PAPER_YOUNG_TO_ELDERLY)
        return
    histograms = {length: _histograms(chosen, length, work.backend) for length in DISTANCE_LENGTHS}
    distances = {
        length: distance_table(own, metric="rank", backend=work.backend)
        for length, own in histograms.items()
    }
    indices = _nonrandomness(chosen, work.backend)
    by_group = dict(iter(indices.groupby("group", sort=False)["nonrandomness"]))
    yield from _distance_rows(distances[LENGTH])
    for group, values in by_group.items():
        yield Row(f"nonrandomness, {group}: mean", ours=values.mean(), n=values.count())
        yield Row(f"nonrandomness, {group}: SD", ours=values.std(), n=values.count())
    yield from sweep(work, distances, indices)
    yield from _moved_words(work, chosen)
    _figures(work, histograms[LENGTH], distances[LENGTH], by_group)


def _subjects(work: Workspace) -> Iterator[tuple[Results, pd.DataFrame]]:
    """Each run, and its table with a ``group`` in the rows that are to be used."""
    if healthy := work.run("healthy", [work.find("fantasia", signals=False)], **RECIPE):
        age = healthy.table["age"]
        for group, own in ((YOUNG, age < 50), (ELDERLY, age >= 50)):
            if own.any():
                yield healthy, healthy.table.assign(group=np.where(own, group, ""))
    sources = [work.find(name, signals=False) for name in ("chfdb", "chf2db")]
    if failing := work.run("chf", sources, **RECIPE):
        yield failing, failing.table.assign(group=CHF)
    # The paper does not name its AF records. These are the first 2 h of each long enough episode.
    afdb = work.find("afdb", signals=False)
    if fibrillating := work.run("af", [afdb], rhythms="AFIB", window="2h", **RECIPE):
        later = fibrillating.table.duplicated("record")
        yield fibrillating, fibrillating.table.assign(group=np.where(later, "", AF))


def _histograms(chosen: Subjects, length: int, backend: str) -> Histograms:
    """The words of one length, in every subject and in white noise."""
    words = next(one for one in word_columns(chosen[0][0]) if one.params["length"] == length)
    parts = [
        gather_histograms(results, select_cohort(table, Grouping("group")), words, backend=backend)
        for results, table in chosen
    ]
    noise = noise_histograms(words, _NOISE_BEATS, 1, seed=0, backend=backend)
    return Histograms.join([*parts, noise])


def _distance_rows(distances: pd.DataFrame) -> Iterator[Row]:
    found = distances.set_index(["kind", "reference", "group"]).to_dict("index")
    wanted = [
        (f"{group}, {kind}", (kind, group, group), dict(zip(("mean", "SD"), paper, strict=True)))
        for group, kinds in PAPER.items()
        for kind, paper in kinds.items()
    ]
    between = (BETWEEN_GROUPS, YOUNG, ELDERLY)
    wanted.append((f"{YOUNG} to {ELDERLY}", between, {"mean": PAPER_YOUNG_TO_ELDERLY}))
    for name, key, figures in wanted:
        ours = found.get(key, {})
        for figure, paper in figures.items():
            value = ours.get(figure.lower(), np.nan)
            yield Row(f"rank distance, {name}: {figure}", paper, value, ours.get("n", 0))


def _nonrandomness(chosen: Subjects, backend: str) -> pd.DataFrame:
    """The ``group`` and the indices of every subject, and of 100 series of white noise."""
    series = np.random.default_rng(0).normal(size=(100, _NOISE_BEATS))
    noise = pd.DataFrame(extract(series, _NONRANDOMNESS, backend=backend)).assign(group=NOISE)
    used = [table.loc[table["group"] != "", noise.columns] for _, table in chosen]
    return pd.concat([*used, noise], ignore_index=True)


def _moved_words(work: Workspace, chosen: Subjects) -> Iterator[Row]:
    """How often the paper's words are among those that shuffling moves most in an AF subject."""
    subjects = [
        most_moved_words(read_window(results, row).values, top=_MOST_MOVED, backend=work.backend)
        .assign(record=record)
        for results, table in chosen
        for row, record in table.query("group == @AF and status == 'ok'")["record"].items()
    ]  # fmt: skip
    times = dict.fromkeys(PAPER_AF_WORDS, math.nan)
    if subjects:
        moved = pd.concat(subjects)
        work.table("af-moved-words.csv", moved[["record", *moved.columns.drop("record")]])
        found = moved["word"].value_counts()
        # The paper's words, then the commonest of ours.
        words = [*PAPER_AF_WORDS, *found.sort_index().nlargest(len(PAPER_AF_WORDS)).index]
        times = {word: found.get(word, 0) for word in words}
    for word, count in times.items():
        name = f"{AF}, word {word}: subjects with it among their {_MOST_MOVED} most moved"
        yield Row(name, ours=count, n=len(subjects))


def _figures(
    work: Workspace,
    histograms: Histograms,
    distances: pd.DataFrame,
    nonrandomness: dict[str, pd.Series],
) -> None:
    means = histograms.mean_probabilities()
    first, second = histograms.halves[:, 0]
    halves = {"first": first, "second": second, "names": ("first half", "second half")}
    work.figure("word-histograms", partial(plots.word_histograms, histograms=means), 4.5)
    work.figure("rank-frequency", partial(plots.rank_frequency, histograms=means))
    work.figure("rank-comparison", partial(plots.rank_comparison, **halves))
    boxes = partial(plots.distributions, groups=nonrandomness, label="Nonrandomness index")
    work.figure("nonrandomness", boxes, stacked_height(len(means)))
    bars = partial(_mean_and_sd, groups=nonrandomness)
    work.figure("nonrandomness-means", bars, stacked_height(len(means)))
    if tree := tree_of(distances):
        draw = partial(plots.group_tree, tree=tree, label="Rank distance")
        work.figure("tree", draw, stacked_height(len(means)))
        work.files[work.out / TREE] = f"{tree.newick()}\n".encode()


def _mean_and_sd(ax: Axes, groups: dict[str, pd.Series]) -> None:
    """The paper's figure 5."""
    for place, values in enumerate(groups.values()):
        ax.barh(place, values.mean(), xerr=values.std(), color=colour(place), capsize=3)
    name_ticks(ax.yaxis, range(len(groups)), groups)
    ax.invert_yaxis()
    name_axes(ax, "Nonrandomness index (mean ± SD)", "")
