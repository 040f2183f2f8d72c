"""Find the intervals that ectopic, missed and false beats have spoilt, where no one typed them.

There are three tests: the shape of the QRS complex, if there is an ECG; a short interval and a
pause in an orderly rhythm; and, on the intervals that are left, the rules of Lipponen and Tarvainen
(2019, J Med Eng Technol 43, 173). Their thresholds follow the spread of the intervals, so they
pass over bigeminy. The first two tests find that.

Atrial fibrillation is told by its *disorder*: how far an interval lies from the nearest of the
three before it. A sinus rhythm repeats itself even with many ectopic beats, and fibrillation does
not. As disorder rises, timing counts for less, and in the end only shape does.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]

_FEWEST = 5

# From the paper: the widths of its two windows, its α, and its c₁ and c₂.
_NEAR, _FAR = 11, 91
_SPREADS = 5.2
_SLOPE, _OFFSET = 0.13, 0.17

# Ours. All are shares of an interval.
_ORDERLY = 0.03
_LEAST_CHANGE = 0.1
"""In a very steady rhythm, the paper's thresholds would fall to a tick of the clock, or to 0."""
_SPARING = 20
"""The least change grows by this many times the disorder beyond ``_ORDERLY``."""
_PREMATURE, _PAUSE = 0.85, 1.25
_MISSED = 1.55

_PAIRS = 15
_ALIKE = 0.2
_ALTERNATING = 11
"""Bigeminy has more short intervals before a pause than this among 31; fibrillation about 6."""
_UNLIKE, _SOMEWHAT_UNLIKE = 0.6, 0.3


def normal_intervals(intervals: Floats, whole: Mask, oddness: Floats | None = None) -> Mask:
    """Which intervals lie between two normal beats, of those that are ``whole``: span no gap.

    ``oddness`` is what :func:`.morphology.oddness` makes of the beats, if there is an ECG.

    >>> intervals = np.tile([800.0, 810.0, 790.0], 10)
    >>> intervals[[8, 9, 20]] = 520, 1090, 1610
    >>> intervals[~normal_intervals(intervals, intervals > 0)].tolist()
    [520.0, 1090.0, 1610.0]
    """
    normal = whole & (intervals > 0)
    known = np.flatnonzero(normal)
    if len(known) < _FEWEST:
        return normal
    early = known[_before_pauses(intervals[known], _disorder(intervals[known]) < _ORDERLY)]
    ectopic = np.zeros(len(intervals) + 1, bool)
    ectopic[early + 1] = True
    if oddness is not None:
        ectopic |= _misshapen(intervals, oddness)
    normal &= ~ectopic[:-1] & ~ectopic[1:]

    left = np.flatnonzero(normal)
    if len(left) >= _FEWEST:
        short, long = _outliers(intervals[left])
        ectopic[left[short] + 1] = True
        normal[left[long]] = False
    return normal & ~ectopic[:-1] & ~ectopic[1:]


def premature_share(intervals: NDArray[Any]) -> float:
    """Roughly what share of the beats is premature, at little cost. Fibrillation gives about 0.

    >>> premature_share(np.tile([800, 810, 500, 1100, 790], 10))
    0.2
    """
    width = min(_FAR, len(intervals))
    if width < 2 * _NEAR:
        return 0.0
    values = np.maximum(intervals[: len(intervals) // width * width], 1).astype(np.float64)
    orderly = (_repetition(values) < _ORDERLY).reshape(-1, width).mean(axis=1) > 0.5
    early = _before_pauses(values, orderly.repeat(width)) & (values < 0.8 * _shifted(values, -1))
    return float(early.mean())


def _misshapen(intervals: Floats, oddness: Floats) -> Mask:
    """The beats that are unlike the normal ones, or somewhat unlike them and early."""
    distance, scatter = oddness
    early = np.append(False, intervals < 0.96 * _running(intervals, _NEAR, 50))
    early[1:-1] |= intervals[:-1] < 0.8 * intervals[1:]
    # Noise makes all beats less alike, and more must then be asked of a difference.
    return (distance > _UNLIKE + 8 * scatter) | (
        early & (distance > _SOMEWHAT_UNLIKE + 6 * scatter)
    )


def _before_pauses(intervals: Floats, orderly: Mask) -> Mask:
    """The short intervals that a pause follows, where the rhythm is orderly or such pairs recur."""
    before, after = _shifted(intervals, -1), _shifted(intervals, 1)
    early = (intervals < _PREMATURE * before) & (after > _PAUSE * intervals)
    at = np.flatnonzero(early)
    around = np.searchsorted(at, at + 16) - np.searchsorted(at, at - 15)
    early[at] = orderly[at] | (around > _ALTERNATING)
    if len(at) > _PAIRS:
        # A focus fires at much the same lag each time. In fibrillation no pair is like the last.
        short, pause = np.log(intervals[at]), np.log(after[at])
        unlike = (abs(np.diff(short)) + abs(np.diff(pause))) / (pause - short)[1:]
        alike = np.convolve(unlike < _ALIKE, np.ones(_PAIRS), "valid") > _PAIRS / 2
        early[at] |= alike[np.clip(np.arange(len(at)) - _PAIRS // 2, 0, len(alike) - 1)]
    return early


def _outliers(intervals: Floats) -> tuple[Mask, Mask]:
    """Of Lipponen and Tarvainen's artefacts, the short intervals, and those that hide a beat."""
    usual = _running(intervals, _NEAR, 50)
    least = (_LEAST_CHANGE + _SPARING * np.maximum(_disorder(intervals) - _ORDERLY, 0)) * usual
    change = _in_thresholds(np.diff(intervals, prepend=intervals[0]), least)
    departure = _in_thresholds(np.where(intervals < usual, 2, 1) * (intervals - usual), least)

    # Changes are turned so that the one in question is a rise.
    before, after, later = (np.sign(change) * _shifted(change, lag) for lag in (-1, 1, 2))
    jump = abs(change) > 1
    ectopic = jump & (np.maximum(before, after) < -_SLOPE * abs(change) - _OFFSET)
    lone = (jump & (np.minimum(after, later) < -1)) | (abs(departure) > 3)
    odd = ectopic | _shifted(ectopic, 1) | lone | _shifted(lone & (abs(after) < abs(later)), -1)
    return odd & (intervals < (1 - _LEAST_CHANGE) * usual), odd & (intervals > _MISSED * usual)


def _in_thresholds(values: Floats, least: Floats) -> Floats:
    lower, upper = (_running(abs(values), _FAR, percent) for percent in (25, 75))
    return values / np.maximum(_SPREADS * (upper - lower) / 2, least)


def _repetition(intervals: Floats) -> Floats:
    """How far each interval is from the nearest of the three before it, as a share of itself."""
    nearest = np.minimum.reduce([abs(intervals - _shifted(intervals, -lag)) for lag in (1, 2, 3)])
    return nearest / intervals


def _disorder(intervals: Floats) -> Floats:
    """The shorter window sees a brief episode, and the longer one bridges a steady moment."""
    repetition = _repetition(intervals)
    return np.maximum(_running(repetition, _FAR // 3 + 1, 50), _running(repetition, _FAR, 50))


def _shifted(values: NDArray[Any], lag: int) -> NDArray[Any]:
    """The values ``lag`` places on, with the end's value beyond either end."""
    if lag < 0:
        return np.append(np.full(-lag, values[0]), values[:lag])
    return np.append(values[lag:], np.full(lag, values[-1]))


def _running(values: Floats, width: int, percent: int) -> Floats:
    from scipy.ndimage import percentile_filter

    return percentile_filter(values, percent, min(width, len(values)), mode="mirror")
