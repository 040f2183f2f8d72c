"""Distances between word histograms: in memory, between groups, and stored beside a run."""

from gpusym.analysis.distances.all_pairs import compute_distances
from gpusym.analysis.distances.groups import GroupDistances, group_distances
from gpusym.analysis.distances.pairwise import pairwise_distances
from gpusym.analysis.distances.store import remove_if_stale
from gpusym.analysis.distances.stored import Distances, damage_in, open_distances

__all__ = [
    "Distances",
    "GroupDistances",
    "compute_distances",
    "damage_in",
    "group_distances",
    "open_distances",
    "pairwise_distances",
    "remove_if_stale",
]
