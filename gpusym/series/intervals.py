"""The ``rr`` and ``nn`` series: beat-to-beat intervals in whole ticks."""

import math
from fractions import Fraction
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpusym.backends.filters import Fir, moving_sum
from gpusym.backends.host import window_dtype
from gpusym.backends.interface import Floats
from gpusym.corpus import CorpusReader, StoredRecord
from gpusym.errors import RecordError
from gpusym.features import parse_features
from gpusym.features.beats import Timeline
from gpusym.readers.recording import Beats, Rhythms
from gpusym.recipe.model import Recipe
from gpusym.series.channels import choose_channels, ecg_leads
from gpusym.series.episodes import Episodes
from gpusym.series.geometry import Geometry, Grid, Indices, Spans, exact
from gpusym.series.interface import Series
from gpusym.series.quality.coverage import Periods, unreadable_share
from gpusym.series.timing import on_clock, tick_of
from gpusym.series.verdicts import NOTABLE_SHARE, Quality

_LEAST_COVERAGE = 0.8
_LONGEST_PAUSE_S = 10
_NOTABLE_LOSS = 0.2
_NOTABLE_COARSENESS = 0.05
_MOST_WINDOWS_PROBED = 200


def detection_channel(record: StoredRecord, recipe: Recipe) -> int | None:
    """The channel to detect beats in, or None if the record has beats of its own."""
    if record.beats:
        return None
    if not record.channels:
        raise RecordError("it has neither beats nor a signal to detect them in")
    return choose_channels(record.channels, recipe.channels)[0]


def _leads_for_beats(record: StoredRecord, recipe: Recipe) -> list[int]:
    """The channels to detect or to type beats in, the preferred one first."""
    if record.channels and recipe.channels and (not record.beats or recipe.ectopic == "auto"):
        return choose_channels(record.channels, recipe.channels)
    if not record.beats:
        detection_channel(record, recipe)  # Says why, if there is no lead.
    return ecg_leads(record.channels)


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
            is_normal = np.zeros(256, bool)
            is_normal[list(recipe.normal_beats.encode())] = True
            normal = is_normal.take(beats.types)
            kept &= normal[:-1] & normal[1:]
    return kept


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
        self._smooth = recipe.smooth or 1

        self._begins, self._ends = begins, ends = episodes.stretches(recipe.rhythms)
        firsts = np.searchsorted(opens, begins)
        self._stops = np.searchsorted(closes, ends, side="right")
        self._by_time = recipe.window.seconds is not None
        size, step = recipe.window.values_at(rate), recipe.step.values_at(rate)
        self.grid = Grid(*((begins, ends) if self._by_time else (firsts, self._stops)), size, step)
        self.count = int(self.grid.counts.sum()) if self.length else 0

    @property
    def filters(self) -> tuple[Fir, ...]:
        return (moving_sum(self.length, self._smooth),) if self._smooth > 1 else ()

    def spans(self, first: int, stop: int, step: int = 1) -> Spans:
        starts, lengths = self.grid.take(first, stop, step)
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

    def times(self, spans: Spans) -> tuple[Indices, Indices]:
        """The ticks at which each window begins and ends. One of ``all`` is its whole stretch."""
        if self.grid.size is None:
            stretch = np.searchsorted(self._begins, self.opens[spans.starts], side="right") - 1
            return self._begins[stretch], self._ends[stretch]
        if self._by_time:
            begins = np.rint(spans.start_s * float(self._rate)).astype(np.int64)
            return begins, begins + self.grid.size
        return self.opens[spans.starts], self.closes[spans.stops - 1]


