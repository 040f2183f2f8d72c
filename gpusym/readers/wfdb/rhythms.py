"""The labels in an annotation file, in each of the ways that PhysioNet's databases give them."""

import re
from itertools import groupby

import numpy as np

from gpusym.readers.events import rhythms_of_changes, rhythms_of_spans
from gpusym.readers.recording import BEAT_TYPES, Rhythms
from gpusym.readers.wfdb.annotations import Annotations

_COMMENT = '"'
_CLOSING = re.compile(r"\(?([^()]*)\)")
_BRACKETED_WORD = re.compile(r"\(\w+\)?|\w*\)")
_SHORTEST_EPOCH_SECONDS = 5


def noted_rhythms(found: Annotations, rate: float, file: str) -> Rhythms | None:
    """Notes such as ``(AFIB`` set the label, except that it is VF from ``[`` to ``]``."""
    label_from = {}
    noted, in_fibrillation = "", False
    for tick, group in groupby(_rhythm_marks(found), lambda mark: mark[0]):
        before, opened = noted, False
        for _, symbol, note in group:
            if symbol in "[]":
                in_fibrillation = symbol == "["
            elif not (closing := _CLOSING.fullmatch(note)):
                noted, opened = note.removeprefix("(") or noted, True
            # Where one rhythm ends as the next begins, the two marks come in either order.
            elif closing[1].strip() in ("", noted) and not (opened and before):
                noted = ""
        label_from[max(tick, 0)] = "VF" if in_fibrillation else noted
    return rhythms_of_changes(label_from, rate, file)


def _rhythm_marks(found: Annotations) -> list[tuple[int, str, str]]:
    """The (tick, symbol, note) of each annotation that bears on the rhythm, in order of time."""
    notes = {index: found.text(index) for index in found.having("+[]").tolist()}
    # Some writers spell the want of a note as Python does.
    notes = {index: "" if note == "None" else note for index, note in notes.items()}
    has_own_marks = any(notes.values())
    for index in found.with_brackets(found.having(_COMMENT + BEAT_TYPES)).tolist():
        note = found.text(index)
        # Beside true rhythm marks, a comment in small letters is about something else.
        if _BRACKETED_WORD.fullmatch(note) and not (has_own_marks and note != note.upper()):
            notes[index] = note
    order = sorted(notes, key=lambda index: (found.ticks[index], index))
    return [(int(found.ticks[index]), found.symbol(index), notes[index]) for index in order]


def epoch_labels(found: Annotations, rate: float, file: str) -> Rhythms | None:
    """Beat symbols that label epochs of one length, such as Apnea-ECG's minutes.

    Each holds for its own epoch only, so an epoch that lacks one has no label.
    """
    indexes = found.having(BEAT_TYPES)
    ticks = found.ticks[indexes]
    steps = np.diff(ticks)
    if not len(steps) or (epoch := int(steps.min())) < _SHORTEST_EPOCH_SECONDS * rate:
        return None
    # An epoch need not be a whole number of ticks.
    epochs = np.rint(steps / epoch)
    if (np.abs(steps - epochs * epoch) > epochs).any() or np.median(epochs) > 1:
        return None
    stops = ticks + np.append(np.where(epochs == 1, steps, epoch), epoch)
    labels = map(found.symbol, indexes.tolist())
    return rhythms_of_spans(zip(ticks.tolist(), stops.tolist(), labels, strict=True), rate, file)


def comment_labels(found: Annotations, rate: float, file: str) -> Rhythms | None:
    """Free comments, such as sleep stages or the steps of a tilt test. Each holds to the next."""
    marks = [(int(found.ticks[at]), found.text(at)) for at in found.having(_COMMENT).tolist()]
    marks.sort(key=lambda mark: mark[0])
    return rhythms_of_changes({max(tick, 0): text for tick, text in marks if text}, rate, file)
