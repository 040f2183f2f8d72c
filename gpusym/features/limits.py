"""How large a request may be. Past a limit it is refused before any work."""

from gpusym.errors import UsageError

MOST_BINS = 1 << 24
"""Bins of one window's histogram, which takes 64 MB at this size."""

WIDEST_VECTOR = 1 << 20
"""Values of a vector feature, which is kept for every window."""

MOST_LEVELS = 4096
LONGEST_TEMPLATE = 32
HIGHEST_DIMENSION = 128
LONGEST_LAG = 100_000
LONGEST_RUN = 1 << 16

LONGEST_WINDOW = 2**31 - 1
"""Counts of words and runs are 32-bit."""

LONGEST_QUADRATIC = 2_000_000
"""Values in a window for the measures that compare every point with every other."""

LARGEST_VALUE = 1e100
"""Leaves room to square and sum differences without overflow."""

SMALLEST_RANGE = 1e-140
"""A window that varies by less counts as flat, since its squared deviations would underflow."""

MOST_SWEPT = 1000
"""Settings in one sweep."""

MOST_COLUMNS = 20_000
"""Scalars and vectors in one request, with its sweeps spelt out."""

LARGEST_RESULT = 1 << 31
"""Values that one call gives for the windows that it cuts: 16 GB as float64."""


def check_quadratic(length: int) -> None:
    """Refuse a series that is too long to compare every point with every other."""
    if length > LONGEST_QUADRATIC:
        raise UsageError(
            f"its time grows with the square of the length, so it takes at most "
            f"{LONGEST_QUADRATIC:,} values, not {length:,}; use shorter windows"
        )
