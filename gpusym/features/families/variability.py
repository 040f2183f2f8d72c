"""Families of short words that studies of heart-rate variability report."""

import logging
from dataclasses import replace
from functools import cache, lru_cache

import numpy as np
from numpy.typing import NDArray

from gpusym.backends.interface import Floats
from gpusym.features.batch import Batch
from gpusym.features.declaration import feature
from gpusym.features.parameters import Parameter, Params
from gpusym.features.symbols import BAND, LEVELS, PERCENTILE, Rule

logger = logging.getLogger(__name__)

_STEADY_RUN = 6
_ODD_SYMBOLS = 0b010101  # The bits of a word's code that say which of its symbols are 1 or 3.
_LIMIT = Parameter("limit", "number", 0.02, "The absolute limit of plvar and phvar", 0, above=True)
_LONGER_THAN_ANY_BEAT_S = 30


@lru_cache(maxsize=4)
def _porta_families(levels: int) -> NDArray[np.int8]:
    """For each word's code: 0 for 0V, 1 for 1V, 2 for 2LV and 3 for 2UV."""
    steps = np.sign(np.arange(levels) - np.arange(levels)[:, None]).astype(np.int8)
    first, second = steps[:, :, None], steps[None]
    return (np.abs(first) + np.abs(second) + (first * second < 0)).reshape(-1)


@feature(
    title="Porta's pattern families",
    purpose="How much of the series is steady, and how much changes quickly.",
    function="porta_patterns",
    definition="The shares of three-symbol `uniform` words with no variation (0v), with one (1v), "
    "with two alike, which make a ramp (2lv), and with two unlike, a peak or a valley (2uv).",
    range="0 to 1; the four sum to 1",
    paper="Porta et al. (2005), Symbolic analysis of 24h Holter heart period variability series",
    parameters=(replace(LEVELS, high=256), PERCENTILE),
    parts=lambda params: ("0v", "1v", "2lv", "2uv"),
    shortest=lambda params: 3,
    bins=lambda params, length: params["levels"] ** 3,
)
def porta(batch: Batch, params: Params) -> tuple[Floats, ...]:
    seen = batch.seen_words(Rule("uniform", **params), 3)
    families = _porta_families(params["levels"]).take(seen.codes)
    return tuple(seen.share_of(families == family) for family in range(4))


@feature(
    title="Voss's word measures",
    purpose="How often the series keeps to patterns of low or high variability.",
    function="voss_measures",
    definition="From three-symbol `voss` words: forbidden is how many of the 64 have p ≤ 0.001, "
    "wpsum02 the share made of 0 and 2 alone, and wpsum13 the share made of 1 and 3 alone. From "
    "the absolute differences of successive values: plvar is the share of stretches of six that "
    "are all below the limit, and phvar the share that are all at or above it. These two are NaN "
    "with fewer than seven values.",
    range="forbidden: 0 to 63; the others: 0 to 1",
    paper="Voss et al. (1996), The application of methods of nonlinear dynamics for the improved "
    "and predictive recognition of patients threatened by sudden cardiac death",
    ours="The default limit, 20 ms.",
    parameters=(BAND, _LIMIT),
    parts=lambda params: ("forbidden", "wpsum02", "wpsum13", "plvar", "phvar"),
    shortest=lambda params: 3,
    bins=lambda params, length: 4**3 + 2**_STEADY_RUN,
)
def voss(batch: Batch, params: Params) -> tuple[Floats, ...]:
    mean_seconds = batch.moments()[0] / batch.scales
    if params["limit"] == _LIMIT.default and (mean_seconds > _LONGER_THAN_ANY_BEAT_S).any():
        _warn_once_of_units()
    seen = batch.seen_words(Rule("voss", a=params["a"]), 3)
    forbidden = 4**3 - seen.sum(seen.counts > (seen.totals // 1000)[seen.rows])
    outer = seen.codes & _ODD_SYMBOLS
    inner_only, outer_only = seen.share_of(outer == 0), seen.share_of(outer == _ODD_SYMBOLS)
    return forbidden, inner_only, outer_only, *_steady_and_restless(batch, params["limit"])


@cache
def _warn_once_of_units() -> None:
    logger.warning(
        "voss: the default limit of plvar and phvar is in seconds, and these values are not "
        "intervals in seconds. Give the limit in their units, such as limit=20 for milliseconds"
    )


def _steady_and_restless(batch: Batch, limit: float) -> tuple[Floats, Floats]:
    steady, restless = np.full((2, batch.rows), np.nan)
    if batch.windows.longest <= _STEADY_RUN:
        return steady, restless
    rows, batch = batch.at_least(_STEADY_RUN + 1)
    bound = batch.absolute(limit)
    # A band holds its upper edge, and a step of exactly the limit is large in either direction.
    edges = np.stack([-bound, np.nextafter(bound, 0)], axis=1)
    large = batch.backend.symbolize_bands(
        batch.differences(1).windows, edges, np.array([1, 0, 1], dtype=np.uint16)
    )
    counts = batch.backend.count_words(large, 2, _STEADY_RUN)
    stretches = batch.lengths - _STEADY_RUN
    steady[rows], restless[rows] = counts[:, 0] / stretches, counts[:, -1] / stretches
    return steady, restless
