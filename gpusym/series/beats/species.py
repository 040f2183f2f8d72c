"""Notice a heart of quite another size than expected, such as a mouse's taken for a human's.

To a detector that expects a much slower heart, such an ECG is noise, or shows every second or third
beat. Where either may have happened, a short piece is tried as the ECG of other hearts.
"""

from collections.abc import Sequence

from gpusym.series.beats.detector import SLOWEST_HZ, Detection, detect_beats
from gpusym.series.beats.leads import Lead
from gpusym.series.beats.rates import HUMAN_RATES, pace_of, typical_rate

_HEARTS = (300.0, 900.0), (150.0, 500.0), HUMAN_RATES
_TRIAL_BEATS = 50


def detect_in_any_heart(
    leads: Sequence[Lead], length: int, fs: float, expected: tuple[float, float]
) -> Detection:
    """Detect beats at the ``expected`` rates, unless the ECG is clearly that of another heart."""
    found = detect_beats(leads, length, fs, expected)
    explained = found.intervals().sum() > 0.7 * length
    if explained and typical_rate(found.intervals() / fs) < 0.6 * expected[1]:
        return found
    for other in _HEARTS:
        faster = pace_of(other) > 1.5 * pace_of(expected)
        possible = other != expected and fs >= SLOWEST_HZ * pace_of(other)
        if possible and (faster or not explained):
            rate = _trial_rate(leads, length, fs, other)
            if other[0] <= rate <= other[1] and not expected[0] <= rate <= expected[1]:
                whole = detect_beats(leads, length, fs, other)
                # A piece may mislead: it can hold a run of tachycardia, or interference.
                if whole.intervals().sum() > 0.7 * length and len(whole.ticks) > 1.3 * len(
                    found.ticks
                ):
                    return whole
    return found


def _trial_rate(leads: Sequence[Lead], length: int, fs: float, heart: tuple[float, float]) -> float:
    """The beats a minute in the middle of the record, or 0 unless nearly all of it shows them."""
    size = min(round(_TRIAL_BEATS * 60 / heart[0] * fs), length)
    trial = detect_beats([lead.after((length - size) // 2) for lead in leads], size, fs, heart)
    return typical_rate(trial.intervals() / fs) if trial.intervals().sum() > 0.8 * size else 0.0
