"""``--bandpass`` and ``--notch``: one recursive filter, run forwards and backwards.

Such a filter never quite forgets, so its bits would depend on where it was started. It is therefore
always started at the same places. The record is divided into *tiles*, and each is filtered with a
margin on either side, in which the start's transient falls to a ten-billionth. Beyond its ends the
record is mirrored.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpusym.backends import Backend, Ragged
from gpusym.backends.sections import Cascade, band_pass, notch, settling
from gpusym.errors import RecordError
from gpusym.recipe.model import Recipe

Indices = NDArray[np.int64]

_FORGOTTEN, _FAINT = 1e-10, 1e-3
_MARGINS_IN_A_TILE = 4
_WIDEST_MARGIN = 1 << 21


@dataclass(frozen=True, eq=False)
class BandFilter:
    """The filter for ``count`` samples. An invalid one spoils ``smear`` others on each side."""

    cascade: Cascade
    count: int
    margin: int
    smear: int

    @classmethod
    def of(cls, length: int, fs: float, recipe: Recipe) -> "BandFilter | None":
        """The filter that the recipe asks for, if it asks for one."""
        highest = {"--bandpass": recipe.bandpass and recipe.bandpass[1], "--notch": recipe.notch}
        for flag, hz in highest.items():
            if hz and hz >= fs / 2:
                raise RecordError(
                    f"at {fs:g} Hz it holds only frequencies below {fs / 2:g} Hz, and {flag} names "
                    f"{hz:g} Hz; choose a lower one, or leave the flag out"
                )
        sections = band_pass(*recipe.bandpass, fs) if recipe.bandpass else []
        sections += notch(recipe.notch, fs) if recipe.notch else []
        if not sections:
            return None
        margin = settling(sections, _FORGOTTEN)
        if margin > _WIDEST_MARGIN:
            raise RecordError(
                f"at {fs:g} Hz the filter would take over {_WIDEST_MARGIN:,} samples to settle; "
                "give --bandpass a higher lower edge or a wider band, or --notch a higher frequency"
            )
        smear = math.ceil(settling(sections, _FAINT))
        return cls(Cascade.of(sections), length, math.ceil(margin), smear)

    @property
    def _tile(self) -> int:
        return _MARGINS_IN_A_TILE * self.margin

    def inputs(self, starts: Indices, stops: Indices) -> tuple[Indices, Indices]:
        """The ranges of the input that these ranges of the output draw on, before clamping."""
        tile = self._tile
        return starts // tile * tile - self.margin, -(-stops // tile) * tile + self.margin

    def apply(
        self, samples: NDArray[Any], offset: int, start: int, stop: int, backend: Backend
    ) -> Ragged:
        """Outputs ``start:stop`` of each row of ``samples``, which begin at ``offset``."""
        tiles = np.arange(start // self._tile * self._tile, stop, self._tile)
        mirrored = min(self.margin, self.count - 1)
        firsts = np.maximum(tiles - self.margin, -mirrored)
        lasts = np.minimum(tiles + self._tile + self.margin, self.count + mirrored)
        before, after = max(0, -int(firsts[0])), max(0, int(lasts[-1]) - self.count)
        if before or after:
            samples = np.pad(samples, ((0, 0), (before, after)), mode="reflect")

        rows, width = samples.shape
        places = np.arange(rows)[:, None] * width + (firsts - (offset - before))
        widened = backend.cut(
            backend.upload(samples.reshape(-1)), places.reshape(-1), np.tile(lasts - firsts, rows)
        )
        filtered = backend.filter_both_ways(widened, self.cascade)
        begins, ends = np.maximum(tiles, start), np.minimum(tiles + self._tile, stop)
        places = filtered.offsets[:-1] + np.tile(begins - firsts, rows)
        joined = backend.cut(filtered.values, places, np.tile(ends - begins, rows))
        return Ragged.of_equal(joined.values, rows, stop - start)
