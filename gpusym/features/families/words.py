"""Histograms of words, and their entropies."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpusym.backends.interface import Floats
from gpusym.features.batch import Batch
from gpusym.features.declaration import feature
from gpusym.features.papers import KAMATH_WORDS, YANG
from gpusym.features.parameters import Parameter, Params
from gpusym.features.probabilities import SeenWords, row_sums
from gpusym.features.symbols import LAG, ORDER, Rule, rule_parameters

LENGTH = Parameter("length", "integer", 3, "Symbols in a word", 1, 24)


def _possible_words(params: Params, _length: int | None) -> int:
    return Rule.of(params).alphabet ** params["length"]


def on_words(*extra: Parameter, symbols: str = "uniform", length: int = 3) -> dict[str, Any]:
    """What the declarations of all features of a word histogram have in common."""
    return {
        "parameters": (*rule_parameters(symbols), replace(LENGTH, default=length), *extra),
        "shortest": lambda params: max(2, Rule.of(params).lost + params["length"]),
        "bins": _possible_words,
    }


def _seen(batch: Batch, params: Params) -> SeenWords:
    return batch.seen_words(Rule.of(params), params["length"])


@feature(
    title="Word histogram",
    purpose="How often each pattern occurs. Distances between windows are computed from it.",
    function="word_histogram",
    definition="How often each possible word occurs. Words overlap, and a word's place in the "
    "vector is its symbols read as a number, the first most significant: 012 of six levels is 8.",
    range="Counts, one for each of alphabet^length words",
    paper=f"{KAMATH_WORDS}; {YANG}",
    width=_possible_words,
    dtype="int32",
    **on_words(),
)
def words(batch: Batch, params: Params) -> NDArray[np.int32]:
    return batch.word_counts(Rule.of(params), params["length"])


@feature(
    title="Shannon entropy of words",
    purpose="How varied the words are.",
    function="shannon_entropy",
    definition="−Σ p ln p, over the words seen.",
    range="0 to length · ln(alphabet)",
    paper=KAMATH_WORDS,
    **on_words(),
)
def shannon(batch: Batch, params: Params) -> Floats:
    return _seen(batch, params).entropy()


@feature(
    title="Modified Shannon entropy",
    purpose="How evenly the words that occur are used.",
    function="modified_shannon_entropy",
    definition="−Σ p ln p / ln(number of different words seen), or 0 if only one is seen. The "
    "paper prints the formula without its minus sign.",
    range="0 to 1",
    paper=KAMATH_WORDS,
    **on_words(),
)
def modified_shannon(batch: Batch, params: Params) -> Floats:
    seen = _seen(batch, params)
    return np.minimum(seen.entropy() / np.log(np.maximum(seen.distinct(), 2)), 1.0)


@feature(
    title="Rényi entropy of words",
    purpose="How varied the words are, with a chosen weight on rare ones.",
    function="renyi_entropy",
    definition="ln(Σ p^alpha) / (1 − alpha) over the words seen; Shannon entropy at alpha = 1.",
    range="0 to length · ln(alphabet)",
    paper="Kamath (2012), Entropy-based algorithm to detect life threatening cardiac arrhythmias "
    "using raw electrocardiogram signals, Middle-East J. Sci. Res. 12(10), 1403",
    # Up to this order, the commonest word's term can't underflow.
    **on_words(Parameter("alpha", "number", 0.25, "Order of the entropy", 0, 40), length=1),
)
def renyi(batch: Batch, params: Params) -> Floats:
    seen, alpha = _seen(batch, params), params["alpha"]
    if alpha == 1:
        return seen.entropy()
    return np.abs(np.log(seen.sum(seen.probabilities**alpha)) / (1 - alpha))


@feature(
    title="Time irreversibility",
    purpose="How much the series differs from itself played backwards.",
    function="time_irreversibility",
    definition="With A and B a word's shares in the window and in the window reversed: t is "
    "√Σ(A − B)², and chi2 is Σ (A − B)² / (A + B) over the words seen in either.",
    range="t: 0 to √2; chi2: 0 to 2",
    paper=KAMATH_WORDS,
    parts=lambda params: ("t", "chi2"),
    **on_words(),
)
def irreversibility(batch: Batch, params: Params) -> tuple[Floats, Floats]:
    rule, length = Rule.of(params), params["length"]
    forward = batch.word_counts(rule, length).astype(np.float64)
    backward = batch.reversed().word_counts(rule, length)
    total = batch.lengths - rule.lost - length + 1
    squares = (forward - backward) ** 2
    chi2 = row_sums(squares / np.maximum(forward + backward, 1))
    return np.sqrt(row_sums(squares)) / total, chi2 / total


@feature(
    title="Permutation entropy",
    purpose="How varied the ups and downs are, whatever their size.",
    function="permutation_entropy",
    definition="−Σ p ln p / ln(order!), over ordinal patterns. Of equal values the earlier ranks "
    "lower.",
    range="0 to 1",
    paper="Bandt and Pompe (2002)",
    parameters=(ORDER, LAG),
    shortest=lambda params: (params["order"] - 1) * params["lag"] + 1,
    bins=lambda params, length: math.factorial(params["order"]),
)
def permutation_entropy(batch: Batch, params: Params) -> Floats:
    rule = Rule("ordinal", **params)
    return np.minimum(batch.seen_words(rule, 1).entropy() / math.log(rule.alphabet), 1.0)
