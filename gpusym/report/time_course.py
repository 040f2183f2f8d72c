"""A feature's time course over a record, and the record's rhythms, reduced to what can be seen."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpusym.backends.interface import Floats
from gpusym.errors import UsageError

_GAP_STEPS = 3


@dataclass(frozen=True)
class Envelope:
    """The mean and range of the windows in each bin of time. NaN marks a break."""

    seconds: Floats
    low: Floats
    mean: Floats
    high: Floats


def envelope(seconds: Floats, values: Floats, step: float, bins: int) -> Envelope:
    """Reduce windows that are ``step`` apart to about ``bins`` points, with breaks at gaps."""
    if seconds.ndim != 1 or seconds.shape != values.shape or (np.diff(seconds) < 0).any():
        raise UsageError("a timeline needs one ascending time for each value: one record's channel")
    if len(seconds) < 2:
        return Envelope(seconds, values, values, values)
    width = (seconds[-1] - seconds[0]) / bins if len(seconds) > bins else 0
    which = (seconds - seconds[0]) // width if width else np.arange(len(seconds))
    firsts = np.flatnonzero(np.diff(which, prepend=-1))
    with np.errstate(invalid="ignore"):
        sums = np.add.reduceat(np.nan_to_num(values), firsts)
        mean = sums / np.add.reduceat(np.isfinite(values), firsts, dtype=int)
    times = np.add.reduceat(seconds, firsts) / np.diff(firsts, append=len(seconds))
    columns = (times, np.fmin.reduceat(values, firsts), mean, np.fmax.reduceat(values, firsts))
    gaps = 1 + np.flatnonzero(np.diff(times) > _GAP_STEPS * max(width, step))
    return Envelope(*np.insert(columns, gaps, np.nan, axis=1))


def episodes(
    seconds: Floats, rhythms: NDArray[Any], step: float
) -> dict[str, list[tuple[float, float]]]:
    """When each rhythm starts and stops, for the rhythms in order of appearance."""
    if seconds.shape != rhythms.shape:
        raise UsageError(f"there are {len(rhythms)} rhythms for {len(seconds)} windows")
    # Windows of so many beats vary in duration. On a fixed grid, any longer step is a gap.
    on_grid = (np.diff(seconds) > 0.99 * step).all()
    before_gap = np.diff(seconds, append=np.inf) > step * (1.01 if on_grid else _GAP_STEPS)
    stops = np.where(before_gap, seconds + step, np.roll(seconds, -1))
    changed = (rhythms[1:] != rhythms[:-1]) | before_gap[:-1]
    firsts = np.flatnonzero(np.concatenate([[True], changed])[: len(seconds)])
    found: dict[str, list[tuple[float, float]]] = {}
    for first, last in zip(firsts, np.roll(firsts, -1) - 1, strict=True):
        if rhythms[first] not in ("", "mixed"):
            found.setdefault(rhythms[first], []).append((seconds[first], stops[last]))
    return found


def usual_step(seconds: Floats) -> float:
    """The median time from one window to the next."""
    return float(np.median(np.diff(seconds))) if len(seconds) > 1 else 0.0


def time_unit(span: float) -> tuple[str, float]:
    """The unit in which to show ``span`` seconds, and its length in seconds."""
    if span >= 3 * 3600:
        return "h", 3600
    return ("min", 60) if span >= 3 * 60 else ("s", 1)
