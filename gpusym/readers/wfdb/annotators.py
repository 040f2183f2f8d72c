"""Choose among a record's annotation files, and take its beats, rhythms and noise from them."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from gpusym.errors import RecordError
from gpusym.readers import limits
from gpusym.readers.events import distinct_beats
from gpusym.readers.evidence import doubt_of_beats
from gpusym.readers.options import NO_ANNOTATOR
from gpusym.readers.recording import BEAT_TYPES, Beats, NoiseMark, Rhythms
from gpusym.readers.streams import read_whole
from gpusym.readers.wfdb.annotations import Annotations, decode_annotations
from gpusym.readers.wfdb.noise import noise_episodes, quality_marks
from gpusym.readers.wfdb.rhythms import comment_labels, epoch_labels, noted_rhythms
from gpusym.storage import Location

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


@dataclass(frozen=True)
class _AnnotationFile:
    name: str
    annotator: str
    found: Annotations
    rate: float


class Annotators:
    """The files that may annotate a record, by suffix. Each is decoded once, if it is needed.

    Ask for the beats, then the rhythms, then the noise: each answer bears on the next.
    """

    def __init__(
        self, files: Mapping[str, Location], rate: float, notes: list[str], warnings: list[str]
    ) -> None:
        self._files = {annotator: files[annotator] for annotator in by_preference(files)}
        self._rate = rate
        self._notes = notes
        self._warnings = warnings
        self._decoded: dict[str, _AnnotationFile | None] = {}
        self._beat_file: _AnnotationFile | None = None
        self._are_beats_settled = False

    def beats(self, chosen: str | None) -> Beats | None:
        """The beats of the annotator that was chosen, or else of the first that has true ones."""
        self._are_beats_settled = chosen is not None
        for file in self._candidates(chosen, "--beat-annotator"):
            warnings: list[str] = []
            if not (beats := _beats(file, warnings)):
                if chosen:
                    raise RecordError(
                        f"{file.name} holds no beats; choose another --beat-annotator"
                    )
            elif not chosen and (doubt := doubt_of_beats(beats.ticks, beats.rate, file.annotator)):
                self._notes.append(
                    f"{file.name} is not taken for beats, since {doubt}; "
                    f"--beat-annotator {file.annotator} overrides that"
                )
            else:
                self._beat_file, self._are_beats_settled = file, True
                self._warnings += warnings
                return beats
        return None

    def rhythms(self, chosen: str | None) -> Rhythms | None:
        """Noted rhythms before labels of epochs. Free comments serve only if they were chosen."""
        for labels_in in (noted_rhythms, epoch_labels, *([comment_labels] if chosen else [])):
            for file in self._candidates(chosen, "--rhythm-annotator"):
                is_taken = labels_in is epoch_labels and file is self._beat_file
                if not is_taken and (rhythms := labels_in(file.found, file.rate, file.name)):
                    return rhythms
        return None

    def noise(
        self, rhythms: Rhythms | None, names: Sequence[str], duration: float | None
    ) -> tuple[NoiseMark, ...]:
        """The marks of the first file that was read and has any, and the episodes of noise."""
        files = [file for annotator in self._files if (file := self._decoded.get(annotator))]
        end = duration or max((f.found.ticks.max(initial=0) / f.rate for f in files), default=0.0)
        marks = [*noise_episodes(rhythms, end)] if rhythms else []
        if marked := next((file for file in files if len(file.found.having("~"))), None):
            marks += quality_marks(marked.found, marked.rate, names, end)
        return tuple(sorted(marks, key=lambda mark: mark.start))

    def _candidates(self, chosen: str | None, flag: str) -> Iterator[_AnnotationFile]:
        if chosen is None:
            for annotator in self._files:
                if annotator not in self._decoded:
                    self._decoded[annotator] = self._try(annotator, flag)
                if file := self._decoded[annotator]:
                    yield file
        elif chosen != NO_ANNOTATOR:
            for annotator in self._files:
                if annotator.lower() == chosen.lower().removeprefix("."):
                    file = self._decoded.get(annotator) or self._read(annotator)
                    self._decoded[annotator] = file
                    yield file
                    return
            others = ", ".join(self._files) or "no annotation files"
            raise RecordError(f"there is no file for {flag} {chosen}; the record has {others}")

    def _try(self, annotator: str, flag: str) -> _AnnotationFile | None:
        try:
            return self._read(annotator)
        except RecordError as error:
            is_usual = annotator.lower() in USUAL_ANNOTATORS
            # A lesser annotator's broken file is no reason to lose a record that has its beats.
            if is_usual and not self._are_beats_settled:
                raise RecordError(
                    f"{error}; get a sound copy of it, or pass {flag} with another annotator "
                    f"or {NO_ANNOTATOR!r}"
                ) from error
            (self._warnings if is_usual else self._notes).append(f"{error}; it was passed over")
            return None

    def _read(self, annotator: str) -> _AnnotationFile:
        location = self._files[annotator]
        name = location.name
        found = decode_annotations(read_whole(location, limits.MOST_ANNOTATION_BYTES), name)
        return _AnnotationFile(name, annotator, found, found.rate or self._rate)


def _beats(file: _AnnotationFile, warnings: list[str]) -> Beats | None:
    found = file.found
    indexes = found.having(BEAT_TYPES)
    if early := np.count_nonzero(found.ticks[indexes] < 0):
        warnings.append(f"{file.name} has beats before the record starts; {early:,} left out")
        indexes = indexes[found.ticks[indexes] >= 0]
    if not len(indexes):
        return None
    ticks = found.ticks[indexes]
    if (ticks[1:] < ticks[:-1]).any():
        warnings.append(f"the beats of {file.name} are out of order; they were sorted")
        indexes = indexes[np.argsort(ticks, kind="stable")]
        ticks = found.ticks[indexes]
    # A file may define symbols of its own, which are no beats and need not be ASCII.
    letters = np.array([ord(symbol[:1] or " ") for symbol in found.symbols]).astype(np.uint8)
    beats = Beats(ticks, file.rate, file.name, letters.take(found.codes[indexes]))
    return distinct_beats(beats, warnings, found.leads[indexes])
