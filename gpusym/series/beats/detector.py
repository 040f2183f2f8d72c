"""Find the beats of an ECG, in any number of leads and a chunk at a time.

The stages are in the modules :mod:`.envelope`, :mod:`.candidates`, :mod:`.shapes`, :mod:`.rhythm`
and :mod:`.trust`. Each looks only so far to either side, on a grid that is counted from the start
of the record. So a chunk that is read with a margin gives the beats that the whole record would.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpusym.errors import RecordError
from gpusym.series.beats.candidates import BLOCK, find_candidates
from gpusym.series.beats.envelope import CELL, FRACTION, RATE, Envelopes, fill_envelope
from gpusym.series.beats.rates import HUMAN_RATES, pace_of
from gpusym.series.beats.rhythm import likeliest_beats, plain_beats
from gpusym.series.beats.shapes import SECTION, Anchor, match_shapes
from gpusym.series.beats.trust import SWAMPED, Outages, trusted_beats

SLOWEST_HZ = 50
"""The least sampling rate for a human heart."""

_FASTEST_HZ = 1_000_000
_CHUNK_SECTIONS = 64
_CHUNK_SAMPLES = 1 << 22
_MARGIN_SECTIONS = 2
_LONG = 1.5
"""An interval this many times those around it may hide a beat."""

Times = NDArray[np.int64]


@dataclass(frozen=True)
class Lead:
    """``read(start, stop)`` gives whole-number samples, in which ``invalid`` marks missing ones."""

    read: Callable[[int, int], NDArray[Any]]
    invalid: int | None = None


@dataclass(frozen=True, eq=False)
class Detection:
    """The beats that can be trusted, as sample numbers.

    ``breaks`` numbers those that follow a stretch in which beats could not be seen. ``likeness``
    is each beat's correlation with the dominant QRS shape around it, in whole percent.
    """

    ticks: Times
    breaks: Times
    likeness: NDArray[np.int8]

    def intervals(self) -> Times:
        """The samples from each beat to the next, but not across a break."""
        return np.delete(np.diff(self.ticks), self.breaks - 1)


@dataclass(frozen=True, eq=False)
class _Findings:
    """One chunk's beats, and the times of what may lie between them, all in working values.

    No interval may span a ``gap``. Only a long one may not span a ``doubt``.
    """

    times: Times
    places: NDArray[np.float64]
    likeness: NDArray[np.float64]
    gaps: Times
    doubts: Times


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
    span = math.ceil(60 / heart_rate[0] * pace * RATE / (BLOCK * CELL))
    none = np.empty(0, np.int64)
    ticks, likeness, gaps, doubts = [none], [np.empty(0, np.int8)], [none], [none]
    count, latest = 0, -1
    for found in _chunks(leads, length, stride, span):
        # A working value stands for the middle of the samples that it spans.
        places = np.floor((found.times + found.places + 0.5) * (stride / FRACTION))
        samples = np.clip(places.astype(np.int64), 0, length - 1)
        kept = np.diff(np.maximum.accumulate(np.append(latest, samples))) > 0
        ticks.append(samples[kept])
        likeness.append(np.rint(100 * found.likeness[kept]).astype(np.int8))
        gaps.append(count + np.unique(np.searchsorted(found.times[kept], found.gaps)))
        doubts.append(count + np.unique(np.searchsorted(found.times[kept], found.doubts)))
        count, latest = count + len(ticks[-1]), samples.max(initial=latest)
    beats = np.concatenate(ticks)
    breaks = _breaks(beats, np.concatenate(gaps), np.concatenate(doubts), 60 / heart_rate[0] * fs)
    return Detection(beats, breaks, np.concatenate(likeness))


def _chunks(leads: Sequence[Lead], length: int, stride: int, span: int) -> Iterator[_Findings]:
    count = length * FRACTION // stride
    if count < RATE:
        return
    # What is left over after the last whole section belongs to it.
    sections, samples = max(count // SECTION, 1), SECTION * stride // FRACTION
    size = max(min(_CHUNK_SECTIONS, _CHUNK_SAMPLES // samples), 1)
    anchor = Anchor.none(len(leads))
    for first in range(0, sections, size):
        begin = max(first - _MARGIN_SECTIONS, 0)
        end = min(first + size + _MARGIN_SECTIONS, sections)
        stop = end * samples if end < sections else length
        rows, outages = _read(leads, begin * samples, stop, stride)
        core = first - begin, min(first + size, sections) - begin
        found, anchor = _find(rows, outages, span, end - begin, core, anchor)
        low = core[0] * SECTION
        high = core[1] * SECTION if first + size < sections else rows.waves.shape[1]
        own, gaps, doubts = (
            (t >= low) & (t < high) for t in (found.times, found.gaps, found.doubts)
        )
        yield _Findings(
            found.times[own] + begin * SECTION,
            found.places[own],
            found.likeness[own],
            found.gaps[gaps] + begin * SECTION,
            found.doubts[doubts] + begin * SECTION,
        )


def _read(leads: Sequence[Lead], start: int, stop: int, stride: int) -> tuple[Envelopes, Outages]:
    count = (stop - start) * FRACTION // stride
    rows = Envelopes.empty(len(leads), -(-count // (BLOCK * CELL)) * BLOCK)
    invalid = np.zeros(rows.steps.shape, bool)
    for number, lead in enumerate(leads):
        samples = lead.read(start, stop)
        if lead.invalid is not None and (missing := samples == lead.invalid).any():
            cells = np.flatnonzero(missing) * FRACTION // (stride * CELL)
            invalid[number, np.minimum(cells, invalid.shape[1] - 1)] = True
            samples = _bridged(samples, missing)
        fill_envelope(samples, stride, rows, number)
    flat = rows.steps == 0
    # The last cells are flat only for want of samples.
    flat[:, max(count // CELL - 1, 0) :] = False
    return rows, Outages.of(flat, invalid)


def _bridged(samples: NDArray[Any], missing: NDArray[np.bool_]) -> Times:
    """The samples with each gap made level, and what follows it shifted to leave no step."""
    changes = np.diff(samples.astype(np.int64), prepend=samples[0])
    changes[missing] = changes[1:][missing[:-1]] = 0
    return changes.cumsum()


def _find(
    rows: Envelopes,
    outages: Outages,
    span: int,
    sections: int,
    core: tuple[int, int],
    anchor: Anchor,
) -> tuple[_Findings, Anchor]:
    found = find_candidates(rows, outages.near, span)
    plain = plain_beats(found)
    borders = np.append(np.arange(sections) * SECTION, rows.waves.shape[1])
    matches, anchor = match_shapes(rows, found, plain, borders, core, anchor)
    beats, evidence = likeliest_beats(found, matches, plain)
    trusted = trusted_beats(found.times, beats, evidence, matches, outages)
    gaps = np.append(found.times[beats[~trusted]], np.flatnonzero(outages.lost) * CELL)
    doubts = np.append(found.times[evidence.noises > SWAMPED], np.flatnonzero(outages.blank) * CELL)
    beats = beats[trusted]
    own = found.times[beats], matches.places[beats], matches.dominant[beats]
    return _Findings(*own, gaps, doubts), anchor


def _breaks(ticks: Times, gaps: Times, doubts: Times, longest: float) -> Times:
    """Of the beats that follow a gap or a doubt, those that end no interval."""
    gaps, doubts = (beats[(beats > 0) & (beats < len(ticks))] for beats in (gaps, doubts))
    if len(doubts):
        around = np.clip(doubts[:, None] + np.arange(-4, 5), 1, len(ticks) - 1)
        usual = np.median(ticks[around] - ticks[around - 1], axis=1)
        doubts = doubts[ticks[doubts] - ticks[doubts - 1] > np.minimum(_LONG * usual, longest)]
    return np.union1d(gaps, doubts)
