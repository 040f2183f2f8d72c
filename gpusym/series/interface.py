"""What samples and intervals have in common."""

import math
from abc import ABC, abstractmethod
from typing import Any

from numpy.typing import NDArray

from gpusym.corpus import StoredRecord
from gpusym.recipe.model import Recipe
from gpusym.series.geometry import Geometry, Indices, Spans

__all__ = ["Indices", "Series", "Windows"]

Windows = Spans


class Series(ABC):
    """The values of one record that a recipe analyses, and the ``geometry`` of their windows.

    ``scale`` is the number of analysed units in a millivolt, or for intervals in a second.
    ``tick`` is the step, in seconds, of the clock that timed the beats of an interval series.
    """

    record: StoredRecord
    recipe: Recipe
    geometry: Geometry
    scale: float
    tick: float | None = None
    beats_origin: str | None = None

    @property
    def warnings(self) -> tuple[str, ...]:
        """What the user should know before trusting the rows."""
        return ()

    @property
    def start_of_day(self) -> float:
        """The seconds from midnight to the record's start, or NaN if it does not say."""
        return math.nan

    @property
    def count(self) -> int:
        return self.geometry.count

    @property
    def warning(self) -> str | None:
        return "; ".join(self.warnings) or None

    def windows(self, first: int, stop: int) -> Spans:
        return self.geometry.spans(first, stop)

    @abstractmethod
    def read(self, start: int, stop: int) -> tuple[NDArray[Any], Indices]:
        """Source values as int32 or float64, and the places in the series of the invalid ones."""
