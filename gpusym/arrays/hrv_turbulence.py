"""Heart-rate turbulence of an array, which needs each beat's type beside the intervals."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from gpusym.arrays.hrv_units import Unit, units_per_second
from gpusym.arrays.inputs import host_array
from gpusym.errors import UsageError
from gpusym.features import FeatureSet
from gpusym.features.beats import Timeline
from gpusym.features.families.hrv_beats import onset_and_slope
from gpusym.features.groups import Groups
from gpusym.features.specs import built_in_request
from gpusym.readers.recording import BEAT_TYPES

_LONGEST_S = 3600


class Turbulence(NamedTuple):
    """Turbulence onset in percent, and slope in ms an interval."""

    onset: float
    slope: float


def turbulence(
    x: ArrayLike, types: str | Sequence[str], *, unit: Unit, fewest: int = 5
) -> Turbulence:
    """How the sinus rhythm answers ventricular premature beats: the feature ``turbulence``.

    ``gpusym features turbulence`` gives the definition, and the filters that a beat must pass.

    Parameters
    ----------
    x : array_like
        One series of all the beat-to-beat intervals, those around ectopic beats included. A NaN
        stands for a gap.
    types : str or sequence of str
        Each beat's annotation code, such as ``N`` or ``V``: one more than there are intervals.
    unit : {"ms", "s"} or float
        What ``x`` is in; for counts of samples, one sample's length in seconds.
    fewest : int
        With fewer usable premature beats than this, both values are NaN.

    Returns
    -------
    onset : float
        The early change of the intervals after the beat, in percent; normally negative.
    slope : float
        Their steepest lengthening afterwards, in ms an interval.

    Raises
    ------
    UsageError
        If the types don't fit the intervals, or the unit is unknown.

    Examples
    --------
    >>> episode = [800] * 5 + [500, 1100] + [780, 780, 790, 800, 810, 820] + [820] * 9
    >>> types = "N" + ("N" * 5 + "V" + "N" * 16) * 5
    >>> turbulence(episode * 5, types, unit="ms")
    Turbulence(onset=-2.5, slope=10.0)
    """
    request = built_in_request("turbulence", {"fewest": fewest})
    rate = units_per_second(unit, FeatureSet((request,)))
    intervals = host_array(x).astype(np.float64)
    if intervals.ndim != 1:
        raise UsageError(f"x has shape {intervals.shape}; turbulence takes one series at a time")
    codes = _codes(types, len(intervals) + 1)

    known = (intervals > 0) & (intervals < _LONGEST_S * rate)
    if len(intervals) and not known.any():
        raise UsageError("x holds no interval above 0 and under an hour; check its unit")
    # In whole nanoseconds an interval that is exactly on a filter's limit stays on it.
    steps = np.rint(np.where(known, intervals, 0) * (1e9 / rate)).astype(np.int64)
    ticks, gaps = np.append(0, steps.cumsum()), np.flatnonzero(~known) + 1
    timeline = Timeline(ticks, 1e9, known, types=codes, breaks=gaps)
    beats = timeline.cut(np.zeros(1, np.int64), known.sum(keepdims=True))
    found = onset_and_slope(beats.tachograms, Groups(beats.owners, 1), request.params["fewest"])
    return Turbulence(*(float(values[0]) for values in found))


def _codes(types: str | Sequence[str], beats: int) -> NDArray[np.uint8]:
    listed = np.asarray(list(types) if isinstance(types, str) else types, dtype=str)
    if listed.shape != (beats,):
        raise UsageError(
            f"types must hold a code for each of the {beats:,} beats, which is one more than there "
            f"are intervals, not {listed.size:,}"
        )
    if len(others := listed[~np.isin(listed, list(BEAT_TYPES))]):
        raise UsageError(
            f"types holds {str(others[0])!r}, which is not a beat's code; leave out the marks "
            f"that are not one of {' '.join(BEAT_TYPES)} before you take the intervals"
        )
    return listed.astype("S1").view(np.uint8)
