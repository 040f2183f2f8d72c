"""What a column's first values look like. None of them is NaN, unless a function says so."""

import numpy as np
from numpy.typing import NDArray

from gpusym.readers.units import PER_SECOND

Floats = NDArray[np.float64]

# The correlation of successive differences. In PhysioNet's RR series it is near -0.5 and seldom
# above 0.1; in its ECGs it is near 0.8, because a QRS slope spans several samples.
ROUGH, SMOOTH = 0.1, 0.5


def is_whole(values: Floats) -> bool:
    return bool((values == np.floor(values)).all())


def never_falls(values: Floats) -> bool:
    """True also with a few exceptions, which are faults to report and not another meaning."""
    return bool(np.count_nonzero(values[1:] < values[:-1]) <= (len(values) + 5) // 10)


def rises(values: Floats) -> bool:
    steps = np.diff(values)
    ups, downs = np.count_nonzero(steps > 0), np.count_nonzero(steps < 0)
    return bool(ups > len(steps) / 2 and downs <= len(steps) // 50)


def counter_period(values: Floats) -> float | None:
    """The count at which a packet counter starts again, if the values are those of one.

    >>> counter_period(np.arange(40.0) % 16), counter_period(np.arange(40.0))
    (16.0, None)
    """
    steps = np.diff(values)
    period = float(np.ptp(values)) + 1 if steps.size else 0.0
    if not (
        len(values) > 20
        and period > 3
        and values.min() in (0, 1)
        and is_whole(values)
        and (steps < 0).any()
    ):
        return None
    wraps = np.count_nonzero(steps == 1 - period)
    return period if wraps and np.count_nonzero(steps == 1) + wraps > 0.9 * len(steps) else None


def interval_unit(values: Floats) -> str | None:
    """Seconds or milliseconds, if the median is then the interval of 30 to 200 beats a minute."""
    median = np.median(values) if values.size else 0
    return next((unit for unit in ("s", "ms") if 0.3 <= median / PER_SECOND[unit] <= 2), None)


def smoothness(values: Floats) -> float:
    """The correlation of successive differences; NaN if there are none."""
    steps = _scaled_steps(values)
    return float(np.mean(steps[1:] * steps[:-1])) if len(steps) > 1 else np.nan


def is_waveform(values: Floats) -> bool:
    """Whether the values go below zero, or are smooth with rare steep slopes, as an ECG is."""
    if np.count_nonzero(values < 0) > len(values) / 20:
        return True
    if len(values) < 200 or not smoothness(values) > 0.3:
        return False
    kurtosis = np.mean(_scaled_steps(values) ** 4)
    return bool(kurtosis > 5)


def _scaled_steps(values: Floats) -> Floats:
    if interval_unit(values):
        # Among intervals, a few pauses of minutes would pass for an ECG's steep slopes.
        values = values[values < 5 * np.median(values)]
    steps = np.diff(np.clip(values, -1e30, 1e30))
    size = np.sqrt(np.mean(steps**2)) if steps.size else 0
    return steps / size if size else steps[:0]


def are_steps_of(values: Floats, times: Floats) -> bool:
    """Whether the values are the intervals between the times in their rows, which may be NaN."""
    steps = np.diff(times)
    if not interval_unit(values[np.isfinite(values)]):
        return False
    return any(
        np.count_nonzero(np.isclose(part, steps * scale, rtol=0.01)) > 0.8 * len(steps)
        for part in (values[1:], values[:-1])
        for scale in (1, 1e3, 1e-3)
    )
