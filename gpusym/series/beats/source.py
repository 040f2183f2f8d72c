"""A record's beats, its own or detected, with what ``--ectopic auto`` makes of them."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpusym.corpus import CorpusReader, StoredRecord
from gpusym.errors import RecordError
from gpusym.readers.recording import Beats
from gpusym.recipe.model import Recipe
from gpusym.series.beats.ectopy import Floats, normal_intervals, premature_share
from gpusym.series.beats.rates import HUMAN_RATES, typical_rate, warning_of_rate

METHOD = 2
"""Rises whenever the same samples would give other beats, which outdates those that are stored."""

_MOST_LEADS = 12
_ECTOPIC_TYPES = b"AaJSVrFejnE/f"
_SAME_BEAT_S = 0.15
_MANY_PREMATURE = 0.01
_NOTABLY_UNSEEN = 0.05


@dataclass(frozen=True, eq=False)
class RecordBeats:
    """The beats that a recipe's intervals are taken from.

    ``normal`` says of each interval between consecutive beats whether ``--ectopic auto`` keeps it,
    and is all true for any other recipe. ``warnings`` are sentences for the user.
    """

    beats: Beats
    normal: NDArray[np.bool_]
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class _Detected:
    """Detected beats, and how like the dominant shape each is."""

    beats: Beats
    likeness: Floats


def record_beats(
    record: StoredRecord, leads: Sequence[int], recipe: Recipe, reader: CorpusReader | None = None
) -> RecordBeats:
    """The record's own beats, or else those detected in the channels numbered ``leads``.

    Detected beats are kept in the corpus when ``reader`` is closed, and taken from there later.
    """
    reader = reader or CorpusReader()
    expected = recipe.heart_rate or HUMAN_RATES
    detect = partial(_detected, record, leads, expected, reader)
    beats, likeness = reader.beats(record), None
    if beats is None:
        found = detect()
        beats, likeness = found.beats, found.likeness
        rate = typical_rate(np.diff(beats.ticks)[_whole(beats)] / beats.rate)
        warnings = [warning_of_rate(rate, expected), _warning_of_unseen(beats, record)]
    else:
        warnings = [_warning_of_own_rate(beats, recipe)]

    intervals = np.diff(beats.ticks)
    normal = np.ones(len(intervals), bool)
    if recipe.ectopic == "auto" and beats.types is not None and _is_typed(beats):
        kinds = np.isin(beats.types, list(recipe.normal_beats.encode()))
        normal = kinds[:-1] & kinds[1:]
    elif recipe.ectopic == "auto":
        if likeness is None and leads:
            likeness = _borrowed_likeness(beats, detect)
        normal = normal_intervals(intervals.astype(np.float64), _whole(beats), likeness)
    elif recipe.ectopic == "none" and recipe.series == "nn" and not _is_typed(beats):
        warnings.append(_warning_of_ectopy(intervals[_whole(beats)]))
    return RecordBeats(beats, normal, tuple(filter(None, warnings)))


def _detected(
    record: StoredRecord, leads: Sequence[int], expected: tuple[float, float], reader: CorpusReader
) -> _Detected:
    first = record.channels[leads[0]]
    alike = [
        number
        for number in leads
        if (record.channels[number].fs, record.channels[number].length) == (first.fs, first.length)
    ][:_MOST_LEADS]

    def compute() -> dict[str, NDArray[Any]]:
        from gpusym.series.beats.detector import Lead
        from gpusym.series.beats.species import detect_in_any_heart

        sources = [
            Lead(partial(reader.samples, record, number), record.channels[number].invalid)
            for number in alike
        ]
        return vars(detect_in_any_heart(sources, first.length, first.fs, expected))

    kept = reader.derived(record, ["beats", METHOD, alike, list(map(float, expected))], compute)
    origin = f"detected in {', '.join(record.channels[number].name for number in alike)}"
    beats = Beats(kept["ticks"], first.fs, origin, breaks=tuple(kept["breaks"].tolist()))
    return _Detected(beats, kept["likeness"].astype(np.float64))


def _borrowed_likeness(beats: Beats, detect: partial[_Detected]) -> Floats | None:
    """The likeness of the detected beat at each of a record's own, where the ECG shows them."""
    try:
        found = detect()
    except RecordError:  # The beats do not depend on the signal, so timing alone must do.
        return None
    if len(found.likeness) < 2:
        return None
    seen, own = found.beats.ticks / found.beats.rate, beats.ticks / beats.rate
    nearest = np.searchsorted((seen[:-1] + seen[1:]) / 2, own)
    return np.where(abs(seen[nearest] - own) < _SAME_BEAT_S, found.likeness[nearest], 100.0)


def _is_typed(beats: Beats) -> bool:
    """Whether someone told ectopic beats from the rest. A plain detector calls every beat N."""
    if beats.types is None:
        return False
    return bool(np.bincount(beats.types, minlength=256)[list(_ECTOPIC_TYPES)].any())


def _whole(beats: Beats) -> NDArray[np.bool_]:
    whole = np.ones(max(len(beats.ticks) - 1, 0), bool)
    whole[[beat - 1 for beat in beats.breaks if beat > 0]] = False
    return whole


def _warning_of_own_rate(beats: Beats, recipe: Recipe) -> str | None:
    """With beats of its own, a record's rate matters only to the range that ``nn`` keeps."""
    if recipe.series != "nn":
        return None
    rate = typical_rate(np.diff(beats.ticks) / beats.rate)
    if not rate or recipe.nn_range[0] <= 60 / rate <= recipe.nn_range[1]:
        return None
    return warning_of_rate(rate, recipe.heart_rate or HUMAN_RATES)


def _warning_of_unseen(beats: Beats, record: StoredRecord) -> str | None:
    if len(beats.ticks) < 2:
        return (
            f"no beats can be {beats.origin}: nothing there both stands out and recurs as QRS "
            "complexes do. It may be noise, a loose lead or no ECG; see --channel and --heart-rate"
        )
    intervals = np.diff(beats.ticks)[_whole(beats)] / beats.rate
    # Up to an interval is missing at either end of any record.
    unseen = 1 - (intervals.sum() + 2 * intervals.max(initial=0)) / record.seconds
    if unseen < _NOTABLY_UNSEEN:
        return None
    return (
        f"no beats can be trusted in {unseen:.0%} of the ECG, which is noise, fibrillation or "
        "without signal there; no interval spans those stretches"
    )


def _warning_of_ectopy(intervals: NDArray[np.int64]) -> str | None:
    share = premature_share(intervals)
    if share < _MANY_PREMATURE:
        return None
    return (
        f"about {share:.0%} of its beats seem to be ectopic, and as they have no types the nn "
        "series keeps them; --ectopic auto leaves them out"
    )
