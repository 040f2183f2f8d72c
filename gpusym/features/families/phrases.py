"""Lempel-Ziv complexity."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpusym.backends.interface import Floats
from gpusym.backends.ragged import Indices
from gpusym.features.batch import Batch
from gpusym.features.declaration import feature
from gpusym.features.papers import KAMATH_WORDS
from gpusym.features.parameters import Parameter, Params
from gpusym.features.probabilities import of_lengths
from gpusym.features.symbols import Rule, rule_parameters


def normalized(phrases: NDArray[Any], symbols: Indices, alphabet: int) -> Floats:
    """Phrases as a multiple of what a long random sequence would have."""
    return phrases * (of_lengths(math.log, symbols) / math.log(alphabet)) / symbols


@feature(
    title="Lempel-Ziv complexity",
    purpose="How often new patterns appear, and so how hard the series is to compress.",
    function="lempel_ziv_complexity",
    definition="c · log(n) / n, to the base of the alphabet's size, where the n symbols parse into "
    "c LZ76 phrases, an unfinished last one included. The paper prints base 2, but its figures "
    "fit base 6.",
    range="0 to about 1; c is 1 to n",
    paper=KAMATH_WORDS,
    parameters=(
        *rule_parameters(),
        Parameter("normalize", "flag", True, "If false, give c itself"),
    ),
    shortest=lambda params: max(2, Rule.of(params).lost + 1),
)
def lzc(batch: Batch, params: Params) -> Floats:
    rule = Rule.of(params)
    phrases = batch.phrase_counts(rule)
    if not params["normalize"]:
        return phrases.astype(np.float64)
    return normalized(phrases, batch.symbols(rule).lengths, rule.alphabet)
