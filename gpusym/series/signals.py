"""The ``ecg`` series: one channel's samples, as whole numbers wherever that can be done."""

import math
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpusym.backends.filters import moving_sum, resampling
from gpusym.corpus.record import StoredRecord, calibrated_parts
from gpusym.errors import RecordError
from gpusym.readers.recording import Channel
from gpusym.readers.spelling import MILLIVOLTS
from gpusym.recipe.model import Recipe
from gpusym.series.episodes import Episodes
from gpusym.series.interface import Grid, Indices, Series, Windows, exact
from gpusym.storage.arrays import RowReader

_FINEST_RATIO = 100_000
_LARGEST_FACTOR = 1 << 20


class Signal(Series):
    """Stored values less the baseline. Making one reads no sample."""

    def __init__(self, record: StoredRecord, number: int, recipe: Recipe) -> None:
        assert recipe.window
        assert recipe.step
        self._record, self._number = record, number
        self._channel = channel = record.channels[number]
        self._gain = _common_gain(channel)
        self._rate = exact(recipe.resample or channel.fs)
        self.length = channel.length
        self.ratio = self._rate / exact(channel.fs)
        self.scale = float(self._gain / exact(MILLIVOLTS.get(channel.units, 1.0)))
        self.filters = ()

        analysed = math.ceil(self.length * self.ratio)
        if self.ratio != 1:
            up, down = self.ratio.as_integer_ratio()
            if max(up, down) > _FINEST_RATIO:
                raise RecordError(
                    f"going from {channel.fs} Hz to {recipe.resample} Hz takes the ratio "
                    f"{up}/{down}, which is too fine; choose another --resample"
                )
            self.filters += (resampling(self.length, up, down),)
        if recipe.smooth and recipe.smooth > 1:
            self.filters += (moving_sum(analysed, recipe.smooth),)
            self.scale *= recipe.smooth

        self._episodes = Episodes.of(record.rhythms, self._rate, analysed)
        size, step = recipe.window.values_at(self._rate), recipe.step.values_at(self._rate)
        self.grid = Grid(*self._episodes.stretches(recipe.rhythms), size, step)
        self.count = int(self.grid.counts.sum())

    def windows(self, first: int, stop: int) -> Windows:
        starts, lengths = self.grid.take(first, stop)
        labels = self._episodes.label(starts, starts + lengths)
        return Windows(starts, lengths, starts / float(self._rate), labels)

    def read(self, start: int, stop: int) -> tuple[NDArray[Any], Indices]:
        first, *later = self._channel.calibrations
        is_short = self._channel.dtype == "int16" and abs(first.baseline) < 1 << 30
        is_plain = is_short and not later and first.gain > 0
        values = self._reader.read(start, stop, np.int32 if is_plain else np.float64)
        invalid = _places_of(self._channel.invalid, values)
        if not is_plain:
            return self._on_common_gain(values, start, invalid), invalid + start
        if baseline := round(first.baseline):
            values -= baseline
        values[invalid] = 0
        return values, invalid + start

    @cached_property
    def _reader(self) -> RowReader:
        return RowReader(self._record.signal(self._number))

    def _on_common_gain(self, values: NDArray[Any], start: int, invalid: Indices) -> NDArray[Any]:
        for part, calibration in calibrated_parts(self._channel, start, start + len(values)):
            factor = float(self._gain / exact(calibration.gain))
            values[part] = (values[part] - round(calibration.baseline)) * factor
        values[invalid] = 0
        if np.abs(values).max() < 1 << 31 and (values == np.rint(values)).all():
            return values.astype(np.int32)
        return values


def _places_of(mark: int | None, values: NDArray[Any]) -> Indices:
    # The mark is nearly always the lowest value and absent, and a minimum is quicker than a search.
    if mark is None or values.min() > mark:
        return np.empty(0, dtype=np.int64)
    return np.flatnonzero(values == mark)


def _common_gain(channel: Channel) -> Fraction:
    """A positive gain that is a whole multiple of each of the channel's, so that ties survive."""
    gains = {abs(exact(calibration.gain)) for calibration in channel.calibrations}
    multiple = Fraction(
        math.lcm(*(gain.numerator for gain in gains)),
        math.gcd(*(gain.denominator for gain in gains)),
    )
    return multiple if multiple <= min(gains) * _LARGEST_FACTOR else max(gains)
