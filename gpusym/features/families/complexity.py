"""Entropies of the distances between templates, and of their dispersion patterns."""

import math
from dataclasses import replace

import numpy as np

from gpusym.backends.interface import Floats
from gpusym.features.batch import Batch
from gpusym.features.clouds import merged, templates
from gpusym.features.declaration import feature
from gpusym.features.families.templates import TOLERANCE, M, R, matching_of
from gpusym.features.groups import Groups
from gpusym.features.limits import check_quadratic
from gpusym.features.parameters import Parameter, Params
from gpusym.features.symbols import LEVELS, Rule

_NARROWEST = 1e-9
# The product of two exponentials up to this size is still an ordinary float.
_LARGEST_EXPONENT = 256


@feature(
    title="Fuzzy entropy",
    purpose="Like sample entropy, but with graded matches, which suit short windows.",
    function="fuzzy_entropy",
    definition="ln(Φ(m) / Φ(m + 1)). Φ is the mean of exp(−d / tolerance) over all pairs of the "
    "first N − m templates, each less its own mean. d is the greatest difference between "
    "corresponding values. NaN if the tolerance is under 10⁻⁹ of the window's range, or so small "
    "that a Φ underflows to 0.",
    range="From about 0",
    paper="Chen, Wang, Xie and Yu (2007), Characterization of surface EMG signal based on fuzzy "
    "entropy",
    ours="The first power of d, as in NeuroKit2. The paper's square makes the result depend on the "
    "values' unit.",
    parameters=(M, TOLERANCE, replace(R, only_with=("tolerance", (None,)))),
    shortest=lambda params: params["m"] + 2,
    bins=lambda params, length: min(params["m"] * length, 1 << 24),
    check=lambda params, length: check_quadratic(length),
)
def fuzzy_entropy(batch: Batch, params: Params) -> Floats:
    m, (low, high) = params["m"], batch.extrema()
    tolerances = batch.tolerances(matching_of(params))
    usable = tolerances >= _NARROWEST * (high - low)
    tolerances = np.where(usable, tolerances, high - low)
    points = templates(batch.values(), m + 1, batch.lengths - m)
    points -= points[0].copy()
    short, long = (_similarity(batch, points[:size], m, tolerances) for size in (m, m + 1))
    usable &= (short > 0) & (long > 0)
    return np.log(np.where(usable, short, np.nan)) - np.log(np.where(usable, long, np.nan))


def _similarity(batch: Batch, points: Floats, m: int, tolerances: Floats) -> Floats:
    """Σ exp(−d / tolerance) over each window's pairs of templates.

    The exponential of the greatest difference is the least ratio of exponentials, so each value
    needs just one. Where those would overflow their roots are taken, and the ratio is squared back.
    """
    size = len(points)
    centred = size * points - points.cumsum(axis=0)[-1]  # Whole numbers stay whole.
    # The two values of a pair less its mean mirror each other, so one serves.
    clouds = merged(centred[:1] if size == 2 else centred, batch.lengths - m)
    weights, (low, high) = clouds.weights, clouds.bounds()
    reach = (high - low).max(axis=0) / (2 * size * tolerances)
    squarings = np.maximum(np.frexp(reach / _LARGEST_EXPONENT)[1], 0).astype(np.int64)
    exponents = clouds.coordinates - ((low + high) / 2).repeat(weights.lengths, axis=1)
    exponents /= (size * tolerances * 2.0**squarings).repeat(weights.lengths)
    factors = replace(clouds, coordinates=np.exp(exponents, out=exponents))
    sums = batch.backend.sum_similarities(factors, squarings) * weights.values
    return clouds.equal_pairs() + Groups.of(weights.lengths).sum(sums)


@feature(
    title="Distribution entropy",
    purpose="How varied the distances between patterns are. It needs no tolerance.",
    function="distribution_entropy",
    definition="The Shannon entropy, over ln(bins), of the distances between all pairs of the "
    "N − m + 1 templates. A distance is the greatest difference between corresponding values. They "
    "are put in equal bins from the least to the greatest, as `uniform` symbols are. Values from a "
    "coarse clock can fill only some bins, so compare records of one sampling rate.",
    range="0 to 1",
    paper="Li et al. (2015), Assessing the complexity of short-term heartbeat interval series by "
    "distribution entropy",
    parameters=(M, Parameter("bins", "integer", 512, "Bins of the histogram", 2, 1 << 16)),
    shortest=lambda params: params["m"] + 1,
    bins=lambda params, length: min(2 * params["bins"] + params["m"] * length, 1 << 24),
    check=lambda params, length: check_quadratic(length),
)
def distribution_entropy(batch: Batch, params: Params) -> Floats:
    m, bins = params["m"], params["bins"]
    counts = batch.lengths - m + 1
    clouds = merged(templates(batch.values(), m, counts), counts)
    histograms = batch.backend.count_distances(clouds, bins)
    places = np.flatnonzero(histograms)
    rows = places // bins
    p = histograms.take(places) / (counts * (counts - 1) // 2)[rows]
    return np.bincount(rows, -p * np.log(p)) / math.log(bins)


@feature(
    title="Dispersion entropy",
    purpose="How varied short patterns of amplitude are.",
    function="dispersion_entropy",
    definition="−Σ p ln p over the words of `normal` symbols, which the paper calls dispersion "
    "patterns.",
    range="0 to length · ln(levels); 0 to 1 if normalized",
    paper="Rostaghi and Azami (2016), Dispersion entropy: a measure for time-series analysis",
    parameters=(
        LEVELS,
        Parameter("length", "integer", 2, "Symbols in a word", 1, 24),
        Parameter("normalize", "flag", False, "Divide by length · ln(levels)"),
    ),
    shortest=lambda params: max(params["length"], 2),
    bins=lambda params, length: params["levels"] ** params["length"],
)
def dispersion_entropy(batch: Batch, params: Params) -> Floats:
    levels, length = params["levels"], params["length"]
    entropy = batch.seen_words(Rule("normal", levels), length).entropy()
    return entropy / (length * math.log(levels)) if params["normalize"] else entropy
