"""Choose the candidates that make the likeliest sequence of beats.

Each candidate has a score, which is positive if it looks more like a beat than not. A step from
one beat to the next costs something if either could be the other's T or P wave, and if it departs
from the rhythm. The rhythm counts for little in a clean or an irregular ECG, and for much in a
noisy, regular one. Dynamic programming finds the sequence of the greatest total, so a decision
rests on what follows as much as on what went before. Totals are whole numbers, and their
differences therefore do not depend on where the sequence began.

Scores and costs are in tenths of the QRS level: a peak that is higher by that much gains 1.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gpusym.backends.numba.compiler import Array, Scratch, routine, signed, unsigned
from gpusym.series.beats.candidates import Candidates
from gpusym.series.beats.kernels import LANES, centred, median, portable, ramp, real
from gpusym.series.beats.shapes import Matches

REFRACTORY = 26
"""The fewest working values between beats, which make 0.2 s."""

_UNIT = 1024
_SUREST = 5.0
_T_WAVE = 60
"""A T wave ends within this many working values of its beat."""
_INTERVALS = 15
_REFRESH = 512
"""The rhythm is taken afresh every four seconds."""
_ROUNDS = 2


class Evidence(NamedTuple):
    """For each candidate: its score, and its height and noise over all the leads.

    ``sharing`` is 0 where one lead has all the weight, and 0.5 where two have half each.
    """

    scores: Array
    heights: Array
    noises: Array
    sharing: Array


class _Rhythm(NamedTuple):
    """For each candidate, the interval to expect and how far to rely on that, from 0 to 1."""

    expected: Array
    steadiness: Array


def plain_beats(found: Candidates) -> NDArray[np.int64]:
    """The numbers of the candidates that are beats by their heights alone."""
    return _choose(found, Matches.none(*found.weights.shape), np.empty(0, np.int64), 0)[0]


def likeliest_beats(
    found: Candidates, matches: Matches, plain: NDArray[np.int64]
) -> tuple[NDArray[np.int64], Evidence]:
    """The numbers of the beats by height, shape and rhythm, starting from the ``plain`` ones."""
    return _choose(found, matches, plain, _ROUNDS)


def _choose(
    found: Candidates, matches: Matches, earlier: NDArray[np.int64], rounds: int
) -> tuple[NDArray[np.int64], Evidence]:
    size = len(found.times)
    evidence, rhythm = Evidence(*np.empty((4, size))), _Rhythm(*np.zeros((2, size)))
    beats, count = np.empty(size, np.int64), np.array([len(earlier)])
    beats[: len(earlier)] = earlier
    series, paths = Scratch(np.float32, (2, size + LANES)), Scratch(np.int64, (2, size))
    _sequence(found, matches, rounds, evidence, rhythm, series, paths, beats, count)
    return beats[: count[0]], evidence


@portable
def _sequence(
    found: Candidates,
    matches: Matches,
    rounds: int,
    evidence: Evidence,
    rhythm: _Rhythm,
    series: Array,
    paths: Array,
    beats: Array,
    count: Array,
) -> None:
    for row in range(len(found.times)):
        _score(found, matches, row, 0.2 if rounds else 0.25, evidence)
        if rounds:
            evidence.scores[row] += _shape_score(matches, evidence, row)
    # Better beats give a better rhythm, and that better beats again.
    for _ in range(max(rounds, 1)):
        if count[0] > 1:
            _local_rhythm(found.times, beats[: count[0]], series[0], series[1], rhythm)
        last = _best_paths(found.times, evidence, rhythm, paths[0], paths[1])
        if not _trace(paths[1], last, paths[0], beats, count):
            break


@routine
def _score(found: Candidates, matches: Matches, row: int, least: float, evidence: Evidence) -> None:
    """Score a candidate by how far it rises above the noise, less the ``least`` that is a beat."""
    capped = height = noise = total = squares = real(1e-20)
    for lead in range(found.weights.shape[1]):
        weight = real(found.weights[row, lead]) * (real(matches.trust[row, lead]) + 0.01)
        capped += weight * min(real(found.heights[row, lead]), 1.0)
        height += weight * real(found.heights[row, lead])
        noise += weight * real(found.noises[row, lead])
        total += weight
        squares += weight * weight
    share = 1 / total
    evidence.heights[row], evidence.noises[row] = height * share, noise * share
    evidence.sharing[row] = max(1 - squares * share * share, 0.0)
    evidence.scores[row] = min(10 * ((capped - noise) * share - least), _SUREST)


@routine
def _shape_score(matches: Matches, evidence: Evidence, row: int) -> Any:
    # Any small bump is somewhat like a QRS complex, so a low peak must be very like one.
    likeness = matches.recurring[row]
    recurs = 3 * ramp(likeness, 0.45, 1.0) * ramp(evidence.heights[row], 0.1, 0.4)
    usual = 2 * ramp(matches.dominant[row], 0.88, 1.0)
    return recurs + usual - 3 * min(evidence.noises[row], 1.0) * (1 - likeness)


@routine
def _local_rhythm(
    times: Array, beats: Array, intervals: Array, changes: Array, rhythm: _Rhythm
) -> None:
    count = len(beats) - 1
    for at in range(count):
        intervals[at] = times[unsigned(beats[at + 1])] - times[unsigned(beats[at])]
    for at in range(count - 1):
        # A median passes over zeros.
        changes[at] = abs(real(intervals[at + 1]) - real(intervals[at])) + 1e-3
    beat, known, width = 0, -1, min(_INTERVALS, count)
    interval = steadiness = real(0)
    for row in range(len(times)):
        if times[row] // _REFRESH != known:
            known = times[row] // _REFRESH
            while beat < count and times[beats[beat]] < known * _REFRESH + _REFRESH // 2:
                beat += 1
            first = centred(beat, _INTERVALS, count)
            interval = min(median(intervals, first, width), real(_REFRESH))
            steadiness = interval / (interval + 5 * median(changes, first, width - 1))
        rhythm.expected[row], rhythm.steadiness[row] = interval, steadiness


@routine
def _best_paths(
    times: Array, evidence: Evidence, rhythm: _Rhythm, totals: Array, previous: Array
) -> int:
    """Find the best sequence that ends at each candidate, and give the end of the best of all."""
    # Candidates before ``near`` are so long ago that a step from any of them costs the same.
    near, far, far_total, last, last_total = 0, -1, 0, -1, 0
    for this in range(len(times)):
        expected, noise = rhythm.expected[this], min(evidence.noises[this], 1.0)
        early = rhythm.steadiness[this] * (1.5 + 16 * noise)
        late = rhythm.steadiness[this] * (1.0 + 4 * noise)
        while times[this] - times[unsigned(near)] > max(2 * expected, _T_WAVE):
            if totals[unsigned(near)] > far_total:
                far, far_total = near, totals[unsigned(near)]
            near += 1
        best, best_total = far, far_total - signed(_UNIT * late)
        for other in range(near, this):
            lag = times[this] - times[unsigned(other)]
            if lag < REFRACTORY:
                break
            share = lag / expected if expected else 1.0
            cost = early * ramp(share, 1.0, 0.5) + late * ramp(share, 1.0, 2.0)
            if lag < _T_WAVE:
                ratio = evidence.heights[this] / evidence.heights[unsigned(other)]
                cost += _same_cycle(real(lag), ratio, share)
            total = totals[unsigned(other)] - signed(_UNIT * cost)
            if total > best_total:
                best, best_total = other, total
        previous[this] = best
        totals[this] = best_total + signed(_UNIT * evidence.scores[this])
        if totals[this] > last_total:
            last, last_total = this, totals[this]
    return last


@routine
def _same_cycle(lag: float, ratio: float, share: float) -> Any:
    """The cost of two beats ``lag`` apart, the second ``ratio`` times as tall as the first."""
    t_wave = 8 * ramp(lag, real(_T_WAVE), 44.0) * ramp(ratio, 0.5, 0.0)
    p_wave = 20 * ramp(lag, 48.0, 36.0) * ramp(1 / ratio, 0.65, 0.0)
    one_wide_complex = 6 * ramp(lag, 40.0, 28.0) * ramp(share, 0.8, 0.5)
    return t_wave + p_wave + one_wide_complex


@routine
def _trace(previous: Array, last: int, backwards: Array, beats: Array, count: Array) -> bool:
    """Put the sequence that ends at ``last`` in ``beats``, and say whether that changed them."""
    length = 0
    while last >= 0:
        backwards[length] = last
        length += 1
        last = previous[last]
    changed = length != count[0]
    for at in range(length):
        changed |= beats[at] != backwards[length - 1 - at]
        beats[at] = backwards[length - 1 - at]
    count[0] = length
    return changed
