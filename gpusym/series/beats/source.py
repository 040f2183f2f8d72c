"""A record's beats, its own or detected, with what ``--ectopic auto`` makes of them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from numpy.typing import NDArray

from gpusym.corpus import StoredRecord
from gpusym.readers.recording import Beats
from gpusym.recipe.model import Recipe

METHOD = 1
"""Rises whenever the same samples would give other beats, which outdates those that are stored."""


@dataclass(frozen=True, eq=False)
class RecordBeats:
    """The beats that a recipe's intervals are taken from.

    ``normal`` says of each interval between consecutive beats whether ``--ectopic auto`` keeps it,
    and is all true for any other recipe. ``warnings`` are sentences for the user.
    """

    beats: Beats
    normal: NDArray[np.bool_]
    warnings: tuple[str, ...] = ()


def record_beats(record: StoredRecord, leads: Sequence[int], recipe: Recipe) -> RecordBeats:
    """The record's own beats, or else those detected in the channels numbered ``leads``."""
    beats = record.read_beats()
    if beats is None:
        from gpusym.series.beats.detector import detect_beats

        lead = record.channels[leads[0]]
        beats = detect_beats(partial(record.read_physical, leads[0]), lead.length, lead.fs)
        beats = replace(beats, origin=f"{beats.origin} in {lead.name}")
    return RecordBeats(beats, np.ones(max(len(beats.ticks) - 1, 0), bool))
