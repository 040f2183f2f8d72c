"""The annotators' verdicts on signal quality.

A ``~`` annotation gives the state of the first four signals until the next one. Its subtype has a
low bit for each that is noisy, and a high bit for each that is unreadable; −1 sets them all.
"""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from gpusym.readers.recording import NoiseMark, Rhythms
from gpusym.readers.wfdb.annotations import Annotations

_SIGNALS_WITH_BITS = 4
_ALL_UNREADABLE = 0xFF


def quality_marks(
    found: Annotations, rate: float, names: Sequence[str], end: float
) -> Iterator[NoiseMark]:
    """The marks of a record whose signals have these ``names``, and that ends at ``end`` seconds.

    What holds for all the signals is marked once, for the whole record.
    """
    indexes = found.having("~")
    indexes = indexes[np.argsort(found.ticks[indexes], kind="stable")]
    bounds = np.append(found.ticks[indexes] / rate, end).clip(0, end)
    subtypes = found.subtypes[indexes]
    bits = np.arange(min(len(names), _SIGNALS_WITH_BITS) or 1)[:, None]
    unreadable = (subtypes >> bits + _SIGNALS_WITH_BITS & 1).astype(bool)
    noisy = (subtypes >> bits & 1).astype(bool) | unreadable

    if len(names) > _SIGNALS_WITH_BITS:
        all_noisy = all_unreadable = subtypes == _ALL_UNREADABLE
    else:
        all_noisy, all_unreadable = noisy.all(axis=0), unreadable.all(axis=0)
    yield from _marks(bounds, all_unreadable, None, unreadable=True)
    yield from _marks(bounds, all_noisy & ~all_unreadable, None, unreadable=False)
    for name, is_noisy, is_unreadable in zip(names, noisy, unreadable, strict=False):
        yield from _marks(bounds, is_unreadable & ~all_unreadable, name, unreadable=True)
        yield from _marks(bounds, is_noisy & ~is_unreadable & ~all_noisy, name, unreadable=False)


def _marks(
    bounds: NDArray[np.float64], holds: NDArray[np.bool_], channel: str | None, *, unreadable: bool
) -> Iterator[NoiseMark]:
    edges = bounds[np.flatnonzero(np.diff(holds, prepend=False, append=False))]
    for start, stop in edges.reshape(-1, 2).tolist():
        if start < stop:
            yield NoiseMark(start, stop, channel, unreadable)


def noise_episodes(rhythms: Rhythms, end: float) -> Iterator[NoiseMark]:
    """The times at which noise hides the rhythm, which vfdb notes as the rhythm ``(NOISE``."""
    bounds = np.array([*(tick / rhythms.rate for tick in rhythms.ticks), end]).clip(0, end)
    is_noise = np.array([label.upper() == "NOISE" for label in rhythms.labels])
    return _marks(bounds, is_noise, None, unreadable=True)
