"""Turn a stored record into the series that a recipe analyses, and lay windows on it."""

from gpusym.corpus import StoredRecord
from gpusym.recipe.model import Recipe
from gpusym.series.interface import Series, Windows
from gpusym.series.intervals import Intervals, beats_of
from gpusym.series.signals import Signal

__all__ = ["Series", "Windows", "open_series"]


def open_series(record: StoredRecord, channel: int | None, recipe: Recipe) -> Series:
    """One channel's samples; or the record's intervals, detected in ``channel`` if one is named."""
    if recipe.series == "ecg":
        assert channel is not None
        return Signal(record, channel, recipe)
    return Intervals(record, beats_of(record, channel), recipe)
