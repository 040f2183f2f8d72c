"""What the annotations of any format become: distinct beats, rhythms and a time of day."""

import heapq
from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from gpusym.readers.recording import Beats, Rhythms

# One QRS complex peaks this far apart in two leads, and not even a mouse beats again so soon.
_SAME_BEAT_SECONDS = 0.05
_SHARE_OF_A_HABIT = 0.05


def distinct_beats(
    beats: Beats, warnings: list[str], leads: NDArray[np.uint8] | None = None
) -> Beats:
    """Make one beat of the marks that share a time, or that mark one beat in several ``leads``.

    Unless the file marks its beats lead by lead, two marks that disagree on the type both stay,
    so that neither verdict is lost, but no interval lies between them.

    >>> doubled = Beats(np.array([5, 5, 300, 300]), 360.0, "r.atr", np.frombuffer(b"NNVV", "u1"))
    >>> distinct_beats(doubled, []).ticks.tolist()
    [5, 300]
    """
    steps = np.diff(beats.ticks)
    if beats.types is None or steps.min(initial=2**62) > _SAME_BEAT_SECONDS * beats.rate:
        return beats
    leads = np.zeros_like(beats.types) if leads is None else leads
    in_two_leads = (leads[1:] != leads[:-1]) & (steps <= _SAME_BEAT_SECONDS * beats.rate)
    if in_two_leads.mean() < _SHARE_OF_A_HABIT:
        in_two_leads[:] = False
    if not (repeats := np.count_nonzero(in_two_leads | (steps == 0))):
        return beats
    warnings.append(f"{repeats:,} marks in {beats.origin} repeat a beat; they make no interval")

    is_repeat = in_two_leads | ((steps == 0) & (beats.types[1:] == beats.types[:-1]))
    beat_of_mark = np.concatenate([[0], np.cumsum(~is_repeat)])
    # Taking each beat from the same lead keeps the leads' delays out of the intervals.
    by_lead = np.lexsort((leads, beat_of_mark))
    kept = by_lead[np.flatnonzero(np.concatenate([[True], ~is_repeat]))]
    ticks = beats.ticks[kept]
    breaks = {*(np.flatnonzero(np.diff(ticks) == 0) + 1).tolist()}
    breaks.update(int(beat_of_mark[mark]) for mark in beats.breaks if not is_repeat[mark - 1])
    return replace(beats, ticks=ticks, types=beats.types[kept], breaks=tuple(sorted(breaks)))


def rhythms_of_changes(label_from: Mapping[int, str], rate: float, origin: str) -> Rhythms | None:
    """The rhythms that labels at rising ticks give, less those that change nothing."""
    changes, current = {}, ""
    for tick, label in label_from.items():
        if label != current:
            changes[tick] = current = label
    return Rhythms(tuple(changes), tuple(changes.values()), rate, origin) if changes else None


def rhythms_of_spans(
    spans: Iterable[tuple[int, int, str]], rate: float, origin: str
) -> Rhythms | None:
    """The rhythms that (start, stop, label) give. Where they overlap, the later start holds.

    >>> rhythms_of_spans([(0, 9, "sleep"), (2, 4, "apnoea")], 1.0, "").labels
    ('sleep', 'apnoea', 'sleep', '')
    """
    waiting = sorted(spans, reverse=True)
    begun: list[tuple[int, int, str]] = []
    label_from = {}
    for tick in sorted({tick for start, stop, _ in waiting for tick in (start, stop)}):
        while waiting and waiting[-1][0] <= tick:
            start, stop, label = waiting.pop()
            heapq.heappush(begun, (-start, stop, label))
        while begun and begun[0][1] <= tick:
            heapq.heappop(begun)
        label_from[max(tick, 0)] = begun[0][2] if begun else ""
    return rhythms_of_changes(label_from, rate, origin)


def time_of_day(hours: int, minutes: int, seconds: float) -> float | None:
    """Seconds after midnight, or None for a time that is impossible or stands in for one.

    Writers put midnight exactly where the time is unknown, or is withheld.

    >>> time_of_day(8, 4, 0.5), time_of_day(0, 0, 0), time_of_day(24, 61, 0)
    (29040.5, None, None)
    """
    if 0 <= hours < 24 and 0 <= minutes < 60 and 0 <= seconds < 60:
        return float(3600 * hours + 60 * minutes + seconds) or None
    return None
