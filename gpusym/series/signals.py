"""The ``ecg`` series: one channel's samples, as whole numbers wherever that can be done."""

import math
from collections.abc import Sequence
from fractions import Fraction
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpusym.backends.filters import Fir, moving_sum, resampling
from gpusym.corpus import CorpusReader, StoredRecord
from gpusym.corpus.record import calibrated_parts
from gpusym.errors import RecordError
from gpusym.readers.recording import Channel, Rhythms
from gpusym.readers.spelling import MILLIVOLTS
from gpusym.recipe.model import Recipe
from gpusym.series.bands import BandFilter
from gpusym.series.episodes import Episodes
from gpusym.series.geometry import Geometry, Grid, Indices, Spans, exact
from gpusym.series.interface import Series

_FINEST_RATIO = 100_000
_CLOSE_ENOUGH = 1e-9
_LARGEST_FACTOR = 1 << 20


class SignalGeometry(Geometry):
    """The geometry of every channel that has this length, rate and rhythms under this recipe."""

    def __init__(self, length: int, fs: float, rhythms: Rhythms | None, recipe: Recipe) -> None:
        assert recipe.window
        assert recipe.step
        self._key = length, fs, rhythms, recipe
        self._hash = hash(self._key)
        self.length, self.fs = length, fs
        self.band = BandFilter.of(length, fs, recipe)
        self.ratio, self._rate = _resampling_ratio(fs, recipe.resample or fs)
        self._smooth = recipe.smooth or 1
        self._analysed = analysed = math.ceil(length * self.ratio)
        self._episodes = Episodes.of(rhythms, self._rate, analysed)
        size, step = recipe.window.values_at(self._rate), recipe.step.values_at(self._rate)
        self.grid = Grid(*self._episodes.stretches(recipe.rhythms), size, step)
        self.count = int(self.grid.counts.sum())

    def __hash__(self) -> int:
        return self._hash

    def __eq__(self, other: object) -> bool:
        return isinstance(other, SignalGeometry) and self._key == other._key

    def __reduce__(self) -> tuple[Any, ...]:
        return signal_geometry, self._key

    @property
    def filters(self) -> tuple[BandFilter | Fir, ...]:
        # They are not kept, since a fine ratio has megabytes of taps and geometries are many.
        filters: list[BandFilter | Fir] = [self.band] if self.band else []
        if self.ratio != 1:
            filters.append(resampling(self.length, *self.ratio.as_integer_ratio()))
        if self._smooth > 1:
            filters.append(moving_sum(self._analysed, self._smooth))
        return tuple(filters)

    def smeared(self, spans: Spans) -> tuple[Indices, Indices]:
        """The ranges of the source in which an invalid sample spoils each window."""
        ranges = self.with_margins(spans.starts, spans.stops)
        if not self.band:
            return ranges[0]
        (starts, stops), smear = ranges[1], self.band.smear
        return np.maximum(starts - smear, 0), np.minimum(stops + smear, self.length)

    def spans(self, first: int, stop: int) -> Spans:
        starts, lengths = self.grid.take(first, stop)
        labels = self._episodes.label(starts, starts + lengths)
        return Spans(starts, lengths, starts / float(self._rate), labels)


