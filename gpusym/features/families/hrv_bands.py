"""The power of the intervals' variation in bands of frequency."""

from collections.abc import Iterator

import numpy as np

from gpusym.backends.interface import Floats
from gpusym.backends.ragged import Indices, Ragged, places_of
from gpusym.errors import UsageError
from gpusym.features.batch import Batch
from gpusym.features.cautions import caution
from gpusym.features.declaration import feature
from gpusym.features.hrv.intervals import IntervalBatch
from gpusym.features.hrv.lomb import OVERSAMPLING, lomb_scargle
from gpusym.features.hrv.welch import welch
from gpusym.features.papers import TASK_FORCE
from gpusym.features.parameters import Parameter, Params
from gpusym.features.probabilities import ratio

MOST_CYCLES = 1 << 20
"""Cycles of the highest frequency in a window: 30 days at 0.4 Hz."""

_BANDS = {"ulf": 0.0033, "vlf": 0.04, "lf": 0.15, "hf": 0.4}
_FEWEST_CYCLES = 10
_SAMPLES_A_CYCLE = 10
_CACHED_CELLS = 1 << 15


def _check(params: Params, length: int) -> None:
    borders = [params[band] for band in _BANDS]
    if borders != sorted(set(borders)):
        raise UsageError("the bands' upper borders must rise: ulf < vlf < lf < hf")


@feature(
    title="Power in frequency bands",
    purpose="How the variation divides into slow and fast rhythms, such as that of breathing.",
    function="band_power",
    definition="The Lomb-Scargle periodogram of the intervals less their mean, each at the time of "
    "its closing beat, so that nothing is made up where beats were removed. The density is 2 · "
    "(mean interval in s) · the periodogram, in steps of 1 / (4 · span), and is summed over "
    "half-open bands. total is all the power below hf's upper border, lf_hf is lf / hf, and lf_nu "
    "is 100 · lf / (lf + hf). `method=welch` instead resamples at 10 · hf Hz by a natural cubic "
    "spline, across removed beats too, and averages three Hann segments of half the window. "
    "A band is NaN unless the window spans ten cycles of its upper border: by default 25 s for hf, "
    "67 s for lf, 250 s for vlf and 51 minutes for ulf.",
    range="ms², from 0; lf_nu: 0 to 100",
    paper=f"{TASK_FORCE}; Lomb (1976); Scargle (1982)",
    ours="The ten cycles, the step, and Welch's segments. A fast transform on the host stands in "
    "for the periodogram's sums, and is within 0.01% of them in each band.",
    parameters=(
        Parameter("method", "choice", "lomb", "The estimator", choices=("lomb", "welch")),
        *(
            Parameter(band, "number", border, f"Upper border of {band}, in Hz", 0, 100, above=True)
            for band, border in _BANDS.items()
        ),
    ),
    parts=lambda params: (*_BANDS, "total", "lf_hf", "lf_nu"),
    shortest=lambda params: 4,
    check=_check,
    intervals=True,
    timed=True,
)
def band_power(batch: Batch, params: Params) -> tuple[Floats, ...]:
    own, borders = IntervalBatch.timed(batch, params), np.array([params[band] for band in _BANDS])
    times = own.times
    spans = times.values[times.offsets[1:] - 1] - times.values[times.offsets[:-1]]
    cycles = spans * borders[-1]
    if (cycles > MOST_CYCLES).any():
        days = MOST_CYCLES / borders[-1] / 86400
        caution(params, f"band_power is NaN for windows of over {days:.3g} days; use shorter ones")

    below = np.full((batch.rows, len(borders)), np.nan)
    for rows, size in _like_sizes(cycles):
        power, steps = _spectra(own, rows, spans[rows], size, params)
        power[:, 0] = 0
        # A frequency on a border, but for rounding, belongs to the band above.
        counts = np.maximum(np.ceil(borders / steps[:, None] - 1e-7), 1).astype(np.int64)
        below[rows] = np.take_along_axis(power[:, : counts.max()].cumsum(axis=1), counts - 1, 1)
    below *= ((1000 / own.beats.scales) ** 2)[:, None]

    long_enough = spans[:, None] * borders >= _FEWEST_CYCLES
    ulf, vlf, lf, hf = np.where(long_enough, np.diff(below, prepend=0), np.nan).T
    return ulf, vlf, lf, hf, below[:, -1], ratio(lf, hf), ratio(100 * lf, lf + hf)


def _like_sizes(cycles: Floats) -> Iterator[tuple[Indices, int]]:
    """Windows that need one size of transform, as many at a time as stay in cache."""
    rows = np.flatnonzero((cycles >= _FEWEST_CYCLES) & (cycles <= MOST_CYCLES))
    powers = np.frexp(4 * OVERSAMPLING * cycles[rows])[1]
    for power in np.unique(powers).tolist():
        alike, step = rows[powers == power], max(_CACHED_CELLS >> power, 1)
        for start in range(0, len(alike), step):
            yield alike[start : start + step], 1 << power


def _spectra(
    own: IntervalBatch, rows: Indices, spans: Floats, size: int, params: Params
) -> tuple[Floats, Floats]:
    """The power of these windows at each multiple of a step, and each one's step in Hz."""
    firsts, lengths = own.times.offsets[rows], own.times.lengths[rows]
    places = places_of(firsts, lengths)
    times = Ragged.of(own.times.values[places] - own.times.values[firsts].repeat(lengths), lengths)
    values = own.intervals.values[places] - own.means[rows].repeat(lengths)
    if params["method"] == "welch":
        rate = _SAMPLES_A_CYCLE * params["hf"]
        return welch(times, values, rate, size), np.full(len(rows), rate / size)
    periodogram, steps = lomb_scargle(times, values, spans, size)
    periodogram *= (2 * own.means[rows] / own.beats.scales[rows] * steps)[:, None]
    return periodogram, steps
