"""A record's beats, its own or detected, with what ``--ectopic auto`` makes of them."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpusym.corpus import CorpusReader, StoredRecord
from gpusym.readers.recording import Beats
from gpusym.recipe.model import Recipe
from gpusym.series.beats.ectopy import Floats, normal_intervals, premature_share
from gpusym.series.beats.leads import Lead
from gpusym.series.beats.morphology import oddness
from gpusym.series.beats.rates import HUMAN_RATES, pace_of, typical_rate, warning_of_rate

METHOD = 5
"""Rises whenever the same samples would give other beats, which outdates those that are stored."""

_MOST_LEADS = 12
_ECTOPIC_TYPES = b"AaJSVrFejnE/f"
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


def record_beats(
    record: StoredRecord, leads: Sequence[int], recipe: Recipe, reader: CorpusReader
) -> RecordBeats:
    """The record's own beats, or else those detected in the channels numbered ``leads``.

    What is found in the ECG is kept in the corpus when ``reader`` is closed, for later runs.
    """
    ecg = _Ecg(record, _alike(record, leads), recipe.heart_rate or HUMAN_RATES, reader)
    beats = reader.beats(record)
    if beats is None:
        beats = ecg.detect()
        rate = typical_rate(np.diff(beats.ticks)[_whole(beats)] / beats.rate)
        warnings = [warning_of_rate(rate, ecg.expected), _warning_of_unseen(beats, record)]
    else:
        warnings = [_warning_of_own_rate(beats, recipe)]

    intervals = np.diff(beats.ticks)
    normal = np.ones(len(intervals), bool)
    if recipe.ectopic == "auto" and beats.types is not None and _is_typed(beats):
        kinds = np.isin(beats.types, list(recipe.normal_beats.encode()))
        normal = kinds[:-1] & kinds[1:]
    elif recipe.ectopic == "auto":
        shapes = ecg.oddness(beats) if leads and len(intervals) else None
        normal = normal_intervals(intervals.astype(np.float64), _whole(beats), shapes)
    elif recipe.ectopic == "none" and recipe.series == "nn" and not _is_typed(beats):
        warnings.append(_warning_of_ectopy(intervals[_whole(beats)]))
    return RecordBeats(beats, normal, tuple(filter(None, warnings)))


@dataclass(frozen=True)
class _Ecg:
    """The leads of a record that share a rate and a length, and the heart rates to expect."""

    record: StoredRecord
    numbers: list[int]
    expected: tuple[float, float]
    reader: CorpusReader

    def detect(self) -> Beats:
        first = self.record.channels[self.numbers[0]]

        def compute() -> dict[str, NDArray[Any]]:
            from gpusym.series.beats.species import detect_in_any_heart

            return vars(detect_in_any_heart(self._leads(), first.length, first.fs, self.expected))

        found = self._kept("beats", compute)
        names = ", ".join(self.record.channels[number].name for number in self.numbers)
        breaks = tuple(found["breaks"].tolist())
        return Beats(found["ticks"], first.fs, f"detected in {names}", breaks=breaks)

    def oddness(self, beats: Beats) -> Floats:
        first = self.record.channels[self.numbers[0]]

        def compute() -> dict[str, NDArray[Any]]:
            samples = np.rint(beats.ticks * (first.fs / beats.rate)).astype(np.int64)
            rows = oddness(self._leads(), first.length, samples, first.fs / pace_of(self.expected))
            return dict(zip(("distance", "scatter"), rows.astype(np.float32), strict=True))

        found = self._kept("shapes", compute)
        return np.array([found["distance"], found["scatter"]], np.float64)

    def _leads(self) -> list[Lead]:
        return [
            Lead(
                partial(self.reader.samples, self.record, number),
                self.record.channels[number].invalid,
                tuple(part.start for part in self.record.channels[number].calibrations[1:]),
            )
            for number in self.numbers
        ]

    def _kept(
        self, name: str, compute: Callable[[], dict[str, NDArray[Any]]]
    ) -> Mapping[str, NDArray[Any]]:
        key = [name, METHOD, self.numbers, [float(rate) for rate in self.expected]]
        return self.reader.derived(self.record, key, compute)


def _alike(record: StoredRecord, leads: Sequence[int]) -> list[int]:
    """The first lead, and those that are sampled as it is."""
    shapes = [(record.channels[number].fs, record.channels[number].length) for number in leads]
    return [one for one, shape in zip(leads, shapes, strict=True) if shape == shapes[0]][
        :_MOST_LEADS
    ]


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
