"""Distances between word histograms: in memory, between groups, and stored beside a run."""

from gpusym.analysis.distances.groups import GroupDistances, group_distances
from gpusym.analysis.distances.pairwise import pairwise_distances

__all__ = ["GroupDistances", "group_distances", "pairwise_distances"]
