"""Plain functions for fuzzy, distribution and dispersion entropy, recurrence and fluctuation."""

from typing import NamedTuple

from numpy.typing import ArrayLike

from gpusym.arrays.docstrings import documented
from gpusym.arrays.extraction import Values, measure


class Recurrence(NamedTuple):
    """Three shares, the longest diagonal line, and the entropy of the lines' lengths."""

    rate: Values
    determinism: Values
    laminarity: Values
    longest: Values
    entropy: Values


class Exponents(NamedTuple):
    """The short-term and long-term scaling exponents."""

    alpha1: Values
    alpha2: Values


@documented
def fuzzy_entropy(
    x: ArrayLike,
    *,
    m: int = 2,
    r: float = 0.2,
    tolerance: float | None = None,
    backend: str = "auto",
) -> Values:
    """Fuzzy entropy: sample entropy in which shapes match by degrees.

    No pair of templates is simply in or out, so it has a value on short windows too.

    Examples
    --------
    >>> import numpy as np
    >>> noise = np.random.default_rng(0).normal(size=1000)
    >>> bool(fuzzy_entropy(noise.cumsum()) < 0.5 < 1.5 < fuzzy_entropy(noise))
    True
    """
    return measure("fuzzy_entropy", x, backend, m=m, r=r, tolerance=tolerance)[0]


@documented
def distribution_entropy(
    x: ArrayLike, *, m: int = 2, bins: int = 512, backend: str = "auto"
) -> Values:
    """Distribution entropy: how evenly the distances between short stretches spread.

    It needs no tolerance, and was devised for short series of intervals.

    Examples
    --------
    >>> print(distribution_entropy([0, 1, 2, 3], m=1, bins=2))
    1.0
    """
    return measure("distribution_entropy", x, backend, m=m, bins=bins)[0]


@documented
def dispersion_entropy(
    x: ArrayLike,
    *,
    levels: int = 6,
    length: int = 2,
    normalize: bool = False,
    backend: str = "auto",
) -> Values:
    """Dispersion entropy: how varied the short patterns of high and low values are.

    Examples
    --------
    >>> print(dispersion_entropy([1, 9, 1, 9, 1], levels=2, normalize=True))
    0.5
    """
    params = {"levels": levels, "length": length, "normalize": normalize}
    return measure("dispersion_entropy", x, backend, **params)[0]


@documented
def rqa(
    x: ArrayLike,
    *,
    m: int = 2,
    r: float = 0.2,
    tolerance: float | None = None,
    backend: str = "auto",
) -> Recurrence:
    """Recurrence quantification: how often, and for how long, a series repeats its past.

    The recurrence plot itself is never held, so long windows fit in memory.

    Examples
    --------
    >>> found = rqa([1, 5, 9, 1, 5, 9, 1])
    >>> print(found.rate, found.determinism, found.longest)
    0.2 1.0 3.0
    """
    return Recurrence(*measure("rqa", x, backend, m=m, r=r, tolerance=tolerance))


@documented
def dfa(
    x: ArrayLike,
    *,
    smallest: int = 4,
    crossover: int = 16,
    largest: int = 64,
    backend: str = "auto",
) -> Exponents:
    """Detrended fluctuation analysis (DFA): how fluctuations grow with the time scale.

    By default ``alpha1`` covers 4 to 16 beats, and ``alpha2`` 16 to 64.

    Examples
    --------
    >>> import numpy as np
    >>> noise = np.random.default_rng(0).normal(size=20_000)
    >>> print(dfa(noise).alpha2.round(1), dfa(noise.cumsum()).alpha2.round(1))
    0.5 1.5
    """
    boxes = {"smallest": smallest, "crossover": crossover, "largest": largest}
    return Exponents(*measure("dfa", x, backend, **boxes))
