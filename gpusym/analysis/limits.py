"""How large a count an analysis may be given. Past a limit it is refused before any work."""

from numbers import Integral

from gpusym.errors import UsageError

MOST_RESAMPLES = 1_000_000
LARGEST_SEED = 2**128 - 1
MOST_CUTS = 1000
MOST_COMPARED_GROUPS = 24
"""Every pair of groups is compared, and more pairs than this gives are past reading."""
FEW_SUBJECTS = 10
MOST_COVARIATES = 20
MOST_CATEGORIES = 24
"""A covariate that is text takes a column of the model for each of its values."""
MOST_PERMUTED_SUBJECTS = 500
"""Of a larger group, the test of distances takes this many at random, since it costs n²."""
MOST_STORED_GROUPS = 1000
"""Each tile of stored distances keeps four sums for every pair of groups."""
MOST_GROUPS_IN_MEMORY = 10_000


def require_whole(option: str, value: object, least: int, most: int) -> None:
    """Refuse anything but a whole number in a range.

    >>> require_whole("--resamples", 0, 1, 9)
    Traceback (most recent call last):
    gpusym.errors.UsageError: --resamples must be a whole number, at least 1 and at most 9, not 0
    """
    if not isinstance(value, Integral) or not least <= int(value) <= most:
        raise UsageError(
            f"{option} must be a whole number, at least {least} and at most {most:,}, not {value!r}"
        )