class Intervals(Series):
    """The kept intervals, joined. ``kept`` says which they are, of those between the ``beats``."""

    geometry: IntervalGeometry
    tick: float

    def __init__(
        self, record: StoredRecord, recipe: Recipe, rhythms: Rhythms | None, reader: CorpusReader
    ) -> None:
        self.record, self.recipe = record, recipe
        from gpusym.series.beats import record_beats  # A run on samples needs none of it.

        self._found = found = record_beats(record, _leads_for_beats(record, recipe), recipe, reader)
        beats, self._own_tick = found.beats, tick_of(found.beats)
        if recipe.timing:
            beats = on_clock(beats, self._own_tick, recipe.timing)
        self.beats, self.kept = beats, kept_intervals(beats, recipe) & found.normal
        opens, closes = beats.ticks[:-1][self.kept], beats.ticks[1:][self.kept]
        ticks = closes - opens
        self.values: NDArray[Any] = ticks.astype(window_dtype(ticks))
        self.beats_origin = beats.origin
        self.scale = beats.rate * (recipe.smooth or 1)
        self.tick = max(float(self._own_tick), 1 / beats.rate)
        rate = exact(beats.rate)
        self._end = max(round(record.seconds * rate), int(closes[-1]) if len(ticks) else 0)
        laid = Episodes.of(rhythms, rate, self._end)
        self.geometry = IntervalGeometry(opens, closes, rate, laid, recipe)

    def quality(self, spans: Spans) -> tuple[NDArray[np.uint8], Floats]:
        """The quality and the coverage of some windows."""
        begins, ends = self.geometry.times(spans)
        # No interval can fill the moment before the first beat, or after the last.
        longest, (first, last) = (
            self.recipe.nn_range[1] * self.beats.rate,
            self.beats.ticks[[0, -1]],
        )
        if first <= longest:
            begins = np.maximum(begins, first)
        if self._end - last <= longest:
            ends = np.minimum(ends, last)
        kept, plausible = self._periods
        coverage = np.where(spans.lengths > 0, kept.share_of(begins, ends), 0)
        filled = coverage if plausible is kept else plausible.share_of(begins, ends)
        quality = np.where(filled < _LEAST_COVERAGE, Quality.SPARSE, Quality.GOOD).astype(np.uint8)
        if self.record.noise:
            share = unreadable_share(self.record, begins / self.beats.rate, ends / self.beats.rate)
            quality[share >= NOTABLE_SHARE] = Quality.MARKED
        return quality, coverage

    @cached_property
    def _periods(self) -> tuple[Periods, Periods]:
        """The kept intervals, and those of them that are short enough to be a heart's own."""
        opens, closes = self.geometry.opens, self.geometry.closes
        kept, plausible = Periods(opens, closes), self.values <= _LONGEST_PAUSE_S * self.beats.rate
        return kept, kept if plausible.all() else Periods(opens[plausible], closes[plausible])

    @cached_property
    def timeline(self) -> Timeline:
        """What the measures of heart-rate variability need to know of the beats."""
        beats = self.beats
        return Timeline(
            *(beats.ticks, beats.rate, self.kept),
            scale=self.scale,
            types=beats.types,
            normal=self.recipe.normal_beats,
            breaks=beats.breaks,
        )

    @property
    def warnings(self) -> tuple[str, ...]:
        own = self._warning_of_loss(), self._warning_of_fine_timing(), self._warning_of_coarseness()
        return *self._found.warnings, *filter(None, own)

    def _warning_of_loss(self) -> str | None:
        total = len(self.kept)
        if total - self.geometry.length <= _NOTABLE_LOSS * total:
            return None
        return (
            f"the {self.recipe.series} series leaves out {1 - self.geometry.length / total:.0%} of "
            f"its {total:,} intervals, and joins the rest; see --normal-beats, --nn-range and "
            "--ectopic"
        )

    def _warning_of_fine_timing(self) -> str | None:
        if not self.recipe.timing or self._own_tick * exact(self.recipe.timing) <= 1:
            return None
        return (
            f"its beats were timed at {float(1 / self._own_tick):g} Hz, and --timing "
            f"{self.recipe.timing:g} can't make them finer; give the slowest clock's rate"
        )

    def _warning_of_coarseness(self) -> str | None:
        """A tolerance of under one tick matches equal intervals only, whatever r is."""
        r, tolerance = _least_tolerances(self.recipe.features)
        count = self.geometry.count
        if min(r, tolerance) == math.inf or not count or self.geometry.filters:
            return None
        spans = self.geometry.spans(0, count, -(-count // _MOST_WINDOWS_PROBED))
        sds = _standard_deviations(self.values, spans[np.flatnonzero(spans.lengths > 1)])
        seconds = np.minimum(r * sds[sds > 0] / self.beats.rate, tolerance)
        share = np.count_nonzero(seconds < self.tick) / max(len(seconds), 1)
        if share < _NOTABLE_COARSENESS:
            return None
        return (
            f"in {share:.0%} of its windows the tolerance r is under one tick of its clock "
            f"({1000 * self.tick:.3g} ms), so only equal intervals match and entropies depend on "
            "the clock; compare only records of one clock, which --timing gives"
        )


@lru_cache(maxsize=16)
def _least_tolerances(features: tuple[str, ...]) -> tuple[float, float]:
    """The least tolerance above 0 that the features match with: in SDs, and in seconds."""
    matchings = parse_features(features).matchings
    return (
        min((one.r for one in matchings if one.r), default=math.inf),
        min((one.tolerance for one in matchings if one.tolerance), default=math.inf),
    )


def _standard_deviations(values: NDArray[Any], spans: Spans) -> NDArray[np.float64]:
    centred = np.zeros(len(values) + 1)
    np.subtract(values, values[0], out=centred[:-1])
    borders = np.stack([spans.starts, spans.stops], axis=1).reshape(-1)
    mean = np.add.reduceat(centred, borders)[::2] / spans.lengths
    mean_square = np.add.reduceat(np.square(centred, out=centred), borders)[::2] / spans.lengths
    sds: NDArray[np.float64] = np.sqrt(np.maximum(mean_square - mean**2, 0))
    return sds
