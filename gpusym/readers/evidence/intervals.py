"""Whether values are spaced as heartbeats are."""

import numpy as np
from numpy.typing import NDArray

# From a mouse's fastest to a complete heart block's slowest, as the median of a whole record.
_BEAT_SECONDS = (0.04, 3.0)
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
