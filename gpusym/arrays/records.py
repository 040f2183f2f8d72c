"""One channel of a loaded ``wfdb.Record``, as the very values that a run computes on."""

import logging
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from gpusym.arrays.windows import Cut
from gpusym.backends.interface import Floats
from gpusym.errors import RecordError, UsageError
from gpusym.readers.evidence import judge_channels
from gpusym.readers.loaded.record import LoadedRecord, copy_of
from gpusym.recipe.loader import build_recipe
from gpusym.recipe.model import Recipe
from gpusym.recipe.size import Size
from gpusym.series.channels import choose_channels
from gpusym.series.geometry import exact
from gpusym.series.signals import Lead

logger = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class ChannelValues:
    """ADC units less the baseline, NaN where a sample is invalid, and ``scale`` of them to a mV."""

    values: Floats
    scale: float
    fs: float

    def cut(self, window: int | str | None, step: int | str | None) -> Cut | None:
        """The windows that counts of samples, or durations such as ``"20s"``, stand for."""
        if window is None and step is None:
            return None
        return Cut.of(self._samples_in(window, "window"), self._samples_in(step, "step"))

    def _samples_in(self, size: int | str | None, option: str) -> int | None:
        if not isinstance(size, str):
            return size
        return Size.parse(size, option).values_at(exact(self.fs)) or len(self.values)


def channel_values(given: Any, wanted: int | str | None) -> ChannelValues:
    """The channel of that name or number; by default, the record's first ECG lead."""
    record = copy_of(given)
    number = _choose(record, wanted)
    channel, stored = record.channels[number], record.samples[number]
    for text in record.warnings[number]:
        logger.warning("%s: %s", record.name, text)
    lead, values = Lead(channel, None, _unfiltered()), stored.astype(np.float64)
    lead.put_on_common_gain(values, 0)
    values[stored == channel.invalid] = np.nan
    return ChannelValues(values, lead.scale, channel.fs)


def _choose(record: LoadedRecord, wanted: int | str | None) -> int:
    if wanted is None and len(record.channels) == 1:
        return 0
    names = ", ".join(channel.name for channel in record.channels)
    try:
        channels = judge_channels(record.recording()).channels
        number, *others = choose_channels(channels, () if wanted is None else [str(wanted)])
    except RecordError as error:
        raise UsageError(f"{record.name}: {str(error).replace('--channel', 'channel=')}") from None
    if others:
        raise UsageError(f"extract takes one channel at a time; {record.name} has {names}")
    if wanted is None:
        logger.info(
            "%s: of its channels (%s), %s is used", record.name, names, channels[number].name
        )
    return number


@cache
def _unfiltered() -> Recipe:
    return build_recipe(None, {}).resolved("ecg", whole=True)
