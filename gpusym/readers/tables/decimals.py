"""Recover the integers behind floats that were written as decimals.

A float64 tells apart all decimals of up to 15 digits, so scaling by the right power of ten and
rounding gives back exactly the digits that the file held.
"""

import math
from collections.abc import Callable, Iterable

import numpy as np

from gpusym.errors import RecordError
from gpusym.readers.tables.table import Floats

Blocks = Callable[[], Iterable[Floats]]

_SIGNAL_DIGITS = 12
_ROUNDED_DIGITS = 9
_FLOAT32_DIGITS = 7
_MOST_PLACES = 22  # 10**22 is the last power of ten that a float64 holds exactly.
_NOISE = 4 * np.finfo(np.float64).eps
_LARGEST = 1e12
_MOST_LEVELS = 1 << 24


def decimal_places(values: Floats, digits: int, at_least: int = 0) -> int | None:
    """The fewest decimal places that hold all the values, within ``digits`` of the largest.

    The last bits of a float do not count, nor does a passage through float32.

    >>> decimal_places(np.array([0.25, 0.1 + 0.2]), 12), decimal_places(np.array([1 / 3]), 12)
    (2, None)
    >>> decimal_places(np.array([np.float32(-0.145)], dtype=float), 12)
    3
    """
    peak = float(np.abs(values).max(initial=0))
    if not peak:
        return at_least
    # Near the limit of a float64 there are no spare bits, so only exact matches count.
    noise = _NOISE * peak if digits <= _SIGNAL_DIGITS else 0

    def in_float64(some: Floats, scale: float) -> bool:
        return bool((np.abs(np.rint(some * scale) / scale - some) <= noise).all())

    def in_float32(some: Floats, scale: float) -> bool:
        return bool(((np.rint(some * scale) / scale).astype(np.float32) == some).all())

    for holds, limit in ((in_float64, digits), (in_float32, _FLOAT32_DIGITS)):
        most = min(limit - 1 - math.floor(math.log10(peak)), _MOST_PLACES)
        for places in range(at_least, most + 1):
            if holds(values[:64], 10.0**places) and holds(values, 10.0**places):
                return places
    return None


def signal_gain(blocks: Blocks) -> tuple[float, float, str | None]:
    """The factor that makes a lead's values whole, their peak, and a note if it rounds them."""
    peak = 0.0
    places: int | None = 0
    for block in blocks():
        known = block[~np.isnan(block)]
        peak = max(peak, float(np.abs(known).max(initial=0)))
        if places is not None:
            places = decimal_places(known, _SIGNAL_DIGITS, places)
    if peak >= _LARGEST or 0 < peak < 1 / _LARGEST:
        raise RecordError(f"{peak:g} is not the size of an ECG; leave bad samples empty")
    if places is not None and peak * 10**places < _LARGEST:
        return 10**places / _common_factor(blocks, 10**places), peak, None
    if gain := _converter_gain(blocks, peak):
        return gain, peak, None
    gain = 10.0 ** (_ROUNDED_DIGITS - 1 - math.floor(math.log10(peak)))
    return gain, peak, f"full-precision values rounded to steps of {1 / gain:g}"


def _common_factor(blocks: Blocks, scale: int) -> int:
    """What the scale and all the scaled values divide by: 5 for steps of 0.005."""
    factor = scale
    for block in blocks():
        whole = np.rint(block[~np.isnan(block)] * scale).astype(np.int64)
        if (whole % factor).any():
            factor = math.gcd(factor, int(np.gcd.reduce(whole)))
        if factor == 1:
            break
    return factor


def _converter_gain(blocks: Blocks, peak: float) -> float | None:
    """The gain, if the values are an ADC's counts divided by one, such as 2963.77."""
    levels = next((found for b in blocks() if len(found := np.unique(b[~np.isnan(b)])) > 1), None)
    if levels is None or peak / _MOST_LEVELS > (step := np.diff(levels).min()):
        return None
    farthest = np.abs(levels).max()
    gain = float(np.rint(farthest / step) / farthest)
    on_grid = (not (np.abs(b * gain - np.rint(b * gain)) > 1e-6).any() for b in blocks())
    return gain if all(on_grid) else None
