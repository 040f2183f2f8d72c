"""The ``rr`` and ``nn`` series: beat-to-beat intervals in whole ticks."""

import math
from dataclasses import replace
from fractions import Fraction
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpusym.backends.filters import moving_sum
from gpusym.backends.host import window_dtype
from gpusym.corpus import StoredRecord
from gpusym.errors import RecordError
from gpusym.readers.recording import Beats, Rhythms
from gpusym.recipe.model import Recipe
from gpusym.series.channels import choose_channels
from gpusym.series.episodes import Episodes
from gpusym.series.geometry import Geometry, Grid, Indices, Spans, exact
from gpusym.series.interface import Series

_NOTABLE_LOSS = 0.2


def detection_channel(record: StoredRecord, recipe: Recipe) -> int | None:
    """The channel to detect beats in, or None if the record has beats of its own."""
    if record.beats:
        return None
    if not record.channels:
        raise RecordError("it has neither beats nor a signal to detect them in")
    return choose_channels(record.channels, recipe.channels)[0]


def beats_of(record: StoredRecord, detect_in: int | None) -> Beats:
    """The record's own beats, or those detected in channel ``detect_in``."""
    if detect_in is None:
        beats = record.read_beats()
        assert beats is not None
        return beats

    from gpusym.series.beats.detector import detect_beats

    channel = record.channels[detect_in]
    beats = detect_beats(partial(record.read_physical, detect_in), channel.length, channel.fs)
    return replace(beats, origin=f"{beats.origin} in {channel.name}")


def kept_intervals(beats: Beats, recipe: Recipe) -> NDArray[np.bool_]:
    """Which of the intervals between consecutive beats belong to the recipe's series."""
    ticks = np.diff(beats.ticks)
    kept = np.ones(len(ticks), dtype=bool)
    kept[[beat - 1 for beat in beats.breaks if beat > 0]] = False
    if recipe.ectopic == "malik":
        follows_one = kept[:-1].copy()
        kept[1:] &= ~follows_one | (5 * np.abs(np.diff(ticks)) <= ticks[:-1])
    if recipe.series == "nn":
        shortest, longest = (exact(limit) * exact(beats.rate) for limit in recipe.nn_range)
        kept &= (ticks >= math.ceil(shortest)) & (ticks <= math.floor(longest))
        if beats.types is not None:
            normal = np.isin(beats.types, list(recipe.normal_beats.encode()))
            kept &= normal[:-1] & normal[1:]
    return kept


def _warning_of_loss(kept: NDArray[np.bool_], recipe: Recipe) -> str | None:
    lost = np.count_nonzero(~kept)
    if lost <= _NOTABLE_LOSS * len(kept):
        return None
    return (
        f"the {recipe.series} series leaves out {lost / len(kept):.0%} of its {len(kept):,} "
        "intervals, and joins the rest; see --normal-beats, --nn-range and --ectopic"
    )


class IntervalGeometry(Geometry):
    """The windows of the kept intervals, which open and close at the given ticks."""

    def __init__(
        self, opens: Indices, closes: Indices, rate: Fraction, episodes: Episodes, recipe: Recipe
    ) -> None:
        assert recipe.window
        assert recipe.step
        self.opens, self.closes, self._rate, self._episodes = opens, closes, rate, episodes
        self.length = len(opens)
        self.ratio = Fraction(1)
        smoothed = recipe.smooth is not None and recipe.smooth > 1
        self.filters = (moving_sum(self.length, recipe.smooth or 1),) if smoothed else ()

        begins, ends = episodes.stretches(recipe.rhythms)
        firsts = np.searchsorted(opens, begins)
        self._stops = np.searchsorted(closes, ends, side="right")
        self._by_time = recipe.window.seconds is not None
        size, step = recipe.window.values_at(rate), recipe.step.values_at(rate)
        self.grid = Grid(*((begins, ends) if self._by_time else (firsts, self._stops)), size, step)
        self.count = int(self.grid.counts.sum()) if self.length else 0

    def spans(self, first: int, stop: int) -> Spans:
        starts, lengths = self.grid.take(first, stop)
        if self._by_time:
            # A window takes the intervals that open in it and close within its stretch.
            begins, ends = starts, starts + lengths
            stretch = np.searchsorted(self.grid.firsts, begins, side="right") - 1
            starts = np.searchsorted(self.opens, begins)
            stops = np.minimum(np.searchsorted(self.opens, ends), self._stops[stretch])
            lengths = np.maximum(stops - starts, 0)
        else:
            begins, ends = self.opens[starts], self.closes[starts + lengths - 1]
        labels = self._episodes.label(begins, ends)
        return Spans(starts, lengths, begins / float(self._rate), labels)


class Intervals(Series):
    """The kept intervals, joined. Each remembers when it opens and closes."""

    geometry: IntervalGeometry

    def __init__(
        self, record: StoredRecord, beats: Beats, recipe: Recipe, episodes: Rhythms | None = None
    ) -> None:
        self.record, self.recipe = record, recipe
        kept = kept_intervals(beats, recipe)
        opens, closes = beats.ticks[:-1][kept], beats.ticks[1:][kept]
        ticks = closes - opens
        self._values = ticks.astype(window_dtype(ticks))
        rate = exact(beats.rate)
        self.beats_origin = beats.origin
        self.warnings = tuple(filter(None, [_warning_of_loss(kept, recipe)]))
        self.scale = beats.rate * (recipe.smooth or 1)
        self.tick = 1 / beats.rate
        end = max(round(record.seconds * rate), int(closes[-1]) if len(ticks) else 0)
        laid = Episodes.of(episodes or record.rhythms, rate, end)
        self.geometry = IntervalGeometry(opens, closes, rate, laid, recipe)

    def read(self, start: int, stop: int) -> tuple[NDArray[Any], Indices]:
        return self._values[start:stop], np.empty(0, dtype=np.int64)
