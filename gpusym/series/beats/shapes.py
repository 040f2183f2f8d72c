"""Compare each candidate with the shapes that recur around it, and place the beats by them.

The beats of each *section* of 32 seconds are grouped by their waves, and each group's sum is a
*template*. Of the large groups, the *dominant* one is that whose beats are waited for longest:
even in bigeminy these are the normal ones, since ectopic beats come early. Sliding a beat along
its template in all leads times it far better than any one peak does.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gpusym.backends.numba import vectors as v
from gpusym.backends.numba.compiler import Array, routine
from gpusym.series.beats.candidates import BLOCK, Candidates
from gpusym.series.beats.envelope import CELL, MARGIN, Envelopes
from gpusym.series.beats.kernels import LANES, portable, real

SECTION = 16 * BLOCK * CELL
"""The working values in a section."""

_WIDTH = 32
_MIDDLE = _WIDTH // 2
_START = MARGIN - _MIDDLE
_LAGS = 16
_GROUPS = 6
_RECURRING = 3
_SAME = 0.85
_SIMILAR = 0.75
_CLEAN = 0.96
_SETTLED = 6
_LONGEST_WAIT = 192
_LATER = 1.1
_OTHER_LEADS = 0.125
"""Breathing shifts the leads' peaks against each other, so the first times a beat while it can."""
_P_WAVE = 40
"""A peak this shortly before another, after a long wait, is too likely a P wave for a template."""
_FURTHEST = 12.0
"""Under half the refractory time, so that no two beats can change places."""
_TINY = 1e-12


class Matches(NamedTuple):
    """For each candidate, how well it matches the templates of its section.

    ``dominant`` is its correlation with the dominant template, and ``recurring`` the best with
    any that holds three beats. ``places`` is the time of its main peak, in working values from
    the candidate's own. ``agreement`` is the share of the section's beats that are dominant.
    ``trust`` has a column for each lead: how much alike those beats are in it.
    """

    dominant: Array
    recurring: Array
    places: Array
    agreement: Array
    trust: Array

    @classmethod
    def none(cls, count: int, leads: int) -> "Matches":
        """As if there were no templates."""
        dominant, recurring, places, agreement = np.zeros((4, count))
        return cls(dominant, recurring, places, agreement, np.ones((count, leads), np.float32))


class _Groups(NamedTuple):
    """A section's templates, and room to work.

    ``sums`` is (group, lead, value). For each group and lead, ``lengths`` holds the sum's length
    and ``masses`` the weight that went into it. For each group, ``waits`` sums the intervals before
    its beats, and ``peaks`` places its main peak. ``homes`` has the group of each candidate that
    needs no second comparison.
    """

    sums: Array
    lengths: Array
    masses: Array
    counts: Array
    waits: Array
    peaks: Array
    lanes: Array
    says: Array
    homes: Array


class Anchor(NamedTuple):
    """The last dominant template, with zeros around each lead, and the place of its main peak.

    Handed from section to section, it keeps beats on the same peak of a complex that has several.
    """

    template: Array
    weights: Array
    peak: Array

    @classmethod
    def none(cls, leads: int) -> "Anchor":
        return cls(
            np.zeros((leads, 2 * _WIDTH), np.float32), np.zeros(leads, np.float32), np.zeros(1)
        )


