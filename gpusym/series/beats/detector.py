"""Find the beats of an ECG, in any number of leads and a chunk at a time.

The stages are the modules :mod:`.envelope`, :mod:`.candidates`, :mod:`.shapes`, :mod:`.rhythm`,
:mod:`.trust` and :mod:`.peaks`. Each looks only so far to either side, on a grid that is counted
from the start of the record. So a chunk that is read with a margin gives the beats that the whole
record would.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpusym.errors import RecordError
from gpusym.series.beats.candidates import BLOCK, find_candidates
from gpusym.series.beats.envelope import CELL, FRACTION, RATE, Envelopes, fill_envelope
from gpusym.series.beats.leads import Lead
from gpusym.series.beats.peaks import beat_samples
from gpusym.series.beats.rates import HUMAN_RATES, pace_of
from gpusym.series.beats.rhythm import likeliest_beats, plain_beats
from gpusym.series.beats.shapes import SECTION, Anchor, match_shapes
from gpusym.series.beats.trust import SWAMPED, Outages, trusted_beats

SLOWEST_HZ = 50
"""The least sampling rate for a human heart."""

_FASTEST_HZ = 100_000
_CHUNK_SECTIONS = 160
_CHUNK_SAMPLES = 1 << 22
"""Of all the leads together."""
_MARGIN_SECTIONS = 2
_AROUND = 9
_LONG = 1.5
"""An interval this many times those around it may hide a beat."""

Samples = NDArray[np.int64]


@dataclass(frozen=True, eq=False)
class Detection:
    """The beats that can be trusted, as sample numbers.

    ``breaks`` numbers those that follow a stretch in which beats could not be seen.
    """

    ticks: Samples
    breaks: Samples

    def intervals(self) -> Samples:
        """The samples from each beat to the next, but not across a break."""
        return np.delete(np.diff(self.ticks), self.breaks - 1)


@dataclass(frozen=True)
class _Chunk:
    """Samples ``start:stop`` of a record, which are so many ``sections``.

    Those in the range ``core`` are its own, and the rest are margins.
    """

    start: int
    stop: int
    sections: int
    core: tuple[int, int]


@dataclass(frozen=True, eq=False)
class _Findings:
    """A chunk's own beats, and the numbers of those that follow a gap or a doubt.

    No interval may span a gap. Only a long one may not span a doubt.
    """

    ticks: Samples
    gaps: Samples
    doubts: Samples


def detect_beats(
    leads: Sequence[Lead], length: int, fs: float, heart_rate: tuple[float, float] = HUMAN_RATES
) -> Detection:
    """Detect the beats in ``length`` samples of each lead. The first lead is preferred."""
    pace = pace_of(heart_rate)
    if not SLOWEST_HZ * pace <= fs <= _FASTEST_HZ:
        raise RecordError(
            f"beats of up to {heart_rate[1]:g} a minute can't be detected at {fs:g} Hz; choose a "
            f"lead that is sampled at {math.ceil(SLOWEST_HZ * pace):,} to {_FASTEST_HZ:,} Hz, or "
            "supply beat annotations"
        )
    stride = round(FRACTION * fs / (RATE * pace))
    longest_s = 60 / heart_rate[0]
    span = math.ceil(longest_s * pace * RATE / (BLOCK * CELL))
    none = np.empty(0, np.int64)
    ticks, gaps, doubts = [none], [none], [none]
    count, latest, anchor = 0, -1, Anchor.none(len(leads))
    for chunk in _chunks(length, stride, len(leads)):
        found, anchor = _find(leads, chunk, stride, span, anchor)
        # In noise, two chunks may each have taken a side of one peak on their border.
        doubled = int(np.searchsorted(found.ticks, latest, side="right"))
        ticks.append(found.ticks[doubled:])
        gaps.append(count + np.maximum(found.gaps - doubled, 0))
        doubts.append(count + np.maximum(found.doubts - doubled, 0))
        count, latest = count + len(ticks[-1]), found.ticks.max(initial=latest)
    beats = np.concatenate(ticks)
    breaks = _breaks(beats, np.concatenate(gaps), np.concatenate(doubts), longest_s * fs)
    return Detection(beats, breaks)


def _chunks(length: int, stride: int, leads: int) -> Iterator[_Chunk]:
    if length * FRACTION // stride < RATE:
        return
    # What is left over after the last whole section belongs to it.
    samples = SECTION * stride // FRACTION
    sections = max(length // samples, 1)
    size = min(_CHUNK_SECTIONS, max(_CHUNK_SAMPLES // (samples * leads), 2 * _MARGIN_SECTIONS))
    count = -(-sections // size)
    for first, stop in pairwise(sections * number // count for number in range(count + 1)):
        begin, end = max(first - _MARGIN_SECTIONS, 0), min(stop + _MARGIN_SECTIONS, sections)
        last = end * samples if end < sections else length
        yield _Chunk(begin * samples, last, end - begin, (first - begin, stop - begin))


def _find(
    leads: Sequence[Lead], chunk: _Chunk, stride: int, span: int, anchor: Anchor
) -> tuple[_Findings, Anchor]:
    samples, rows, outages = _read(leads, chunk, stride)
    found = find_candidates(rows, outages.near, span)
    plain = plain_beats(found)
    borders = np.arange(chunk.sections + 1) * SECTION
    borders[-1] = rows.waves.shape[1]
    matches, anchor = match_shapes(rows, found, plain, borders, chunk.core, anchor)
    beats, evidence = likeliest_beats(found, matches, plain)
    trusted = trusted_beats(found.times, beats, evidence, matches, outages)

    low, high = borders[list(chunk.core)]
    times = found.times[beats]
    own = trusted & (times >= low) & (times < high)

    def followers(moments: Samples, cells: NDArray[np.bool_]) -> Samples:
        moments = np.append(moments, np.flatnonzero(cells) * CELL)
        moments = moments[(moments >= low) & (moments < high)]
        return _distinct(np.searchsorted(times[own], moments))

    ticks = beat_samples(samples, rows.waves[0], stride, found, matches.places, beats[own])
    gaps = followers(times[~trusted], outages.lost)
    doubts = followers(found.times[evidence.noises > SWAMPED], outages.blank)
    return _Findings(chunk.start + ticks, gaps, doubts), anchor


def _read(
    leads: Sequence[Lead], chunk: _Chunk, stride: int
) -> tuple[NDArray[Any], Envelopes, Outages]:
    """The preferred lead's samples, and what is made of every lead's."""
    count = (chunk.stop - chunk.start) * FRACTION // stride
    rows = Envelopes.empty(len(leads), -(-count // (BLOCK * CELL)) * BLOCK)
    invalid = np.zeros(rows.steps.shape, bool)
    for number in reversed(range(len(leads))):
        samples, missing = leads[number].bridged(chunk.start, chunk.stop)
        if len(missing):
            cells = missing * FRACTION // (stride * CELL)
            invalid[number, np.minimum(cells, invalid.shape[1] - 1)] = True
        fill_envelope(samples, stride, rows, number)
    return samples, rows, Outages.of(rows.steps == 0, invalid, count)


def _breaks(ticks: Samples, gaps: Samples, doubts: Samples, longest: float) -> Samples:
    """Of the beats that follow a gap or a doubt, those that end no interval."""
    gaps, doubts = (beats[(beats > 0) & (beats < len(ticks))] for beats in (gaps, doubts))
    if len(doubts):
        width = min(_AROUND, len(ticks) - 1)
        around = np.clip(doubts[:, None] - width // 2, 1, len(ticks) - width) + np.arange(width)
        usual = np.sort(ticks[around] - ticks[around - 1])[:, (width - 1) // 2]
        doubts = doubts[ticks[doubts] - ticks[doubts - 1] > np.minimum(_LONG * usual, longest)]
    return _distinct(np.append(gaps, doubts))


def _distinct(numbers: Samples) -> Samples:
    return np.unique(numbers) if len(numbers) > 1 else numbers
