"""Turn a stored record into the series that a recipe analyses, and lay windows on it."""

from gpusym.corpus import CorpusReader, StoredRecord
from gpusym.readers.recording import Rhythms
from gpusym.recipe.model import Recipe
from gpusym.series.blocks import Block
from gpusym.series.geometry import Geometry, Spans
from gpusym.series.interface import Series
from gpusym.series.intervals import Intervals
from gpusym.series.signals import Signal
from gpusym.series.verdicts import Quality, Status, Verdicts

__all__ = [
    "Block",
    "Geometry",
    "Quality",
    "Series",
    "Spans",
    "Status",
    "Verdicts",
    "open_series",
]


def open_series(
    record: StoredRecord,
    channel: int | None,
    recipe: Recipe,
    episodes: Rhythms | None = None,
    reader: CorpusReader | None = None,
) -> Series:
    """The samples of one ``channel``, or the record's intervals.

    The user's ``episodes`` take the place of the record's own rhythms.
    """
    rhythms, reader = episodes or record.rhythms, reader or CorpusReader()
    if recipe.series == "ecg":
        assert channel is not None
        return Signal(record, channel, recipe, rhythms, reader)
    return Intervals(record, recipe, rhythms, reader)
