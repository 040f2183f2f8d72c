"""Recursive filters as second-order sections: Butterworth's band-pass, and a notch.

They are SciPy's designs, written out because importing ``scipy.signal`` takes longer than filtering
a day of ECG.
"""

import cmath
import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

BUTTERWORTH_ORDER = 4
NOTCH_Q = 30
MOST_SECTIONS = BUTTERWORTH_ORDER + 1

Section = tuple[float, float, float, float, float]
"""b₀, b₁, b₂, a₁ and a₂."""


@dataclass(frozen=True, eq=False)
class Cascade:
    """Up to :data:`MOST_SECTIONS` sections in series, a row each: b₀, b₁, b₂, a₁, a₂, u and w.

    A section turns x into y = b₀ x + u, and then sets u = (b₁ x − a₁ y) + w and w = b₂ x − a₂ y.
    Its u and w begin as the row's, times the cascade's first input: as if that had always been.
    """

    rows: NDArray[np.float64]

    @classmethod
    def of(cls, sections: list[Section]) -> "Cascade":
        assert 0 < len(sections) <= MOST_SECTIONS
        rows, x = [], 1.0
        for b0, b1, b2, a1, a2 in sections:
            y = x * (b0 + b1 + b2) / (1 + a1 + a2)
            rows.append((b0, b1, b2, a1, a2, y - b0 * x, b2 * x - a2 * y))
            x = y
        return cls(np.array(rows))


def settling(sections: list[Section], remainder: float) -> float:
    """In how many samples the slowest of the sections' transients falls to ``remainder``."""
    roots = ((a1, cmath.sqrt(a1 * a1 - 4 * a2)) for *_, a1, a2 in sections)
    radius = max(abs(a1 + sign * root) / 2 for a1, root in roots for sign in (-1, 1))
    return math.log(remainder) / math.log(radius) if radius < 1 else math.inf


def band_pass(low: float, high: float, fs: float) -> list[Section]:
    """``scipy.signal.butter(4, [low, high], "bandpass", fs=fs)``, the high-pass sections first."""
    bottom, top = (math.tan(math.pi * hz / fs) for hz in (low, high))
    poles = []
    for k in range(BUTTERWORTH_ORDER // 2):
        half = cmath.exp(1j * math.pi * (0.5 + (k + 0.5) / BUTTERWORTH_ORDER)) * (top - bottom) / 2
        poles += [half + sign * cmath.sqrt(half * half - bottom * top) for sign in (-1, 1)]
    sections = []
    for rank, pole in enumerate(sorted(poles, key=abs)):
        # The bilinear transform of s² or of (top − bottom)², over (s − pole)(s − its conjugate).
        scale, z = abs(1 - pole) ** -2, (1 + pole) / (1 - pole)
        is_high_pass = rank < BUTTERWORTH_ORDER // 2
        b0, sign = (scale, -1) if is_high_pass else (scale * (top - bottom) ** 2, 1)
        sections.append((b0, 2 * sign * b0, b0, -2 * z.real, abs(z) ** 2))
    return sections


def notch(hz: float, fs: float) -> list[Section]:
    """``scipy.signal.iirnotch(hz, 30, fs)``."""
    angle = 2 * math.pi * hz / fs
    gain = 1 / (1 + math.tan(angle / NOTCH_Q / 2))
    middle = -2 * gain * math.cos(angle)
    return [(gain, middle, gain, middle, 2 * gain - 1)]
