"""Yang, Hseu, Yien, Goldberger and Peng (2003): rank-order distances between heartbeat series."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd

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
from gpusym.report.images import stacked_height
from gpusym.results import Results
from gpusym.studies.workspace import Row, Workspace

RECIPE = {"series": "nn", "features": ["words:symbols=rise,length=8,as=words", "nonrandomness"]}
YOUNG, ELDERLY, CHF, AF = "young", "elderly", "CHF", "AF"
# Table I: the mean and SD within a subject, and within the group.
PAPER = {
    YOUNG: {WITHIN_SUBJECT: (0.056, 0.050), WITHIN_GROUP: (0.161, 0.106)},
    ELDERLY: {WITHIN_SUBJECT: (0.077, 0.052), WITHIN_GROUP: (0.209, 0.110)},
    CHF: {WITHIN_SUBJECT: (0.053, 0.047), WITHIN_GROUP: (0.100, 0.062)},
    AF: {WITHIN_SUBJECT: (0.046, 0.015), WITHIN_GROUP: (0.045, 0.012)},
}
PAPER_YOUNG_TO_ELDERLY = 0.211
_NOISE_BEATS = 8000  # About two hours, as for the healthy subjects.


def study(work: Workspace) -> Iterator[Row]:
    chosen = list(_subjects(work))
    if not chosen:
        yield Row(f"rank distance, {YOUNG} to {ELDERLY}: mean", PAPER_YOUNG_TO_ELDERLY)
        return
    words = word_columns(chosen[0][0])[0]
    parts = [
        gather_histograms(
            results, select_cohort(table, Grouping("group")), words, backend=work.backend
        )
        for results, table in chosen
    ]
    noise = noise_histograms(words, _NOISE_BEATS, 1, seed=0, backend=work.backend)
    histograms = Histograms.join([*parts, noise])
    distances = distance_table(histograms, metric="rank", backend=work.backend)
    nonrandomness = _nonrandomness(pd.concat([table for _, table in chosen]), work.backend)
    yield from _distance_rows(distances)
    for group, values in nonrandomness.items():
        yield Row(f"nonrandomness, {group}: mean", ours=np.nanmean(values), n=len(values))
    _figures(work, histograms, distances, nonrandomness)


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


def _nonrandomness(table: pd.DataFrame, backend: str) -> dict[str, np.ndarray]:
    used = table[table["group"] != ""].groupby("group", sort=False)["nonrandomness"]
    noise = np.random.default_rng(0).normal(size=(100, _NOISE_BEATS))
    by_group = {group: values.to_numpy() for group, values in used}
    return by_group | {NOISE: extract(noise, ["nonrandomness"], backend=backend)["nonrandomness"]}


def _figures(
    work: Workspace,
    histograms: Histograms,
    distances: pd.DataFrame,
    nonrandomness: dict[str, np.ndarray],
) -> None:
    means = histograms.mean_probabilities()
    first, second = histograms.halves[:, 0]
    halves = {"first": first, "second": second, "names": ("first half", "second half")}
    work.figure("word-histograms", partial(plots.word_histograms, histograms=means), 4.5)
    work.figure("rank-frequency", partial(plots.rank_frequency, histograms=means))
    work.figure("rank-comparison", partial(plots.rank_comparison, **halves))
    boxes = partial(plots.distributions, groups=nonrandomness, label="Nonrandomness index")
    work.figure("nonrandomness", boxes, stacked_height(len(means)))
    if tree := tree_of(distances):
        draw = partial(plots.group_tree, tree=tree, label="Rank distance")
        work.figure("tree", draw, stacked_height(len(means)))
        (work.out / "tree.nwk").write(f"{tree.newick()}\n".encode())
