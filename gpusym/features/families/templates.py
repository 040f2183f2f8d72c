"""Entropies that ask how often templates which match go on matching."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from gpusym.backends.filters import block_sums
from gpusym.backends.interface import Floats
from gpusym.backends.matches import Matches, log_scale
from gpusym.backends.ragged import Indices
from gpusym.features.batch import Batch, Matching
from gpusym.features.declaration import feature
from gpusym.features.limits import LONGEST_TEMPLATE, check_quadratic
from gpusym.features.papers import JOVIC
from gpusym.features.parameters import Parameter, Params
from gpusym.features.probabilities import of_lengths, ratio

M = Parameter("m", "integer", 2, "Values in a template", 1, LONGEST_TEMPLATE)
R = Parameter("r", "number", 0.2, "Tolerance, in SDs of the window", 0, 10_000)
TOLERANCE = Parameter("tolerance", "number", None, "An absolute tolerance in place of r", 0)


def matching_of(params: Params) -> Matching:
    return Matching(params["m"], params.get("r"), params.get("tolerance"))


def _on_templates(
    *extra: Parameter, r: float = R.default, templates: int, logs: bool = False
) -> dict[str, Any]:
    relative = replace(R, default=r, only_with=("tolerance", (None,)))
    return {
        "parameters": (*extra, M, TOLERANCE, relative),
        "shortest": lambda params: params["m"] + templates,
        "check": lambda params, length: check_quadratic(length),
        "matching": lambda params: matching_of(params)._replace(logs=logs),
    }


def approximate_entropy(batch: Batch, matching: Matching) -> Floats:
    matches = batch.matches(matching._replace(logs=True))
    scale = of_lengths(log_scale, batch.lengths)

    def phi(log_counts: Any, templates: Indices) -> Floats:
        return log_counts[:, 0] / (scale * templates) - of_lengths(math.log, templates)

    long = batch.lengths - matching.m
    return phi(matches.log_short, long + 1) - phi(matches.log_long, long)


def _sample_entropy(matches: Matches) -> Floats:
    return np.log(ratio(matches.pairs_short[:, 0], matches.pairs_long[:, 0]))


@feature(
    title="Approximate entropy",
    purpose="How unpredictable the series is. It is biased low in short windows.",
    function="approximate_entropy",
    definition="Φ(m) − Φ(m + 1). Φ(m) is the mean, over all templates of m values, of ln(share of "
    "templates that match it). Templates match if no two corresponding values differ by more "
    "than the tolerance. Each matches itself, as Pincus has it; Jovic and Bogunovic's text leaves "
    "self-matches out, which would take ln 0.",
    range="About 0 to ln N; it can be slightly negative",
    paper=f"Pincus (1991); {JOVIC}",
    **_on_templates(templates=1, logs=True),
)
def apen(batch: Batch, params: Params) -> Floats:
    return approximate_entropy(batch, matching_of(params))


@feature(
    title="Sample entropy",
    purpose="How unpredictable the series is, with less bias than approximate entropy.",
    function="sample_entropy",
    definition="−ln(A / B). Among the first N − m templates, B pairs match over m values, and A "
    "of them over m + 1. Matching is as for apen, without self-matches. NaN if A is 0.",
    range="0 to about 2 ln N",
    paper="Richman and Moorman (2000)",
    **_on_templates(templates=2),
)
def sampen(batch: Batch, params: Params) -> Floats:
    return _sample_entropy(batch.matches(matching_of(params)))


@feature(
    title="Multiscale entropy",
    purpose="How unpredictable the series is at each of several time scales.",
    function="multiscale_entropy",
    definition="For each scale k from 1, the sample entropy of the means of consecutive blocks of "
    "k values, a short last block dropped. The tolerance comes from the original window's SD at "
    "every scale.",
    range="A vector of `scales` sample entropies, NaN at scales with no match",
    paper="Costa, Goldberger and Peng (2005), Multiscale entropy analysis of biological signals, "
    "Phys. Rev. E 71, 021906",
    width=lambda params, length: params["scales"],
    **_on_templates(
        Parameter("scales", "integer", 20, "The largest block", 1, 1000), r=0.15, templates=2
    ),
)
def multiscale_entropy(batch: Batch, params: Params) -> Floats:
    backend, matching = batch.backend, matching_of(params)
    entropies = np.full((batch.rows, params["scales"]), np.nan)
    entropies[:, 0] = _sample_entropy(batch.matches(matching))
    for scale in range(2, min(params["scales"], batch.windows.longest // (matching.m + 2)) + 1):
        rows, some = batch.at_least(scale * (matching.m + 2))
        # Sums keep the ties that means would lose, so the tolerance is scaled up instead.
        sums = backend.filter(some.windows, block_sums(some.lengths, scale))
        tolerances = batch.tolerances(matching, scale)[rows, None]
        matches = backend.count_matches(sums, matching.m, tolerances, logs=False)
        entropies[rows, scale - 1] = _sample_entropy(matches)
    return entropies
