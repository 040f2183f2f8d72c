"""The heart rates that a recipe expects, and a record's own beside them."""

import math

import numpy as np
from numpy.typing import NDArray

HUMAN_RATES = 30.0, 200.0
"""The beats a minute that are expected unless the recipe says otherwise."""

_SAMPLED = 1001


def pace_of(heart_rate: tuple[float, float]) -> float:
    """How many times as brief as a human's the waves of a heart with these rates are taken to be.

    >>> pace_of((30, 200)), round(pace_of((300, 900)), 1)
    (1.0, 4.7)
    """
    low, high = heart_rate
    return max(1.0, math.sqrt(low * high) / 110, high / 250)


def typical_rate(seconds: NDArray[np.float64]) -> float:
    """The beats a minute at about the median of some intervals, or 0 if there are none.

    >>> typical_rate(np.array([0.5, 0.5, 30]))
    120.0
    """
    some = np.sort(seconds[:: len(seconds) // _SAMPLED + 1])
    middle = float(some[len(some) // 2]) if len(some) else 0.0
    return 60 / middle if middle else 0.0


def warning_of_rate(rate: float, expected: tuple[float, float]) -> str | None:
    """What to tell the user if ``rate`` is known and not as expected."""
    low, high = expected
    if not rate or low <= rate <= high:
        return None
    wider = max(10 * math.floor(rate / 20), 10), min(10 * math.ceil(rate * 0.16), 1500)
    return (
        f"its heart seems to beat about {rate:.0f} times a minute, outside the {low:g} to {high:g} "
        f"expected, so beats or intervals may be lost; try --heart-rate {wider[0]} {wider[1]}"
    )
