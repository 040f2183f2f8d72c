"""Plain functions for the entropies of matching templates, and for the sequential spectrum."""

from numpy.typing import ArrayLike

from gpusym.arrays.docstrings import documented
from gpusym.arrays.extraction import Values, measure


@documented
def approximate_entropy(
    x: ArrayLike,
    *,
    m: int = 2,
    r: float = 0.2,
    tolerance: float | None = None,
    backend: str = "auto",
) -> Values:
    """Approximate entropy (ApEn): how hard it is to predict a series' next value.

    It is low where stretches that look alike, called templates, go on alike. Short windows bias
    it downwards, so compare windows of one length.

    Examples
    --------
    >>> print(f"{approximate_entropy([1, 2, 1, 3, 1, 2, 1, 2, 1, 3], m=1, tolerance=0.5):.4f}")
    0.2811
    """
    return measure("apen", x, backend, m=m, r=r, tolerance=tolerance)[0]


@documented
def sample_entropy(
    x: ArrayLike,
    *,
    m: int = 2,
    r: float = 0.2,
    tolerance: float | None = None,
    backend: str = "auto",
) -> Values:
    """Sample entropy (SampEn): how hard it is to predict a series' next value.

    It is low where stretches that look alike, called templates, go on alike. It depends less on
    the window's length than :func:`approximate_entropy` does, but is NaN if no templates match.

    Examples
    --------
    >>> import numpy as np
    >>> print(f"{sample_entropy(np.cos(np.linspace(0, 30, 100)), tolerance=0.2):.6f}")
    0.276723
    """
    return measure("sampen", x, backend, m=m, r=r, tolerance=tolerance)[0]


@documented
def multiscale_entropy(
    x: ArrayLike,
    *,
    scales: int = 20,
    m: int = 2,
    r: float = 0.15,
    tolerance: float | None = None,
    backend: str = "auto",
) -> Values:
    """Multiscale entropy: sample entropy at ever coarser time scales.

    The curve falls for uncorrelated noise, and stays level for a series with structure at many
    scales.

    Examples
    --------
    >>> import numpy as np
    >>> noise = np.random.default_rng(0).normal(size=3000)
    >>> entropies = multiscale_entropy(noise, scales=4)
    >>> entropies.shape, bool(entropies[0] > entropies[3])
    ((4,), True)
    """
    return measure("multiscale_entropy", x, backend, scales=scales, m=m, r=r, tolerance=tolerance)[
        0
    ]


@documented
def run_spectrum(
    x: ArrayLike,
    *,
    symbol: int = 0,
    longest: int = 64,
    width: int | None = None,
    shift: int | None = None,
    backend: str = "auto",
) -> Values:
    """The sequential spectrum: how much of a series lies in falls, or rises, of each length.

    Examples
    --------
    >>> run_spectrum([5, 4, 6, 5, 4, 3, 7, 8, 6], longest=3).tolist()  # Falls in runs of 1, 3, 1.
    [0.25, 0.0, 0.375]
    """
    return measure(
        "run_spectrum", x, backend, symbol=symbol, longest=longest, width=width, shift=shift
    )[0]


@documented
def spectrum_approximate_entropy(
    x: ArrayLike,
    *,
    symbol: int = 0,
    longest: int = 64,
    width: int | None = None,
    shift: int | None = None,
    m: int = 2,
    r: float = 0.2,
    backend: str = "auto",
) -> Values:
    """How irregular the sequential spectrum is.

    It is :func:`approximate_entropy` of the :func:`run_spectrum`.

    Examples
    --------
    >>> x = [5, 4, 6, 5, 4, 3, 7, 8, 6]
    >>> bool(spectrum_approximate_entropy(x) == approximate_entropy(run_spectrum(x)))
    True
    """
    spectrum = {"symbol": symbol, "longest": longest, "width": width, "shift": shift}
    return measure("spectrum_apen", x, backend, m=m, r=r, **spectrum)[0]