def _resampling_ratio(fs: float, wanted: float) -> tuple[Fraction, Fraction]:
    """The ratio that takes ``fs`` to ``wanted``, or the nearest that will do; and the new rate.

    >>> _resampling_ratio(360, 250)
    (Fraction(25, 36), Fraction(250, 1))
    """
    ratio = exact(wanted) / exact(fs)
    if max(ratio.as_integer_ratio()) <= _FINEST_RATIO:
        return ratio, exact(wanted)
    below_one = min(ratio, 1 / ratio)
    if below_one * _FINEST_RATIO < 1:
        raise RecordError(
            f"going from {fs:g} Hz to {wanted:g} Hz changes the rate over {_FINEST_RATIO:,} "
            "times; choose another --resample"
        )
    # Taps grow with the ratio's terms, so take small ones if they are as good.
    nearest = [below_one.limit_denominator(_FINEST_RATIO // part) for part in (100, 10, 1)]
    close = [one for one in nearest if abs(one / below_one - 1) <= _CLOSE_ENOUGH]
    taken = close[0] if close else nearest[-1]
    taken = taken if ratio < 1 else 1 / taken
    return taken, exact(wanted) if close else exact(fs) * taken


@lru_cache(maxsize=1024)
def signal_geometry(
    length: int, fs: float, rhythms: Rhythms | None, recipe: Recipe
) -> SignalGeometry:
    """The geometry, worked out once for all the channels that share it."""
    return SignalGeometry(length, fs, rhythms, recipe)


class Lead:
    """What follows from a channel's description and the recipe. Many records may share one."""

    def __init__(self, channel: Channel, rhythms: Rhythms | None, recipe: Recipe) -> None:
        self.channel = channel
        self.geometry = signal_geometry(channel.length, channel.fs, rhythms, recipe)
        first, *later = channel.calibrations
        gains = tuple(calibration.gain for calibration in channel.calibrations)
        self._gain, scale = _common_gain(gains, channel.units)
        self.scale = scale * (recipe.smooth or 1)
        self.baseline = round(first.baseline)
        is_short = channel.dtype == "int16" and abs(first.baseline) < 1 << 30
        self.is_plain = is_short and not later and first.gain > 0
        """Whether taking the baseline away is all that the stored values need."""

        limits = channel.adc_range if channel.adc_range and not later else (math.nan, math.nan)
        floor, ceiling = sorted(math.copysign(1, first.gain) * (x - self.baseline) for x in limits)
        millivolt = scale if channel.units in MILLIVOLTS else math.nan
        self.converter = channel.fs, millivolt, floor, ceiling
        """What :class:`.quality.ecg.EcgWindows` holds for each window."""

    def put_on_common_gain(self, values: NDArray[Any], start: int) -> None:
        for part, calibration in calibrated_parts(self.channel, start, start + len(values)):
            factor = float(self._gain / exact(calibration.gain))
            values[part] = (values[part] - round(calibration.baseline)) * factor


class _Same:
    """Stands for a recipe in a cache's key, where hashing all its settings would take too long."""

    __slots__ = ("recipe",)

    def __init__(self, recipe: Recipe) -> None:
        self.recipe = recipe

    def __hash__(self) -> int:
        return id(self.recipe)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Same) and other.recipe is self.recipe


@lru_cache(maxsize=1024)
def _lead(channel: Channel, rhythms: Rhythms | None, same: _Same) -> Lead:
    return Lead(channel, rhythms, same.recipe)


class Signal(Series):
    """One channel's stored values less the baseline. Making one reads no sample."""

    geometry: SignalGeometry

    def __init__(
        self,
        record: StoredRecord,
        number: int,
        recipe: Recipe,
        rhythms: Rhythms | None,
        reader: CorpusReader,
    ) -> None:
        self.record, self.number, self.recipe, self.reader = record, number, recipe, reader
        self.lead = lead = _lead(record.channels[number], rhythms, _Same(recipe))
        self.geometry, self.scale = lead.geometry, lead.scale


def read_signals(signals: Sequence[Signal], start: int, stop: int) -> tuple[NDArray[Any], Indices]:
    """Values ``start:stop``, a row for each signal, with 0 where invalid.

    They are int16 if they fit, which halves what a card is sent, and else int32 or float64. The
    places of the invalid samples come too, counted through the rows.
    """
    leads = [signal.lead for signal in signals]
    are_plain = all(lead.is_plain for lead in leads)
    values = _read_stored(signals, start, stop, np.int16 if are_plain else np.float64)
    invalid = _places_of([lead.channel.invalid for lead in leads], values)
    if not are_plain:
        for lead, row in zip(leads, values, strict=True):
            lead.put_on_common_gain(row, start)
    elif any(baselines := [lead.baseline for lead in leads]):
        values = _less_baselines(values, baselines)
    values.reshape(-1)[invalid] = 0
    if not are_plain and np.abs(values).max() < 1 << 31 and (values == np.rint(values)).all():
        values = values.astype(np.int32)
    return values, invalid


def _less_baselines(values: NDArray[Any], baselines: list[int]) -> NDArray[Any]:
    """16-bit rows less their baselines, in place unless that needs more bits."""
    low, high = int(values.min(initial=0)), int(values.max(initial=0))
    if max(max(baselines) - low, high - min(baselines)) > np.iinfo(np.int16).max:
        values = values.astype(np.int32)
    values -= np.array(baselines, values.dtype)[:, None]
    return values


def _read_stored(signals: Sequence[Signal], start: int, stop: int, dtype: type) -> NDArray[Any]:
    first = signals[0]
    if len(signals) == 1:
        return first.reader.samples(first.record, first.number, start, stop, dtype)[None]
    if 2 * (stop - start) < first.geometry.length:
        rows = [one.reader.samples(one.record, one.number, start, stop, dtype) for one in signals]
        return np.stack(rows)
    # Whole channels come in far fewer reads, even if a tail must then be cut off them.
    wanted: list[tuple[StoredRecord, list[int]]] = []
    for signal in signals:
        if not wanted or wanted[-1][0] is not signal.record:
            wanted.append((signal.record, []))
        wanted[-1][1].append(signal.number)
    whole, _ = first.reader.signals(wanted, dtype)
    return np.ascontiguousarray(whole.reshape(len(signals), -1)[:, start:stop])


def _places_of(marks: list[int | None], values: NDArray[Any]) -> Indices:
    # A mark is nearly always the lowest value and absent, and a minimum is quicker than a search.
    present = [mark for mark in set(marks) if mark is not None]
    if not present or values.min() > max(present):
        return np.empty(0, dtype=np.int64)
    each = np.array(marks, dtype=np.float64 if None in marks else values.dtype)
    return np.flatnonzero(values == each[:, None])


@lru_cache(maxsize=1024)
def _common_gain(each: tuple[float, ...], units: str) -> tuple[Fraction, float]:
    """A positive whole multiple of ``each`` gain, so that ties survive; and the same per mV."""
    gains = {abs(exact(gain)) for gain in each}
    multiple = Fraction(
        math.lcm(*(gain.numerator for gain in gains)),
        math.gcd(*(gain.denominator for gain in gains)),
    )
    common = multiple if multiple <= min(gains) * _LARGEST_FACTOR else max(gains)
    return common, float(common / exact(MILLIVOLTS.get(units, 1.0)))
