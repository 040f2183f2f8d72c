"""Shorter ways to the commonest measures of one short series.

A loop over a few hundred values at a time spends longer in the machinery of batches than in the
kernels. These functions make one call of a CPU kernel, and finish in Python's own floats. Each
gives the very bits of its feature's formula, or else None for a series that is at all unusual,
which then takes the general way. Choosing a GPU would only add the trip there and back.
"""

import math
from collections.abc import Callable
from types import ModuleType
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from gpusym.backends import choose_cpu, get_backend
from gpusym.features.evaluation import is_ordinary
from gpusym.features.outliers import is_outlying
from gpusym.features.parameters import Params
from gpusym.features.request import Request
from gpusym.features.symbols import Rule

Shortcut: TypeAlias = Callable[[NDArray[Any]], float | None]

LONGEST = 10_000
"""Beyond this the general way costs next to nothing more."""


def is_numba(backend: str) -> bool:
    """Whether the back end of this name may be Numba's."""
    return backend == "numba" or (backend == "auto" and choose_cpu().name == "numba")


def shortcut_for(request: Request, on_outliers: Callable[[], None]) -> Shortcut | None:
    """One for series of ``request.shortest`` to :data:`LONGEST` values. It needs Numba."""
    get_backend("numba")  # Which says what is wrong if the next line would fail.
    from gpusym.backends.numba import surveys

    match request.feature.name:
        case "permutation_entropy":
            return _permutation_entropy(surveys, Rule("ordinal", **request.params))
        case "sampen":
            return _sample_entropy(surveys, **request.params)
        case "lzc":
            return _complexity(surveys, request.params, on_outliers)
    return None


def _permutation_entropy(surveys: ModuleType, rule: Rule) -> Shortcut:
    order, lag, patterns = rule.order, rule.lag, rule.alphabet

    def shortcut(x: NDArray[Any]) -> float | None:
        low, high, p = surveys.survey_patterns(np.asarray(x, np.float64), order, lag, patterns)
        if not is_ordinary(low, high):
            return None
        entropy = 0.0
        for term in (p * np.log(p)).tolist():  # Python's own sum keeps no fixed order.
            entropy -= term
        return min(entropy / math.log(patterns), 1.0)

    return shortcut


def _sample_entropy(surveys: ModuleType, m: int, tolerance: float | None, r: float = 0) -> Shortcut:
    upload = get_backend("numba").upload
    within = (r, 1) if tolerance is None else (tolerance, 0)

    def shortcut(x: NDArray[Any]) -> float | None:
        low, high, short, long = surveys.survey_matches(upload(x), m, *within)
        if not is_ordinary(low, high):
            return None
        return np.log(short / long) if long else math.nan

    return shortcut


def _complexity(
    surveys: ModuleType, params: Params, on_outliers: Callable[[], None]
) -> Shortcut | None:
    rule, normalize = Rule.of(params), params["normalize"]
    if rule.percentile or rule.symbols not in ("uniform", "rise", "nonfall"):
        return None
    levels, ties = (0, int(rule.symbols == "nonfall")) if rule.lost else (rule.levels, 0)
    lost, log_alphabet = rule.lost, math.log(rule.alphabet)

    def shortcut(x: NDArray[Any]) -> float | None:
        low, high, phrases, fullest = surveys.survey_phrases(
            np.asarray(x, np.float64), levels, ties
        )
        if not is_ordinary(low, high):
            return None
        if levels and is_outlying(fullest, len(x)):
            on_outliers()
        symbols = len(x) - lost
        return phrases * (math.log(symbols) / log_alphabet) / symbols if normalize else phrases

    return shortcut
