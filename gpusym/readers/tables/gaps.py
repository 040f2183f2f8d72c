"""The gaps in a list of intervals, from the times that stand beside them.

The intervals are exact and the times seldom are: a phone stamps a packet when it arrives, or to
the second. So the times only say where the clock ran on while the intervals did not.
"""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from gpusym.errors import RecordError
from gpusym.readers.tables.table import Floats

_SHORTEST_GAP = 0.2  # Less than any beat that a person's strap could miss.
_PACKET_SECONDS = 1.0
_NEIGHBOURS = 32
_LONGEST_GAPS = 366 * 86_400


@dataclass(frozen=True, eq=False)
class Gaps:
    """``seconds`` pass just before each of the intervals numbered ``before``.

    ``opening`` is the time of the first beat, ``lead_in`` before the first time that is given. The
    times are ``of_beats`` if they follow the intervals one by one.
    ``drift`` is the time that neither intervals nor gaps account for.
    """

    before: NDArray[np.int64]
    seconds: Floats
    opening: float
    lead_in: float
    of_beats: bool
    drift: float


def find_gaps(intervals: Floats, times: Floats) -> Gaps | None:
    """Compare intervals with their times, both in seconds. A time may be NaN, but not all."""
    timed = np.flatnonzero(~np.isnan(times))
    if len(timed) < 2:
        return None
    closes = np.cumsum(intervals)
    # A time may be that of the beat that ends its interval, or of the one that opens it.
    lags = [(times - beats)[timed] for beats in (closes, closes - intervals)]
    steps = np.diff(times[timed])
    misfits = [np.abs(np.diff(lag)) for lag in lags]
    errors = [float(np.median(misfit)) for misfit in misfits]
    # Where most steps are gaps, the others still show times that no packet's would fit so well.
    is_odd = np.abs(steps - np.rint(steps)) > 0.01
    exact = [float(np.mean((misfit < 1e-3) & is_odd)) for misfit in misfits]
    lag = lags[errors[1] < 0.5 * errors[0] - 1e-6 or exact[1] > 2 * exact[0] + 0.05]
    jumps = np.diff(lag)
    variation = float(np.median(np.abs(intervals - np.median(intervals))))
    of_beats = min(errors) <= 0.3 * variation + 1e-3 or max(exact) > 0.1
    if not of_beats:
        lag, jumps = lags[0], np.diff(lags[0])
        _refuse_resampled(intervals, steps)
    usual = float(np.median(steps[steps > 0])) if (steps > 0).any() else 0.0
    allowed = _SHORTEST_GAP if of_beats else 0.5 + max(_PACKET_SECONDS, usual)

    # A packet that is only late is soon made up for, and a gap is not.
    nearby = sliding_window_view(np.pad(lag, _NEIGHBOURS, "edge"), _NEIGHBOURS)
    at = np.flatnonzero((jumps > allowed) | (jumps < -60 - allowed))
    earlier, later = nearby[at + 1], nearby[at + 1 + _NEIGHBOURS]
    runs_on = later.min(axis=1) - earlier.max(axis=1) > (0 if of_beats else 0.5)
    # A clock that starts again hides a gap of unknown length, unless it only shows minutes.
    starts_again = (later.max(axis=1) < earlier.min(axis=1)) & (np.abs(jumps[at] + 3600) > allowed)
    at = at[runs_on | starts_again]
    seconds = np.round(np.maximum(jumps[at], 0), 6)
    if seconds.sum() > _LONGEST_GAPS:
        raise RecordError(
            f"the times jump by {seconds.max():g} s, leaving over a year of gaps; correct them, or "
            "pass --time-column none"
        )
    opening = float(lag[0] if of_beats else times[timed[0]])
    drift = float(lag[-1] - lag[0] - jumps[at].sum())
    return Gaps(timed[at] + 1, seconds, opening, float(times[timed[0]]) - opening, of_beats, drift)


def _refuse_resampled(intervals: Floats, steps: Floats) -> None:
    """A tachogram that was resampled, or held from beat to beat, has more rows than beats."""
    elapsed = float(steps[steps > 0].sum())
    if len(steps) > 20 and steps.min() > 0 and float(intervals.sum()) > 1.9 * elapsed > 0:
        raise RecordError(
            f"the intervals add up to {intervals.sum():,.0f} s but their times span "
            f"{elapsed:,.0f} s, so there is not one for each beat; export them without "
            "resampling, or pass --time-column none if the times are wrong"
        )
