"""How the subjects lie to one another: by their words, or else by their scalar features."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from gpusym.analysis.bootstrap import Bootstrap
from gpusym.analysis.cohort import Cohort
from gpusym.analysis.distances import pairwise_distances
from gpusym.analysis.separation import distance_table, distance_test_table, tree_of
from gpusym.analysis.vectors import Histograms
from gpusym.backends.interface import Floats
from gpusym.report.blocks import Picture, Section
from gpusym.report.charts.distances import clustered_matrix, filled, group_tree, subject_map
from gpusym.report.charts.groups import key_of
from gpusym.report.tables import distance_test_view, distance_view
from gpusym.report.view import BACKEND, FEWEST_SUBJECTS, View

_FEWEST_MAPPED = 3
_FEWEST_LEAVES = 3


def sections(view: View) -> Iterator[Section]:
    if view.words is not None:
        cohort, notes = view.affordable(view.words.width or 1)
        if view.histograms is not None and len(cohort.members[1].rows) > 1:
            yield replace(_by_words(view, view.histograms, cohort.members[1]), warnings=notes)
    elif len(view.scalars) > 1:
        cohort, notes = view.affordable(1)
        if pictures := _maps(view, _feature_distances(view, cohort), cohort.members[1]):
            lead = (
                "The run has no word histograms, so this is the Euclidean distance between "
                "subjects' mean features, each in units of its SD."
            )
            yield Section("distances", "Distances", lead, notes, pictures)


def _by_words(view: View, histograms: Histograms, members: Cohort) -> Section:
    pictures = _maps(view, pairwise_distances(histograms.counts, backend=BACKEND), members)
    table = distance_table(histograms, metric="rank", backend=BACKEND)
    if len(members.names) >= _FEWEST_LEAVES and (tree := tree_of(table)):
        caption = "The Fitch-Margoliash tree of the groups"
        pictures.append(Picture(group_tree(tree, "Rank distance"), caption))
    lead = "Yang's rank-order distance between subjects' word histograms runs from 0 to 1."
    shown = distance_view(table, "rank")
    tables = [replace(shown, folded=len(shown.rows) > 10)] if shown.rows else []
    if len(members.names) > 1 and members.subject_counts().min() >= FEWEST_SUBJECTS:
        tests = distance_test_table(histograms, metric="rank", backend=BACKEND, plan=Bootstrap())
        tables.insert(0, distance_test_view(tests))
    return Section("distances", "Distances", lead, pictures=pictures, tables=tables)


def _feature_distances(view: View, cohort: Cohort) -> Floats:
    """A missing value is taken to be the feature's mean."""
    windows = view.table[[column.name for column in view.scalars]].iloc[cohort.rows]
    means: pd.DataFrame = windows.groupby(cohort.members[0]).mean()
    varied = means.loc[:, means.std() > 1e-9 * means.abs().max()]
    scores = ((varied - varied.mean()) / varied.std()).fillna(0).to_numpy(float)
    return np.array([np.linalg.norm(scores - row, axis=1) for row in scores])


def _maps(view: View, distances: Floats, members: Cohort) -> list[Picture]:
    whole = filled(distances)
    if len(whole) < _FEWEST_MAPPED or not whole.any():
        return []
    names = [view.subject_name(subject) for subject in members.subjects]
    key = key_of(members.names) if len(members.names) > 1 else []
    near = "Near points are alike. Those farthest from the rest are named; point at any other."
    order = "Subjects are in the order of average-linkage clustering. Darker is nearer."
    return [
        Picture(subject_map(whole, names, members.groups), "A map of the subjects", key, near),
        Picture(clustered_matrix(whole, names, members.groups), "Every pair", key, order),
    ]
