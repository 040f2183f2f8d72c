"""Symbolic dynamics, entropy and rank-order distances for whole Holter ECG databases.

The names listed here, and those of :mod:`gpusym.plots`, are the public interface. Each is imported
on first use, so that importing gpusym itself costs nothing.
"""

from importlib import import_module
from typing import Any

from gpusym._version import __version__ as __version__

_HOMES = {
    "gpusym.engine": ("read_window",),
    "gpusym.pipeline": ("run",),
    "gpusym.results": ("Results", "open_results"),
    "gpusym.analysis.comparison": ("Comparison", "compare"),
    "gpusym.analysis.distances": (
        "Distances",
        "GroupDistances",
        "compute_distances",
        "group_distances",
        "open_distances",
        "pairwise_distances",
    ),
    "gpusym.results.export": ("export_results",),
    "gpusym.report": ("write_report",),
    "gpusym.studies": ("run_study",),
    "gpusym.arrays.extraction": ("extract",),
    "gpusym.arrays.phase_space": (
        "central_tendency_measure",
        "correlation_dimension",
        "spatial_filling_index",
    ),
    "gpusym.arrays.procedures": (
        "choose_word_length",
        "correlation_dimension_curve",
        "most_moved_words",
        "within_subject_distance",
    ),
    "gpusym.arrays.regularity": (
        "approximate_entropy",
        "multiscale_entropy",
        "run_spectrum",
        "sample_entropy",
        "spectrum_approximate_entropy",
    ),
    "gpusym.arrays.symbolic": (
        "lempel_ziv_complexity",
        "modified_shannon_entropy",
        "permutation_entropy",
        "renyi_entropy",
        "shannon_entropy",
        "symbolize",
        "time_irreversibility",
        "word_histogram",
    ),
    "gpusym.arrays.transformer": ("FeatureExtractor",),
    "gpusym.arrays.variability": (
        "nonrandomness_index",
        "porta_patterns",
        "surrogate_test",
        "voss_measures",
    ),
    "gpusym.features.custom": ("Windows", "register_feature"),
    "gpusym.errors": (
        "BackendError",
        "DamagedDataError",
        "GpusymError",
        "RecordError",
        "UsageError",
    ),
}
_HOME_OF = {name: home for home, names in _HOMES.items() for name in names}
__all__ = sorted(_HOME_OF)


def __getattr__(name: str) -> Any:
    if name not in _HOME_OF:
        raise AttributeError(f"module 'gpusym' has no attribute {name!r}")
    globals()[name] = getattr(import_module(_HOME_OF[name]), name)
    return globals()[name]


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
