"""Plain functions for Porta's and Voss's word families, and for comparisons with surrogates."""

from typing import Any, Literal, NamedTuple, Unpack

from numpy.typing import ArrayLike

from gpusym.arrays.docstrings import documented
from gpusym.arrays.extraction import Values, measure
from gpusym.errors import UsageError
from gpusym.features.catalogue import built_in
from gpusym.features.specs import built_in_request
from gpusym.features.symbols import RuleName, RuleOptions


class PortaPatterns(NamedTuple):
    """The shares of 0V, 1V, 2LV and 2UV words."""

    v0: Values
    v1: Values
    lv2: Values
    uv2: Values


class VossMeasures(NamedTuple):
    """The number of forbidden words, and four shares."""

    forbidden: Values
    wpsum02: Values
    wpsum13: Values
    plvar: Values
    phvar: Values


class SurrogateTest(NamedTuple):
    """A feature's z-score among its surrogates, and its two-sided rank p-value."""

    z: Values
    p: Values


@documented
def porta_patterns(
    x: ArrayLike, *, levels: int = 6, percentile: float = 0.0, backend: str = "auto"
) -> PortaPatterns:
    """Porta's symbolic analysis: the shares of four families of three-beat patterns.

    They have no change (``v0``), one change (``v1``), a ramp (``lv2``), or a peak or valley
    (``uv2``).

    Examples
    --------
    >>> [float(share) for share in porta_patterns([0, 0, 0, 3, 5, 1])]
    [0.25, 0.25, 0.25, 0.25]
    """
    return PortaPatterns(*measure("porta", x, backend, levels=levels, percentile=percentile))


@documented
def voss_measures(
    x: ArrayLike, *, a: float = 0.05, limit: float = 0.02, backend: str = "auto"
) -> VossMeasures:
    """Voss's symbolic measures of intervals: forbidden words, and calm and lively stretches.

    The default ``limit`` suits intervals in seconds. Pass 20 for milliseconds.

    Examples
    --------
    >>> found = voss_measures([800, 805, 810, 805, 800, 795, 790, 810], limit=20)
    >>> print(found.wpsum02, found.plvar)
    1.0 0.5
    """
    return VossMeasures(*measure("voss", x, backend, a=a, limit=limit))


@documented
def nonrandomness_index(
    x: ArrayLike,
    *,
    length: int = 8,
    symbols: RuleName = "rise",
    surrogates: int = 20,
    seed: int = 0,
    backend: str = "auto",
    **options: Unpack[RuleOptions],
) -> Values:
    """Yang's nonrandomness index: how far a series' words are from those of shuffled copies.

    The words are those of :func:`gpusym.word_histogram`.

    Examples
    --------
    >>> import numpy as np
    >>> noise = np.random.default_rng(0).normal(size=5000)
    >>> bool(nonrandomness_index(noise) < 0.1 < nonrandomness_index(noise.cumsum()))
    True
    """
    words: dict[str, Any] = {"length": length, "symbols": symbols, **options}
    return measure("nonrandomness", x, backend, seed, surrogates=surrogates, **words)[0]


@documented
def surrogate_test(
    x: ArrayLike,
    *,
    of: str = "sampen",
    surrogates: int = 99,
    method: Literal["phase", "iaaft"] = "phase",
    seed: int = 0,
    backend: str = "auto",
    **params: Any,
) -> SurrogateTest:
    """Test whether a feature shows more than a linear process would.

    The feature is set against that of surrogates: random copies with the same power spectrum.

    Pass ``method="iaaft"`` unless the values are Gaussian. The feature must have one value;
    :func:`gpusym.extract` also tests those with several. One that needs it takes ``unit=``.

    Examples
    --------
    >>> logistic = [0.3]
    >>> for _ in range(499):
    ...     logistic.append(4 * logistic[-1] * (1 - logistic[-1]))
    >>> print(surrogate_test(logistic, of="permutation_entropy", order=4, method="iaaft").p)
    0.02
    """
    given = {"of": of, "surrogates": surrogates, **params}
    if method != "phase":
        given["method"] = method
    unit = given.pop("unit") if of in built_in() and "unit" in given else None
    if len(built_in_request("surrogate_test", given).columns) > 2:
        raise UsageError(f"{of} has several values; use extract(x, ['surrogate_test:of={of}'])")
    return SurrogateTest(*measure("surrogate_test", x, backend, seed, unit=unit, **given))
