"""Measures that set a window against randomised copies of itself."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from gpusym.backends import Backend
from gpusym.backends.interface import Floats
from gpusym.features.batch import Batch
from gpusym.features.cautions import caution
from gpusym.features.declaration import feature
from gpusym.features.families.words import on_words
from gpusym.features.papers import JOVIC, YANG
from gpusym.features.parameters import Parameter, Params
from gpusym.features.probabilities import ratio, row_sums
from gpusym.features.surrogates import METHODS, MOST_ROUNDS, stacked_copies, unlike_gaussian
from gpusym.features.symbols import Rule

_SURROGATES = Parameter("surrogates", "integer", 20, "How many randomised copies", 1, 10_000)


def shuffled(batch: Batch, copies: int) -> Iterator[Batch]:
    """Copies with the same values in a random order."""
    generators = batch.generators()
    for _ in range(copies):
        orders = [rng.permutation(n) for rng, n in zip(generators, batch.lengths, strict=True)]
        order = np.concatenate(orders, dtype=np.int32)
        yield batch.derive(batch.backend.permute(batch.windows, order))


def ranks(backend: Backend, counts: NDArray[np.int32]) -> NDArray[np.int32]:
    """Each word's rank, from 0 for the commonest. Ties go to the lower code."""
    return backend.download(backend.rank(backend.upload(counts)))


def rank_distances(
    backend: Backend, counts: NDArray[np.int32], others: Iterable[NDArray[np.int32]]
) -> Floats:
    """The rank distance from each histogram to the same row of each other: (rows, others).

    The back ends' own distances are float32 tiles of all pairs, which differ in their last bits.
    """
    own, distances = ranks(backend, counts), []
    for other in others:
        weights = counts.astype(np.float64) * other
        moves = np.abs(own - ranks(backend, other))
        distances.append(ratio(row_sums(moves * weights), row_sums(weights)))
    return np.stack(distances, axis=1) / (counts.shape[1] - 1)


@feature(
    title="Nonrandomness index",
    purpose="How much the order of the values matters.",
    function="nonrandomness_index",
    definition="The rank distance between the window's word histogram and that of a shuffled "
    "copy, averaged over the copies. It is NaN if a copy shares no word with the window. Chance "
    "alone keeps it above 0, the more so in short windows, so compare windows of one length.",
    range="0 to 1",
    paper=YANG,
    ours="The number of copies, and ranking equally common words by their codes.",
    random=True,
    **on_words(_SURROGATES, symbols="rise", length=8),
)
def nonrandomness(batch: Batch, params: Params) -> Floats:
    rule, length, copies = Rule.of(params), params["length"], params["surrogates"]
    others = (copy.word_counts(rule, length) for copy in shuffled(batch, copies))
    return row_sums(rank_distances(batch.backend, batch.word_counts(rule, length), others)) / copies


def _tested_parts(params: Params) -> tuple[str, ...]:
    inner = params["of"]
    prefixes = [f"{part}_" for part in inner.feature.parts(inner.params)] or [""]
    return tuple(prefix + statistic for prefix in prefixes for statistic in ("z", "p"))


@feature(
    title="Surrogate test",
    purpose="Whether linear noise could have given a feature's value.",
    function="surrogate_test",
    definition="A feature of the window against the same feature of random copies with the same "
    "power spectrum. z is (value − their mean) / their SD. p is two-sided: "
    "2 · (1 + k) / (1 + surrogates), at most 1, where k counts the copies at least as far out on "
    "the value's side. Both are NaN if the feature is NaN on the window or any copy. "
    "Use `method=iaaft`, whose copies hold the window's own values in a new order. Those of "
    "`method=phase` are Gaussian and have no ties, so a skewed or quantised window, as intervals "
    "and ECGs are, differs from them even if its dynamics are linear; such data draws a warning. "
    "Copies are made by the host's FFT on every back end.",
    range="z: any; p: 2 / (1 + surrogates) to 1",
    paper=f"{JOVIC}; Schreiber and Schmitz (1996), Improved surrogate data for nonlinearity tests",
    ours=f"The two statistics, the defaults, and ending IAAFT after {MOST_ROUNDS} rounds if its "
    "order has not settled by then.",
    parameters=(
        Parameter("of", "feature", "sampen", "The scalar to test, whose parameters may follow"),
        replace(_SURROGATES, default=99, low=2),
        Parameter("method", "choice", "phase", "How copies are made", choices=tuple(METHODS)),
    ),
    parts=_tested_parts,
    shortest=lambda params: max(3, params["of"].shortest),
    bins=lambda params, length: params["of"].feature.bins(params["of"].params, length),
    check=lambda params, length: params["of"].check(length),
    random=True,
)
def surrogate_test(batch: Batch, params: Params) -> tuple[Floats, ...]:
    inner, copies, method = params["of"], params["surrogates"], params.get("method", "phase")
    if method == "phase" and (fault := unlike_gaussian(batch)):
        caution(
            params,
            f"surrogate_test: the values are {fault}, and copies with random phases are not, so "
            "it will take linear series for nonlinear ones. Use method=iaaft",
        )
    values = inner.compute(batch)
    null = np.empty((len(values), batch.rows * copies))
    held = inner.feature.bins(inner.params, batch.windows.longest)
    for places, stack in stacked_copies(batch, copies, method, held):
        null[:, places] = inner.compute(stack)
    return tuple(
        statistic
        for value, own in zip(values, null, strict=True)
        for statistic in _z_and_p(value, own.reshape(batch.rows, copies))
    )


def _z_and_p(value: Floats, null: Floats) -> tuple[Floats, Floats]:
    copies = null.shape[1]
    # Measured from the first copy, so that copies which all agree have an SD of exactly 0.
    offsets = null - null[:, :1]
    mean = row_sums(offsets) / copies
    sd = np.sqrt(row_sums((offsets - mean[:, None]) ** 2) / copies)
    as_far = np.minimum((null >= value[:, None]).sum(axis=1), (null <= value[:, None]).sum(axis=1))
    p = np.minimum(2 * (1 + as_far) / (1 + copies), 1.0)
    return ratio(value - null[:, 0] - mean, sd), np.where(np.isnan(value + mean), np.nan, p)
