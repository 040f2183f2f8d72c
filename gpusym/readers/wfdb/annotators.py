"""Choose among a record's annotation files, and take its beats and rhythms from them."""

from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path

import numpy as np

from gpusym.errors import RecordError
from gpusym.readers import limits
from gpusym.readers.options import NO_ANNOTATOR, ReadOptions
from gpusym.readers.recording import BEAT_TYPES, Beats, Rhythms
from gpusym.readers.wfdb.annotations import Annotations, decode_annotations

USUAL_ANNOTATORS = ("atr", "qrsc", "ecg", "qrs")
"""In order of preference: reference annotations, corrected detections, then plain detections."""


def by_preference(annotators: Iterable[str]) -> list[str]:
    """The usual annotators, then other QRS detectors, then the rest.

    >>> by_preference(["wabp", "wqrs", "qrs", "atr"])
    ['atr', 'qrs', 'wqrs', 'wabp']
    """

    def rank(annotator: str) -> tuple[int, str]:
        name = annotator.lower()
        if name in USUAL_ANNOTATORS:
            return USUAL_ANNOTATORS.index(name), annotator
        return len(USUAL_ANNOTATORS) + ("qrs" not in name), annotator

    return sorted(annotators, key=rank)


class Annotators:
    """The files that may annotate a record, by suffix. Each is decoded once, if it is needed."""

    def __init__(
        self, paths: Mapping[str, Path], rate: float, notes: list[str], warnings: list[str]
    ) -> None:
        self._paths = {annotator: paths[annotator] for annotator in by_preference(paths)}
        self._rate = rate
        self._notes = notes
        self._warnings = warnings
        self._decoded: dict[str, Annotations | None] = {}

    def read(self, options: ReadOptions) -> tuple[Beats | None, Rhythms | None]:
        """Take beats and rhythms each from the first file that has them, or the one asked for."""
        beats = rhythms = None
        for file, found in self._candidates(options.beat_annotator, "--beat-annotator", True):
            if beats := _beats(found, file, found.rate or self._rate, self._warnings):
                break
            if options.beat_annotator:
                raise RecordError(f"{file} holds no beats; choose another --beat-annotator")
        # A lesser annotator's broken file is no reason to lose a record whose beats are settled.
        is_vital = beats is None and options.beat_annotator is None
        for file, found in self._candidates(
            options.rhythm_annotator, "--rhythm-annotator", is_vital
        ):
            if rhythms := _rhythms(found, file, found.rate or self._rate):
                break
        return beats, rhythms

    def _candidates(
        self, chosen: str | None, flag: str, is_vital: bool
    ) -> Iterator[tuple[str, Annotations]]:
        if chosen is None:
            for annotator, path in self._paths.items():
                if annotator not in self._decoded:
                    self._decoded[annotator] = self._try(annotator, flag, is_vital)
                if found := self._decoded[annotator]:
                    yield path.name, found
        elif chosen != NO_ANNOTATOR:
            for annotator, path in self._paths.items():
                if annotator.lower() == chosen.lower().removeprefix("."):
                    yield path.name, _read(path)
                    return
            others = ", ".join(self._paths) or "no annotation files"
            raise RecordError(f"there is no file for {flag} {chosen}; the record has {others}")

    def _try(self, annotator: str, flag: str, is_vital: bool) -> Annotations | None:
        try:
            return _read(self._paths[annotator])
        except RecordError as error:
            is_usual = annotator.lower() in USUAL_ANNOTATORS
            if is_usual and is_vital:
                raise RecordError(
                    f"{error}; get a sound copy of it, or pass {flag} with another annotator "
                    f"or {NO_ANNOTATOR!r}"
                ) from error
            (self._warnings if is_usual else self._notes).append(f"{error}; it was passed over")
            return None


def _read(path: Path) -> Annotations:
    limits.check_size(path.name, "bytes", path.stat().st_size, limits.MOST_ANNOTATION_BYTES)
    found = decode_annotations(path.read_bytes(), path.name)
    if len(found.ticks) and found.ticks.min() < 0:
        raise RecordError(f"{path.name} has annotations before the record starts")
    return found


def _beats(found: Annotations, file: str, rate: float, warnings: list[str]) -> Beats | None:
    indexes = found.having(BEAT_TYPES)
    if not len(indexes):
        return None
    ticks = found.ticks[indexes]
    if (ticks[1:] < ticks[:-1]).any():
        warnings.append(f"the beats of {file} are out of order; they were sorted")
        indexes = indexes[np.argsort(ticks, kind="stable")]
        ticks = found.ticks[indexes]
    if twins := np.count_nonzero(ticks[1:] == ticks[:-1]):
        warnings.append(f"{twins:,} beats of {file} fall at the same time as the beat before")
    letters = np.array([ord(symbol[:1] or " ") for symbol in found.symbols], np.uint8)
    return Beats(ticks, rate, file, letters.take(found.codes[indexes]))


def _rhythms(found: Annotations, file: str, rate: float) -> Rhythms | None:
    """Rhythm notes set the label, except that it is VF from ``[`` to ``]``."""
    indexes = found.having("+[]")
    labels: dict[int, str] = {}
    noted, in_fibrillation = "", False
    for index in indexes[np.argsort(found.ticks[indexes], kind="stable")].tolist():
        symbol = found.symbols[found.codes[index]]
        if symbol == "+":
            noted = found.note(index).partition("\0")[0].strip().removeprefix("(") or noted
        else:
            in_fibrillation = symbol == "["
        labels[int(found.ticks[index])] = "VF" if in_fibrillation else noted

    changes, current = {}, ""
    for tick, label in labels.items():
        if label != current:
            changes[tick] = current = label
    return Rhythms(tuple(changes), tuple(changes.values()), rate, file) if changes else None
