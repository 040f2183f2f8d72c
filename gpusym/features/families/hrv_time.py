"""The time-domain measures of heart-rate variability."""

from typing import Any

import numpy as np

from gpusym.backends.interface import Floats
from gpusym.features.batch import Batch
from gpusym.features.declaration import feature
from gpusym.features.groups import Groups
from gpusym.features.hrv.intervals import IntervalBatch
from gpusym.features.papers import TASK_FORCE
from gpusym.features.parameters import Params

_STANDARD: dict[str, Any] = {"paper": TASK_FORCE, "intervals": True, "timed": True}
_SEGMENT_S = 300
_BINS_A_SECOND = 128
_SEGMENTS = (
    "Segments run from the window's first beat, and an interval belongs to the one that it closes "
    "in. A last segment under half as long is dropped, as is any with fewer than two intervals."
)


@feature(
    title="Mean interval",
    purpose="The average time between beats.",
    function="mean_nn",
    definition="The mean of the intervals.",
    range="ms",
    **_STANDARD,
)
def mean_nn(batch: Batch, params: Params) -> Floats:
    own = IntervalBatch.timed(batch, params)
    return own.in_ms(own.means)


@feature(
    title="SD of the intervals",
    purpose="Overall variability.",
    function="sdnn",
    definition="The sample SD of the intervals. It grows with the window, so compare windows of "
    "one duration.",
    range="ms, from 0",
    **_STANDARD,
)
def sdnn(batch: Batch, params: Params) -> Floats:
    sample_sd = batch.moments()[1] * np.sqrt(batch.lengths / (batch.lengths - 1))
    return IntervalBatch.timed(batch, params).in_ms(sample_sd)


@feature(
    title="Root mean square of successive differences",
    purpose="Variability from one beat to the next.",
    function="rmssd",
    definition="The root mean square of the differences between adjacent intervals.",
    range="ms, from 0",
    **_STANDARD,
)
def rmssd(batch: Batch, params: Params) -> Floats:
    own = IntervalBatch.timed(batch, params)
    return own.in_ms(np.sqrt(own.pairs.moments(own.pairs.differences**2)[0]))


@feature(
    title="Share of large successive differences",
    purpose="How often the interval changes by over 50 ms.",
    function="pnn50",
    definition="The percentage of the differences between adjacent intervals that are over 50 ms "
    "in size. One of exactly 50 ms is not.",
    range="0 to 100",
    **_STANDARD,
)
def pnn50(batch: Batch, params: Params) -> Floats:
    own = IntervalBatch.timed(batch, params)
    pairs, limits = own.pairs, (own.beats.scales + own.slack) / 20
    return 100 * pairs.moments(np.abs(pairs.differences) > limits.repeat(pairs.counts))[0]


@feature(
    title="SD of five-minute means",
    purpose="Variability that is slower than five minutes.",
    function="sdann",
    definition="The sample SD of the mean intervals of the window's five-minute segments. It is "
    "meant for whole days, and is NaN with fewer than two segments.",
    range="ms, from 0",
    ours=_SEGMENTS,
    **_STANDARD,
)
def sdann(batch: Batch, params: Params) -> Floats:
    own = IntervalBatch.timed(batch, params)
    windows, means, _ = _segments(own)
    return own.in_ms(windows.sd(means))


@feature(
    title="Mean of five-minute SDs",
    purpose="Variability that is faster than five minutes.",
    function="sdnn_index",
    definition="The mean of the sample SDs of the window's five-minute segments. It is meant for "
    "whole days.",
    range="ms, from 0",
    ours=_SEGMENTS,
    **_STANDARD,
)
def sdnn_index(batch: Batch, params: Params) -> Floats:
    own = IntervalBatch.timed(batch, params)
    windows, _, sds = _segments(own)
    return own.in_ms(windows.mean(sds))


def _segments(own: IntervalBatch) -> tuple[Groups, Floats, Floats]:
    """Each five-minute segment's window, mean and SD."""
    times, values = own.times, own.intervals.values
    # The microsecond keeps a beat on a border there, however its intervals were rounded.
    numbers = np.floor((times.values + 1e-6) / _SEGMENT_S)
    opens = np.diff(numbers, prepend=0) != 0
    opens[times.offsets[:-1]] = True
    firsts = np.flatnonzero(opens)
    segments, windows = Groups(opens.cumsum() - 1, len(firsts)), own.windows[firsts]
    ends = times.values[times.offsets[1:] - 1] / _SEGMENT_S
    kept = (segments.sizes > 1) & (numbers[firsts] + 0.5 <= ends[windows.numbers])
    return windows[kept], segments.mean(values)[kept], segments.sd(values)[kept]


@feature(
    title="Triangular index",
    purpose="Overall variability, little affected by outliers.",
    function="triangular_index",
    definition="The number of intervals over the number in the fullest bin of their histogram. "
    "Bins are half-open, 1/128 s wide, and start at 0. It is meant for 20 minutes or more. Beat "
    "times from another clock than 128 Hz fill the bins unevenly, which lowers it.",
    range="1 to N",
    **_STANDARD,
)
def triangular_index(batch: Batch, params: Params) -> Floats:
    own = IntervalBatch.timed(batch, params)
    rows = own.windows.numbers
    bins = (own.intervals.values * _BINS_A_SECOND + own.slack[rows]) / own.beats.scales[rows]
    keys = np.sort((rows << 32) + np.clip(np.floor(bins) + 2**31, 0, 2**32 - 1).astype(np.int64))
    firsts = np.flatnonzero(np.diff(keys, prepend=-1))
    counts = np.diff(firsts, append=len(keys))
    fullest = np.maximum.reduceat(counts, np.searchsorted(firsts, own.intervals.offsets[:-1]))
    return batch.lengths / fullest
