"""The vector features: word histograms with their distances, and sequential spectra."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from gpusym.analysis.cohort import Cohort
from gpusym.analysis.distances import pairwise_distances
from gpusym.analysis.separation import distance_table, histogram_table, tree_of
from gpusym.analysis.vectors import Histograms, choose_words, gather_histograms, mean_spectra
from gpusym.report.blocks import Picture, Section
from gpusym.report.figures.distances import distance_map, group_tree
from gpusym.report.figures.words import (
    rank_comparison,
    rank_frequency,
    sequential_spectra,
    word_histograms,
)
from gpusym.report.images import render, stacked_height
from gpusym.report.tables import distance_view, histogram_view
from gpusym.report.view import View, spread_over
from gpusym.results import Column

# So few distances take less time in NumPy than another back end takes to start.
_BACKEND = "numpy"
_MOST_SUBJECTS = 200
_MOST_PAIR_TERMS = 100_000_000
_MOST_VALUES_READ = 100_000_000
_MOST_VALUES_SPLIT = 10_000_000
_MOST_SPECTRA = 4


def sections(view: View) -> Iterator[Section]:
    if not view.cohort.names:
        return
    if words := choose_words(view.results, None):
        cohort, notes = _affordable(view.cohort, words)
        members = cohort.members[1]
        split = view.table["length"].iloc[members.rows].sum() <= _MOST_VALUES_SPLIT
        histograms = gather_histograms(
            view.results, cohort, words, backend=_BACKEND, split_windows=split
        )
        if histograms.counts.any():
            yield replace(_words(view, histograms, words), warnings=notes)
            if len(members.rows) > 1:
                yield replace(_distances(view, histograms, members), warnings=notes)
    spectra = [column for column in view.results.outputs if column.feature == "run_spectrum"]
    if spectra:
        pictures = [_spectrum(view, column) for column in spectra[:_MOST_SPECTRA]]
        lead = "The share of the series that lies in unbroken runs of each length."
        yield Section("spectra", "Sequential spectra", lead, pictures=pictures)


def _affordable(cohort: Cohort, column: Column) -> tuple[Cohort, list[str]]:
    """Keep as many subjects as a map can show, and as can be read and compared in a moment."""
    width = column.width or 1
    member, members = cohort.members
    readable = len(members.rows) * _MOST_VALUES_READ // (len(cohort.rows) * width)
    comparable = math.isqrt(_MOST_PAIR_TERMS // width)
    most = max(2 * len(cohort.names), min(_MOST_SUBJECTS, readable, comparable))
    if len(members.rows) <= most:
        return cohort, []
    note = f"Drawn from {most} of {len(members.rows):,} subjects. gpusym compare uses them all."
    return cohort.take(np.isin(member, spread_over(members.groups, most))), [note]


def _words(view: View, histograms: Histograms, words: Column) -> Section:
    means = histograms.mean_probabilities()
    height = max(2.8, stacked_height(len(means)) + 0.2 * len(means))
    pictures = [
        Picture(render(partial(word_histograms, histograms=means), height), "Mean word histograms"),
        Picture(render(partial(rank_frequency, histograms=means), 3.3), "Rank and frequency"),
    ]
    tables = []
    if len(means) > 1:
        reference, other = view.pairs[0]
        names = view.cohort.names[reference], view.cohort.names[other]
        first, second = (means[name] for name in names)
        tables.append(
            replace(histogram_view(histogram_table(histograms, backend=_BACKEND)), folded=True)
        )
    else:
        names = ("first halves", "second halves")
        first, second = histograms.halves.sum(axis=1)
    if first.any() and second.any():
        draw = partial(rank_comparison, first=first, second=second, names=names)
        pictures.append(Picture(render(draw, 3.3), "Rank against rank"))
    settings = ", ".join(f"{key}={value}" for key, value in words.params.items())
    lead = f"The feature `{words.name}` ({settings}) has {words.width:,} possible words."
    return Section("words", "Words", lead, pictures=pictures, tables=tables)


def _distances(view: View, histograms: Histograms, members: Cohort) -> Section:
    names = [view.table["record"].iat[row] for row in members.rows]
    if len(set(names)) < len(names):
        names = list(map("{} {}".format, names, histograms.groups))
    draw = partial(
        distance_map,
        matrix=pairwise_distances(histograms.counts, backend=_BACKEND),
        names=names,
        groups=histograms.groups if len(members.names) > 1 else None,
        label="Rank distance",
    )
    pictures = [Picture(render(draw, 4), "Subjects, clustered by average linkage")]
    table = distance_table(histograms, metric="rank", backend=_BACKEND)
    if len(members.names) > 1 and (tree := tree_of(table)):
        draw_tree = partial(group_tree, tree=tree, label="Rank distance")
        image = render(draw_tree, stacked_height(len(members.names)))
        pictures.append(Picture(image, "The Fitch-Margoliash tree of the groups"))
    lead = "Yang's rank-order distance between subjects' word histograms runs from 0 to 1."
    shown = distance_view(table, "rank")
    tables = [replace(shown, folded=len(shown.rows) > 10)] if shown.rows else []
    return Section("distances", "Distances", lead, pictures=pictures, tables=tables)


def _spectrum(view: View, column: Column) -> Picture:
    cohort, notes = _affordable(view.cohort, column)
    spectra = mean_spectra(view.results, cohort, column)
    unit = "samples" if view.is_ecg else "beats"
    image = render(partial(sequential_spectra, spectra=spectra, unit=unit), 3)
    return Picture(
        image, " ".join([f"{column.name}: runs of the symbol {column.params['symbol']}.", *notes])
    )
