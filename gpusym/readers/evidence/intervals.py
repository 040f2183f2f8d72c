"""Whether values are spaced as heartbeats are."""

import numpy as np
from numpy.typing import NDArray

from gpusym.readers.evidence import shapes
from gpusym.readers.units import PER_SECOND

# From a mouse's fastest to a complete heart block's slowest, as the median of a whole record.
_BEAT_SECONDS = (0.04, 3.0)
_FEWEST_TO_JUDGE = 30
_OTHER_ANNOTATORS = {
    "apn": "apnoea",
    "st": "sleep stages",
    "hyp": "sleep stages",
    "hypn": "sleep stages",
    "arousal": "arousals",
    "breath": "breaths",
    "resp": "breaths",
    "seizures": "seizures",
    "trigger": "triggers",
}


def doubt_of_beats(ticks: NDArray[np.int64], rate: float, annotator: str = "") -> str | None:
    """Why annotations with the symbols of beats are something else, such as a label a minute.

    >>> doubt_of_beats(np.arange(5) * 6000, 100)
    'its marks are 60 s apart, which heartbeats are not'
    >>> doubt_of_beats(np.arange(5) * 80, 100, "atr")
    """
    if marked := _OTHER_ANNOTATORS.get(annotator.lower()):
        return f"such files mark {marked}, not heartbeats"
    steps = np.diff(ticks)
    steps = steps[steps > 0]
    if not steps.size:
        return None
    seconds = float(np.median(steps)) / rate
    if _BEAT_SECONDS[0] <= seconds <= _BEAT_SECONDS[1]:
        return None
    return f"its marks are {seconds:.3g} s apart, which heartbeats are not"


def doubt_of_intervals(values: shapes.Floats, unit: str | None, is_strict: bool) -> str | None:
    """Why values that nothing names as intervals are none.

    The test ``is_strict`` for a column that has a name of its own. Any counts or prices may be
    of the right size, so each value must then also follow from the one before it.

    >>> doubt_of_intervals(np.array([1.0, 1, 3, 2, 1, 0]), None, False)
    'holds a few whole numbers, as codes and counts do'
    """
    unit = unit if unit in PER_SECOND else shapes.interval_unit(values)
    present = values[values != 0]
    if unit is None or not present.size:
        return "has values of another size than intervals"
    if unit == "s" and shapes.is_whole(values) and (is_strict or np.ptp(values)):
        return "holds a few whole numbers, as codes and counts do"
    ratios = present / np.median(present)
    seconds = float(np.median(present)) / PER_SECOND[unit]
    if not _BEAT_SECONDS[0] <= seconds <= _BEAT_SECONDS[1]:
        return "has values of another size than intervals"
    # A few pauses say nothing, however short the list.
    if np.count_nonzero((ratios < 0.3) | (ratios > 3.3)) > 3 + 0.1 * len(ratios):
        return "varies more widely than intervals do"
    if is_strict and not _has_memory(ratios):
        return "does not vary from row to row as intervals do"
    return None


def _has_memory(values: shapes.Floats) -> bool:
    """Neighbours are alike, beyond chance, but they do not lie on a smooth curve."""
    count = len(values)
    if count < _FEWEST_TO_JUDGE:
        return False

    def difference(lag: int) -> float:
        """Between values this far apart, leaving out the largest, as ectopic beats make them."""
        sizes = np.sort(np.abs(values - np.roll(values, lag)))
        return float(sizes[: 3 * count // 4].mean())

    near = min(difference(1), difference(2))
    far = float(np.mean([difference(count // part) for part in (2, 3, 4, 5)]))
    return near < min(0.92, 1 - 4 / count**0.5) * far and not shapes.smoothness(values) > 0.9
