"""Plain functions for the measures of a delay embedding."""

from numpy.typing import ArrayLike

from gpusym.arrays.docstrings import documented
from gpusym.arrays.extraction import Values, measure


@documented
def central_tendency_measure(
    x: ArrayLike, *, dim: int = 2, lag: int = 1, radius: float | None = None, backend: str = "auto"
) -> Values:
    """The central tendency measure: the share of a series in which successive steps are small.

    It is near 1 for a smooth series. The radius is in the units of ``x``, and defaults to an eighth
    of the differences' range.

    Examples
    --------
    >>> print(central_tendency_measure([0, 1, 1, 4, 8, 8], radius=4))  # Norms 1, 3, 5 and 4.
    0.5
    """
    return measure("ctm", x, backend, dim=dim, lag=lag, radius=radius)[0]


@documented
def spatial_filling_index(
    x: ArrayLike, *, dim: int = 2, lag: int = 1, grid: int = 10, backend: str = "auto"
) -> Values:
    """The spatial filling index: how tightly a series' phase portrait is gathered.

    It is high where the points keep to a few cells of a grid.

    Examples
    --------
    >>> print(spatial_filling_index([-1, 1, -1, 1, -1]))  # Two cells share the points.
    0.005
    """
    return measure("filling_index", x, backend, dim=dim, lag=lag, grid=grid)[0]


@documented
def correlation_dimension(
    x: ArrayLike,
    *,
    dim: int = 2,
    lag: int = 1,
    theiler: int = 0,
    radii: int = 16,
    r_min: float = 0.05,
    r_max: float = 0.5,
    backend: str = "auto",
) -> Values:
    """The correlation dimension D₂: how many dimensions a series' phase portrait fills.

    A closed loop gives about 1, and noise about ``dim``.

    Examples
    --------
    >>> import numpy as np
    >>> print(f"{correlation_dimension(np.random.default_rng(0).random(2000), dim=1):.1f}")
    1.0
    """
    fit = {"theiler": theiler, "radii": radii, "r_min": r_min, "r_max": r_max}
    return measure("corr_dim", x, backend, dim=dim, lag=lag, **fit)[0]
