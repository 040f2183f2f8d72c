"""The ``ecg`` series: one channel's samples, as whole numbers wherever that can be done."""

import math
from collections.abc import Sequence
from fractions import Fraction
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpusym.backends.filters import moving_sum, resampling
from gpusym.corpus.record import StoredRecord, calibrated_parts
from gpusym.errors import RecordError
from gpusym.readers.recording import Rhythms
from gpusym.readers.spelling import MILLIVOLTS
from gpusym.recipe.model import Recipe
from gpusym.series.episodes import Episodes
from gpusym.series.geometry import Geometry, Grid, Indices, Spans, exact
from gpusym.series.interface import Series
from gpusym.storage.arrays import RowReader

_FINEST_RATIO = 100_000
_LARGEST_FACTOR = 1 << 20


class SignalGeometry(Geometry):
    """The geometry of every channel that has this length, rate and rhythms under this recipe."""

    def __init__(self, length: int, fs: float, rhythms: Rhythms | None, recipe: Recipe) -> None:
        assert recipe.window
        assert recipe.step
        self._key = length, fs, rhythms, recipe
        self._hash = hash(self._key)
        self._rate = exact(recipe.resample or fs)
        self.length = length
        self.ratio = self._rate / exact(fs)
        self.filters = ()

        analysed = math.ceil(length * self.ratio)
        if self.ratio != 1:
            up, down = self.ratio.as_integer_ratio()
            if max(up, down) > _FINEST_RATIO:
                raise RecordError(
                    f"going from {fs} Hz to {recipe.resample} Hz takes the ratio "
                    f"{up}/{down}, which is too fine; choose another --resample"
                )
            self.filters += (resampling(length, up, down),)
        if recipe.smooth and recipe.smooth > 1:
            self.filters += (moving_sum(analysed, recipe.smooth),)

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

    def spans(self, first: int, stop: int) -> Spans:
        starts, lengths = self.grid.take(first, stop)
        labels = self._episodes.label(starts, starts + lengths)
        return Spans(starts, lengths, starts / float(self._rate), labels)


@lru_cache(maxsize=1024)
def signal_geometry(
    length: int, fs: float, rhythms: Rhythms | None, recipe: Recipe
) -> SignalGeometry:
    """The geometry, worked out once for all the channels that share it."""
    return SignalGeometry(length, fs, rhythms, recipe)


class Signal(Series):
    """Stored values less the baseline. Making one reads no sample."""

    geometry: SignalGeometry

    def __init__(
        self, record: StoredRecord, number: int, recipe: Recipe, episodes: Rhythms | None = None
    ) -> None:
        self.record, self.number, self.recipe = record, number, recipe
        self.channel = channel = record.channels[number]
        rhythms = episodes or record.rhythms
        self.geometry = signal_geometry(channel.length, channel.fs, rhythms, recipe)
        gains = tuple(calibration.gain for calibration in channel.calibrations)
        self._gain, self.source_scale = _common_gain(gains, channel.units)
        self.scale = self.source_scale * (recipe.smooth or 1)

    @property
    def grid(self) -> Grid:
        return self.geometry.grid

    def read(self, start: int, stop: int) -> tuple[NDArray[Any], Indices]:
        stored = self._reader.read(start, stop, np.int32 if self._is_plain else np.float64)
        values, invalid = source_values([self], stored[None], start)
        return values[0], invalid + start

    @cached_property
    def _reader(self) -> RowReader:
        return RowReader(self.record.signal(self.number))

    @property
    def _is_plain(self) -> bool:
        """Whether taking the baseline away in int32 is all that the stored values need."""
        first, *later = self.channel.calibrations
        is_short = self.channel.dtype == "int16" and abs(first.baseline) < 1 << 30
        return is_short and not later and first.gain > 0

    def _put_on_common_gain(self, values: NDArray[Any], start: int) -> None:
        for part, calibration in calibrated_parts(self.channel, start, start + len(values)):
            factor = float(self._gain / exact(calibration.gain))
            values[part] = (values[part] - round(calibration.baseline)) * factor


def source_values(
    signals: Sequence[Signal], stored: NDArray[Any], start: int
) -> tuple[NDArray[Any], Indices]:
    """Turn stored samples from ``start`` on, a row for each signal, into source values.

    ``stored`` may be overwritten. The places of the invalid samples count through the rows.
    """
    are_plain = all(signal._is_plain for signal in signals)
    values = np.ascontiguousarray(stored, np.int32 if are_plain else np.float64)
    invalid = _places_of([signal.channel.invalid for signal in signals], values)
    if not are_plain:
        for signal, row in zip(signals, values, strict=True):
            signal._put_on_common_gain(row, start)
    elif any(baselines := [round(one.channel.calibrations[0].baseline) for one in signals]):
        values -= np.array(baselines, np.int32)[:, None]
    values.reshape(-1)[invalid] = 0
    if not are_plain and np.abs(values).max() < 1 << 31 and (values == np.rint(values)).all():
        values = values.astype(np.int32)
    return values, invalid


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