def match_shapes(
    rows: Envelopes,
    found: Candidates,
    beats: NDArray[np.int64],
    borders: NDArray[np.int64],
    core: tuple[int, int],
    anchor: Anchor,
) -> tuple[Matches, Anchor]:
    """Match the candidates of the sections between ``borders``, with templates made of ``beats``.

    The ``core`` is the range of sections that are no margin. ``anchor`` is as it stood before them,
    and the one that is returned as it stands after them.
    """
    count, leads = found.weights.shape
    matches = Matches.none(count, leads)
    groups = _Groups(
        sums=np.empty((_GROUPS, leads, _WIDTH), np.float32),
        lengths=np.empty((_GROUPS, leads)),
        masses=np.empty((_GROUPS, leads)),
        counts=np.empty(_GROUPS, np.int64),
        waits=np.empty(_GROUPS, np.int64),
        peaks=np.empty(_GROUPS),
        lanes=np.empty(LANES, np.float32),
        says=np.empty(leads),
        homes=np.full(count, -1, np.int8),
    )
    firsts = np.searchsorted(found.times, borders)
    ranges = np.stack([firsts, np.searchsorted(beats, firsts)])
    anchor = Anchor(*(part.copy() for part in anchor))
    _match(rows, found, beats, ranges, core, groups, anchor, matches)
    return matches, anchor


@portable
def _match(
    rows: Envelopes,
    found: Candidates,
    beats: Array,
    ranges: Array,
    core: tuple[int, int],
    groups: _Groups,
    anchor: Anchor,
    matches: Matches,
) -> None:
    for section in range(ranges.shape[1] - 1):
        _group(rows, found, beats, ranges[1, section], ranges[1, section + 1], groups, matches)
        dominant = _dominant(groups)
        for group in range(_GROUPS):
            if groups.counts[group] >= _RECURRING:
                groups.peaks[group] = _main_peak(groups, group)
        share = groups.counts[dominant] / max(ranges[1, section + 1] - ranges[1, section], 1)
        if groups.counts[dominant] >= _RECURRING and core[0] <= section < core[1]:
            _follow_anchor(groups, dominant, anchor)
        for row in range(ranges[0, section], ranges[0, section + 1]):
            _match_one(rows, found, row, groups, dominant, matches)
            matches.agreement[row] = share


