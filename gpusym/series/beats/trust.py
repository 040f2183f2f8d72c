"""Tell the stretches in which beats can be seen from those in which any would be a guess.

Noise has peaks too, and the likeliest sequence of them looks like a rhythm. But they hardly stand
out of their surroundings, and differ in shape. Each beat speaks for or against its stretch by its
contrast, its likeness to a template and its punctuality. A change of verdict has a cost, so one odd
beat is carried by its neighbours, and one lucky peak is not believed.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpusym.backends.numba.compiler import Array, Scratch, routine, signed
from gpusym.series.beats.envelope import CELL, RATE
from gpusym.series.beats.kernels import portable, ramp
from gpusym.series.beats.rhythm import Evidence
from gpusym.series.beats.shapes import SECTION, Matches

Indices = NDArray[np.int64]

SWAMPED = 0.7
"""Noise above this share of the QRS level can hide a beat."""

_UNIT = 1024
_CHANGE = 8 * _UNIT
_UNMISTAKABLE = 0.9
_ENDS = 6
_SHORT = 10 * RATE
_FLUTTER = 51
"""Beats fewer working values apart than this, 0.4 s, may run into each other."""
_FLAT_CELLS = 3
_DEAD_CELLS = 16
_BASELINES = 8
"""A lead with this many short flat runs in a section is free of noise, not broken."""
_EDGE_CELLS = 2


@dataclass(frozen=True, eq=False)
class Outages:
    """Where leads have no signal, by cells.

    ``near`` marks each lead's flat or invalid cells and those beside them. In ``blank`` cells every
    lead is flat or has an invalid sample, and the ``lost`` ones among them are wholly invalid. The
    signal ends after ``count`` working values.
    """

    near: NDArray[np.bool_]
    blank: NDArray[np.bool_]
    lost: NDArray[np.bool_]
    count: int

    @classmethod
    def of(cls, flat: NDArray[np.bool_], invalid: NDArray[np.bool_], count: int) -> "Outages":
        """From each lead's cells whose samples are all equal, and those with an invalid one."""
        # The last cells are flat only for want of samples.
        flat[:, max(count // CELL - 1, 0) :] = False
        dead = invalid.copy()
        for lead in np.flatnonzero(flat.any(axis=1)):
            dead[lead] |= _broken(flat[lead])
        near = dead.copy()
        for lag in range(1, _EDGE_CELLS + 1) if dead.any() else ():
            near[:, lag:] |= dead[:, :-lag]
            near[:, :-lag] |= dead[:, lag:]
        blank = np.logical_and.reduce(dead)
        return cls(near, blank, blank & (flat & invalid).any(axis=0), count)


def _broken(flat: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """Those of a lead's flat cells that are not the baseline between its beats."""
    runs = np.flatnonzero(np.diff(flat, prepend=False, append=False)).reshape(-1, 2)
    runs = runs[runs[:, 1] - runs[:, 0] >= _FLAT_CELLS]
    around = np.searchsorted(runs[:, 0], runs[:, :1] + np.array([-1, 1]) * SECTION // CELL // 2)
    rare = around[:, 1] - around[:, 0] < min(_BASELINES, len(flat) // _DEAD_CELLS)
    edges = np.zeros(len(flat) + 1, np.int8)
    edges[runs[rare | (runs[:, 1] - runs[:, 0] >= _DEAD_CELLS)]] = 1, -1
    return edges[:-1].cumsum() > 0


def trusted_beats(
    times: Indices, beats: Indices, evidence: Evidence, matches: Matches, outages: Outages
) -> NDArray[np.bool_]:
    """Which to believe of the candidates numbered ``beats``."""
    trusted = np.empty(len(beats), np.uint8)
    at_edge = outages.near.all(axis=0).view(np.uint8)
    odds = Scratch(np.int64, (len(beats),))
    _verdicts(times, beats, evidence, matches, at_edge, outages.count, odds, trusted)
    return trusted.view(bool)


@portable
def _verdicts(
    times: Array,
    beats: Array,
    evidence: Evidence,
    matches: Matches,
    at_edge: Array,
    count: int,
    odds: Array,
    trusted: Array,
) -> None:
    """Viterbi's algorithm for two states, which needs only the odds of one against the other."""
    # Less is asked of a record that is too short to give more.
    doubt = _CHANGE // 2 * min(count, _SHORT) // _SHORT
    total = -doubt
    for beat in range(len(beats)):
        total = min(max(total, -_CHANGE), _CHANGE)
        total += signed(_UNIT * _support(times, beats, beat, evidence, matches))
        odds[beat] = total
    verdict = total > doubt
    for beat in range(len(beats) - 1, -1, -1):
        # A burst of interference is too short for a verdict. The edge of a gap is a step, and steps
        # resemble each other, so a beat there must have the shape that most beats have.
        row = beats[beat]
        time, height = times[row], evidence.heights[row]
        cut = at_edge[time // CELL] > 0 or not _ENDS <= time < count - _ENDS
        if cut:
            sound = (
                matches.dominant[row] > _UNMISTAKABLE
                and height < 2
                and matches.agreement[row] > 0.5
            )
        else:
            swamped = evidence.noises[row] > max(SWAMPED, height / 4)
            sound = matches.recurring[row] > _UNMISTAKABLE or not swamped
        trusted[beat] = verdict and sound
        if beat:
            verdict = odds[beat - 1] > (-_CHANGE if verdict else _CHANGE)


@routine
def _support(times: Array, beats: Array, beat: int, evidence: Evidence, matches: Matches) -> Any:
    """How much a beat speaks for its stretch being an ECG: negative if it speaks against."""
    row = beats[beat]
    contrast = evidence.heights[row] / (evidence.noises[row] + 1e-6)
    alike = ramp(matches.recurring[row], 0.8, 0.95)
    # Bursts of noise stand out as beats do, so contrast alone is not enough where no shape recurs.
    stands_out = 2 * ramp(contrast, 2.0, 5.0) + ramp(contrast, 10.0, 20.0)
    support = (
        min(stands_out, 1.2 + 2 * ramp(matches.agreement[row], 0.15, 0.5)) + 1.2 * alike - 1.65
    )
    # Chance seldom matches a template in two leads at once, so less likeness will do there.
    support += 1.8 * min(evidence.sharing[row], 0.5) * (1 - alike)
    if 0 < beat < len(beats) - 1:
        before, after = times[row] - times[beats[beat - 1]], times[beats[beat + 1]] - times[row]
        punctual = ramp(abs(after - before) / before, 0.15, 0.03) * ramp(contrast, 1.3, 1.8)
        support += punctual * (0.3 + 0.7 * alike) * (2.0 if before < _FLUTTER else 1.2)
    return support
