"""Measures of how one interval leads to the next."""

import numpy as np

from gpusym.backends.interface import Floats
from gpusym.backends.ragged import Indices
from gpusym.features.batch import Batch
from gpusym.features.beats import AFTER, BEFORE, Flags
from gpusym.features.cautions import caution
from gpusym.features.declaration import feature
from gpusym.features.groups import Groups
from gpusym.features.hrv.intervals import IntervalBatch
from gpusym.features.parameters import Parameter, Params
from gpusym.features.probabilities import ratio


@feature(
    title="Poincaré plot",
    purpose="Short- and long-term variability, from a plot of each interval against the next.",
    function="poincare",
    definition="Over all pairs of adjacent intervals, sd1 is the sample SD of their difference and "
    "sd2 that of their sum, each over √2.",
    range="ms, from 0",
    paper="Brennan, Palaniswami and Kamen (2001)",
    parts=lambda params: ("sd1", "sd2"),
    shortest=lambda params: 3,
    intervals=True,
    timed=True,
)
def poincare(batch: Batch, params: Params) -> tuple[Floats, ...]:
    own = IntervalBatch.timed(batch, params)
    pairs = own.pairs
    factor = np.sqrt(ratio(pairs.counts, 2 * np.maximum(pairs.counts - 1, 0)))
    axes = pairs.differences, pairs.earlier + pairs.later
    return tuple(own.in_ms(pairs.moments(axis)[1]) * factor for axis in axes)


@feature(
    title="Deceleration and acceleration capacity",
    purpose="How strongly the heart slows down and speeds up.",
    function="prsa",
    definition="Phase-rectified signal averaging takes every four adjacent intervals a, b, c and d "
    "in which c differs from b by at most 5% of b. dc is the mean of (c + d − a − b) / 4 where c "
    "is longer than b, and ac the same where it is shorter. Each is NaN if that never happens.",
    range="ms; dc is usually positive and ac negative",
    paper="Bauer et al. (2006), Deceleration capacity of heart rate as a predictor of mortality "
    "after myocardial infarction",
    parts=lambda params: ("dc", "ac"),
    shortest=lambda params: 4,
    intervals=True,
    timed=True,
)
def prsa(batch: Batch, params: Params) -> tuple[Floats, ...]:
    own = IntervalBatch.timed(batch, params)
    pairs = own.pairs
    middle = np.flatnonzero(pairs.chained[:-1] & pairs.chained[1:])
    windows, step, b = pairs.windows[middle], pairs.differences[middle], pairs.earlier[middle]
    slack = own.slack[windows.numbers]
    small = 20 * np.abs(step) <= b + slack
    capacity = (step + (pairs.later[middle + 1] - pairs.earlier[middle - 1])) / 4
    anchors = (np.flatnonzero(small & side) for side in (step > slack, step < -slack))
    return tuple(own.in_ms(windows[chosen].mean(capacity[chosen])) for chosen in anchors)


@feature(
    title="Heart-rate fragmentation",
    purpose="How often the heart turns between speeding up and slowing down.",
    function="fragmentation",
    definition="From the differences between adjacent intervals. pip is the percentage of two "
    "successive differences whose product is ≤ 0. A segment is a longest run of differences that "
    "are all positive or all negative. ials is 1 over the segments' mean length, and pss the "
    "percentage of differences that are in no segment of three or more. pas is the percentage in "
    "runs of four or more whose signs alternate. A coarse clock gives more zeros and so a higher "
    "pip: compare records of one sampling rate.",
    range="ials: 0 to 1; the others: 0 to 100",
    paper="Costa, Davis and Goldberger (2017), Heart rate fragmentation: a new approach to the "
    "analysis of cardiac interbeat interval dynamics",
    ours="Counting each difference for the interval that it leads to. A zero or a removed beat "
    "ends every run.",
    parts=lambda params: ("pip", "ials", "pss", "pas"),
    shortest=lambda params: 3,
    intervals=True,
)
def fragmentation(batch: Batch, params: Params) -> tuple[Floats, ...]:
    own = IntervalBatch.of(batch)
    windows, differences, chained = own.pairs.windows, own.pairs.differences, own.pairs.chained
    slack = own.slack[windows.numbers]
    signs = (differences > slack).view(np.int8) - (differences < -slack).view(np.int8)
    products = signs * np.roll(signs, 1)
    inflections = ratio(windows.sum(chained & (products <= 0)), windows.sum(chained))

    firsts, lengths = _runs(chained & (products > 0))
    moving, segments = signs[firsts] != 0, windows[firsts]
    inverse_length = ratio(segments.sum(moving), segments.sum(lengths * moving))
    in_short = ratio(segments.sum(lengths * (lengths < 3)), windows.sizes)

    firsts, lengths = _runs(chained & (products < 0))
    alternating = ratio(windows[firsts].sum(lengths * (lengths >= 4)), windows.sizes)
    return 100 * inflections, inverse_length, 100 * in_short, 100 * alternating


def _runs(continues: Flags) -> tuple[Indices, Indices]:
    firsts = np.flatnonzero(~continues)
    return firsts, np.diff(firsts, append=len(continues))


@feature(
    title="Heart-rate turbulence",
    purpose="How the heart rate responds to a ventricular premature beat.",
    function="turbulence",
    definition="This needs beat types. A ventricular premature beat (`V` or `r`) counts if the "
    "window has 5 sinus intervals before it and 15 after. Its coupling interval must be at most "
    "80% of the mean of those 5, and its pause at least 120%. All 20 must last 0.3 to 2 s, lie "
    "within 20% of that mean, and differ from the sinus interval before by at most 200 ms. onset "
    "is the mean percentage by which the two intervals after the pause exceed the two before the "
    "coupling interval. slope is the steepest least-squares slope over five consecutive of the 15, "
    "once they are averaged over the premature beats.",
    range="onset: %, normally negative; slope: ms an interval, normally over 2.5",
    paper="Schmidt et al. (1999); the filters are those of the consensus, Bauer et al. (2008)",
    parameters=(
        Parameter("fewest", "integer", 5, "With fewer premature beats it is NaN", 1, 10_000),
    ),
    parts=lambda params: ("onset", "slope"),
    intervals=True,
    timed=True,
)
def turbulence(batch: Batch, params: Params) -> tuple[Floats, ...]:
    beats = IntervalBatch.timed(batch, params).beats
    if not beats.typed.all():
        caution(
            params,
            "turbulence is NaN where beats have no types. A run takes them from annotations; for "
            "an array, pass them to gpusym.turbulence",
        )
    return onset_and_slope(beats.tachograms, Groups(beats.owners, batch.rows), params["fewest"])


def onset_and_slope(tachograms: Floats, windows: Groups, fewest: int) -> tuple[Floats, Floats]:
    """The turbulence of each window, from the sinus intervals around its premature beats."""
    before = tachograms[:, BEFORE - 2] + tachograms[:, BEFORE - 1]
    after = tachograms[:, BEFORE] + tachograms[:, BEFORE + 1]
    onset = windows.mean(100 * (after - before) / before)
    mean = np.array([windows.mean(tachograms[:, BEFORE + k]) for k in range(AFTER)])
    slope = ((2 * (mean[4:] - mean[:-4]) + (mean[3:-1] - mean[1:-3])) / 10).max(axis=0)
    enough = windows.sizes >= fewest
    return np.where(enough, onset, np.nan), np.where(enough, slope, np.nan)