@routine
def _group(
    rows: Envelopes,
    found: Candidates,
    beats: Array,
    first: int,
    stop: int,
    groups: _Groups,
    matches: Matches,
) -> None:
    """Sort ``beats[first:stop]`` into groups."""
    for group in range(_GROUPS):
        _clear(groups, group)
    largest = 0
    for beat in range(first, stop):
        row = beats[beat]
        time, weights = found.times[row], found.weights[row]
        wait = min(time - found.times[beats[beat - 1]], _LONGEST_WAIT) if beat else 1
        if beat + 1 < len(beats) and found.times[beats[beat + 1]] - time < min(_P_WAVE, wait // 2):
            continue
        home, correlation, lag, fraction = _home(rows.waves, time, weights, groups, largest)
        if home < 0:
            continue
        if correlation > _CLEAN and groups.counts[home] >= _SETTLED:
            # It would not improve the template, and so need not be compared again.
            groups.homes[row] = home
            matches.recurring[row], matches.places[row] = correlation, lag + fraction
        else:
            _add(rows, time + lag, weights, groups, home)
        groups.counts[home] += 1
        groups.waits[home] += wait
        if groups.counts[home] > groups.counts[largest]:
            largest = home


@routine
def _home(waves: Array, time: int, weights: Array, groups: _Groups, largest: int) -> Any:
    """The group that a beat is like, or else a fresh one, or -1; and how the two compare."""
    smallest = largest
    for turn in range(_GROUPS):
        group = (largest + turn) % _GROUPS
        if groups.counts[group] < groups.counts[smallest]:
            smallest = group
        if groups.counts[group]:
            correlation, lag, fraction = _compare(waves, _START + time, weights, groups, group)
            if correlation > _SAME:
                return group, correlation, lag, fraction
    if groups.counts[smallest] > 1:
        return -1, 0.0, 0, 0.0
    _clear(groups, smallest)
    return smallest, 0.0, 0, 0.0


@routine
def _dominant(groups: _Groups) -> int:
    """The group that fills the most time, unless another large one comes after longer waits."""
    largest = 0
    for group in range(_GROUPS):
        if groups.waits[group] > groups.waits[largest]:
            largest = group
    dominant, longest = largest, _LATER * groups.waits[largest] / max(groups.counts[largest], 1)
    for group in range(_GROUPS):
        large = (
            groups.counts[group] >= _RECURRING and 3 * groups.waits[group] > groups.waits[largest]
        )
        if large and groups.waits[group] > longest * groups.counts[group]:
            dominant, longest = group, groups.waits[group] / groups.counts[group]
    return dominant


@routine
def _clear(groups: _Groups, group: int) -> None:
    groups.counts[group] = groups.waits[group] = 0
    for lead in range(groups.sums.shape[1]):
        v.store(groups.sums[group, lead], 0, v.splat(np.float32(0), _WIDTH))
        groups.lengths[group, lead] = groups.masses[group, lead] = 0


@routine
def _add(rows: Envelopes, time: int, weights: Array, groups: _Groups, group: int) -> None:
    """Add a beat to a template, at unit length times its weight in each lead."""
    at = _START + time
    for lead in range(len(weights)):
        wave, total = rows.waves[lead], groups.sums[group, lead]
        length = v.sqrt(_dot(wave, at, wave, at))
        if length > _TINY:
            added = v.load(wave, at, _WIDTH) * np.float32(real(weights[lead]) / length)
            v.store(total, 0, v.load(total, 0, _WIDTH) + added)
            groups.masses[group, lead] += real(weights[lead])
            groups.lengths[group, lead] = v.sqrt(_dot(total, 0, total, 0))


@routine
def _dot(one: Array, first: int, other: Array, second: int) -> Any:
    early = v.load(one, first, LANES) * v.load(other, second, LANES)
    late = v.load(one, first + LANES, LANES) * v.load(other, second + LANES, LANES)
    return real(v.folded_sum(early + late))


@routine
def _trust(groups: _Groups, group: int, lead: int) -> Any:
    """Near 1 where a group's beats are all alike in this lead, and near 0 where it is noise."""
    coherence = groups.lengths[group, lead] / (groups.masses[group, lead] + _TINY)
    return (coherence * coherence) * (coherence * coherence)


@routine
def _compare(waves: Array, at: int, weights: Array, groups: _Groups, group: int) -> Any:
    """A wave's correlation with a template at the best lag; that lag; and its fraction."""
    fit = v.splat(np.float32(0), _LAGS)
    for lead in range(len(weights)):
        wave, template = waves[lead], groups.sums[group, lead]
        scale = v.sqrt(_dot(wave, at, wave, at)) * groups.lengths[group, lead]
        weight = real(weights[lead]) * _trust(groups, group, lead) if scale > _TINY else 0.0
        groups.says[lead] = weight
        a = b = c = d = v.splat(np.float32(0), _LAGS)
        for place in range(0, _WIDTH, 4):
            start = at - _LAGS // 2 + place
            a = a + v.load(wave, start, _LAGS) * template[place]
            b = b + v.load(wave, start + 1, _LAGS) * template[place + 1]
            c = c + v.load(wave, start + 2, _LAGS) * template[place + 2]
            d = d + v.load(wave, start + 3, _LAGS) * template[place + 3]
        say = weight * _OTHER_LEADS if lead else weight
        fit = fit + ((a + b) + (c + d)) * np.float32(say / (scale + _TINY))
    best = v.trailing_zeros(v.bitmask(fit >= v.greatest(fit)))
    v.store(groups.lanes, 0, fit)
    fraction = _vertex(groups.lanes, best)
    # The top of the parabola through the best three lags, over the best of them.
    rise = 1.0
    if 0 < best < _LAGS - 1 and groups.lanes[best] > _TINY:
        slope = real(groups.lanes[best + 1]) - real(groups.lanes[best - 1])
        rise += slope * fraction / (4 * real(groups.lanes[best]))
    lag = best - _LAGS // 2
    correlation, total = real(0), real(_TINY)
    for lead in range(len(weights)):
        wave, weight = waves[lead], groups.says[lead]
        length = v.sqrt(_dot(wave, at + lag, wave, at + lag))
        product = _dot(wave, at + lag, groups.sums[group, lead], 0)
        correlation += weight * product / (length * groups.lengths[group, lead] + _TINY)
        total += weight
    return min(correlation * rise / total, 1.0), lag, fraction


@routine
def _vertex(values: Array, at: int) -> Any:
    """How far from ``at`` lies the extreme of the parabola through it and its neighbours."""
    if at < 1 or at > len(values) - 2:
        return real(0)
    before, here, after = real(values[at - 1]), real(values[at]), real(values[at + 1])
    bend = 2 * here - before - after
    return min(max((after - before) / (2 * bend), -0.5), 0.5) if bend != 0 else real(0)


@routine
def _tallest(values: Array, first: int) -> int:
    sizes = abs(v.load(values, first, LANES))
    return first + v.trailing_zeros(v.bitmask(sizes >= v.greatest(sizes)))


@routine
def _main_peak(groups: _Groups, group: int) -> Any:
    """The place of a template's tallest peak, in the first lead that is about as good as any."""
    best = real(0)
    for lead in range(groups.sums.shape[1]):
        best = max(best, groups.lengths[group, lead])
    lead = 0
    while groups.lengths[group, lead] < best / 4:
        lead += 1
    peak = _tallest(groups.sums[group, lead], _MIDDLE - LANES // 2)
    return peak + _vertex(groups.sums[group, lead], peak) - _MIDDLE


@routine
def _follow_anchor(groups: _Groups, group: int, anchor: Anchor) -> None:
    """Keep to the peak that earlier beats were placed on, if their shape was much the same."""
    leads = groups.sums.shape[1]
    for lead in range(leads):
        anchor.weights[lead] = real(anchor.weights[lead]) * groups.lengths[group, lead]
    correlation, lag, fraction = _compare(anchor.template, _MIDDLE, anchor.weights, groups, group)
    inherited = anchor.peak[0] - lag - fraction
    if (
        correlation > _SIMILAR
        and abs(inherited - groups.peaks[group]) > 1
        and abs(inherited) < _FURTHEST
    ):
        groups.peaks[group] = inherited
    anchor.peak[0] = groups.peaks[group]
    for lead in range(leads):
        v.store(anchor.template[lead], _MIDDLE, v.load(groups.sums[group, lead], 0, _WIDTH))
        anchor.weights[lead] = groups.lengths[group, lead]


@routine
def _match_one(
    rows: Envelopes, found: Candidates, row: int, groups: _Groups, dominant: int, matches: Matches
) -> None:
    time, weights = found.times[row], found.weights[row]
    heaviest = 0
    for lead in range(len(weights)):
        if groups.counts[dominant] >= _RECURRING:
            matches.trust[row, lead] = _trust(groups, dominant, lead)
        if weights[lead] > weights[heaviest]:
            heaviest = lead
    best, place = real(0), real(0)
    if groups.homes[row] == dominant:
        best, place = matches.recurring[row], matches.places[row] + groups.peaks[dominant]
        matches.dominant[row] = best
    for turn in range(_GROUPS):
        if best >= _SAME:
            break
        group = (dominant + turn) % _GROUPS
        if groups.counts[group] >= _RECURRING:
            correlation, lag, fraction = _compare(rows.waves, _START + time, weights, groups, group)
            if not turn:
                matches.dominant[row] = correlation
            if correlation > best and (not turn or matches.dominant[row] < _SIMILAR):
                place = lag + fraction + groups.peaks[group]
            best = max(best, correlation)
    if best < 0.5:
        peak = _tallest(rows.waves[heaviest], MARGIN + time - LANES // 2)
        place = peak + _vertex(rows.waves[heaviest], peak) - MARGIN - time
    matches.recurring[row], matches.places[row] = best, min(max(place, -_FURTHEST), _FURTHEST)
