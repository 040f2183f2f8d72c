"""The report's figures. Each takes a Matplotlib axis and plain data, and draws on that axis.

Colours are safe for colour-blind readers, and names are shown as typed, never as mathematics.
"""

from gpusym.report.figures.distances import distance_map, group_tree
from gpusym.report.figures.groups import distributions, roc_curves
from gpusym.report.figures.series import phase_portrait, timeline, window_symbols
from gpusym.report.figures.words import (
    rank_comparison,
    rank_frequency,
    sequential_spectra,
    word_histograms,
)

__all__ = [
    "distance_map",
    "distributions",
    "group_tree",
    "phase_portrait",
    "rank_comparison",
    "rank_frequency",
    "roc_curves",
    "sequential_spectra",
    "timeline",
    "window_symbols",
    "word_histograms",
]
