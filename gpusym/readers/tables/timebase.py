"""The sampling rate and the gaps behind a column of rounded time stamps."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from gpusym.errors import RecordError
from gpusym.readers.tables.decimals import Blocks, decimal_places
from gpusym.readers.tables.table import Floats

_MOST_JITTER_S = 0.25
_LONGEST_GAPS_S = 7 * 86_400
_ADVICE = "or pass --time-column none with --fs if the samples are evenly spaced"


@dataclass(frozen=True, eq=False)
class Timebase:
    """Rows come in unbroken runs. Run i starts at row ``rows[i]``, as sample ``samples[i]``.

    ``jitter`` is how far, in seconds, the stamps stray from even spacing, if rounding can't explain
    it.
    """

    fs: float
    rows: NDArray[np.int64]
    samples: NDArray[np.int64]
    jitter: float = 0.0

    @classmethod
    def even(cls, fs: float) -> "Timebase":
        return cls(fs, np.zeros(1, np.int64), np.zeros(1, np.int64))


@dataclass(frozen=True, eq=False)
class _Runs:
    """Each run's first row and time, and the steps and time that all the runs span together."""

    rows: NDArray[np.int64]
    times: Floats
    steps: int
    span: float
    is_exact: bool


@dataclass(frozen=True)
class Stamps:
    """A time column, in units of ``unit`` seconds. ``line`` gives the file's line of a row."""

    blocks: Blocks
    unit: float
    line: Callable[[int], int]

    def timebase(self, expected: float | None) -> Timebase:
        """The roundest rate that explains the stamps, or ``expected`` if that does."""
        resolution = self._resolution()
        runs = self._runs(resolution)
        mean = runs.steps / runs.span
        wobble = self._wobble(runs, mean)
        is_jittery = wobble > max(2 * resolution, 0.1 / mean)
        if is_jittery and wobble * self.unit > _MOST_JITTER_S:
            raise RecordError(
                f"the times stray up to {wobble * self.unit:.3g} s from even spacing; resample "
                f"the signal, {_ADVICE}"
            )
        fitting = (
            rate
            for allowed in (1.001 * resolution, 1.5 * max(wobble, resolution))
            for rate in _round_rates(mean / self.unit, expected, runs.is_exact)
            # The first test spares a pass over the stamps for a rate that is bound to drift.
            if abs(rate * self.unit / mean - 1) <= allowed * len(runs.rows) / runs.span
            and self._wobble(runs, rate * self.unit) <= allowed
        )
        fs = next(fitting, mean / self.unit)
        jitter = wobble * self.unit if is_jittery else 0.0
        return Timebase(fs, runs.rows, self._positions(runs, fs), jitter)

    def _resolution(self) -> float:
        """The step that the stamps were rounded to, or that their floats can hold."""
        places: int | None = 0
        peak, in_float32 = 0.0, True
        for block in self.blocks():
            peak = max(peak, float(np.abs(block).max()))
            if places is not None:
                places = decimal_places(block, 16, places)
            in_float32 = in_float32 and peak < 1e30 and (block.astype(np.float32) == block).all()
        if places is None and in_float32:
            return float(np.spacing(np.float32(peak)))
        # Small stamps were often summed, and carry more error than their last bit.
        noise = 1e-12 * peak if peak < 1e7 else 2 * math.ulp(peak)
        return noise if places is None else max(10.0**-places, noise)

    def _steps(self) -> Iterator[tuple[int, Floats, Floats]]:
        """Per block: the row that its first step leads to, the steps, and the times they reach."""
        row, last = 1, np.empty(0)
        for block in self.blocks():
            times = np.concatenate([last, block])
            yield row, np.diff(times), times[1:]
            row, last = row + len(times) - 1, times[-1:]

    def _runs(self, resolution: float) -> _Runs:
        first = next(self._steps())[1]
        usual = first[(first >= 0) & (first <= 1.5 * np.median(first) + 1.05 * resolution)]
        period = float(usual.mean()) if usual.size else 0.0
        # Rounding alone makes no step as long as the period and the resolution together.
        longest = max(1.5 * period, period + 0.95 * resolution)
        rows, times = [np.zeros(1, np.int64)], [next(iter(self.blocks()))[:1]]
        count, gaps, span, is_exact = 0, 0, 0.0, True
        for row, steps, reached in self._steps():
            # Equal stamps are in order only where the clock is coarser than the samples.
            wrong = steps < 0 if period < resolution else steps <= 0
            if wrong.any() or not period:
                at = int(wrong.argmax())
                raise RecordError(
                    f"line {self.line(row + at)}: the time {reached[at]:.15g} is no later than "
                    f"the one above it; correct the rows, {_ADVICE}"
                )
            is_gap = steps > longest
            rows.append(row + np.flatnonzero(is_gap))
            times.append(reached[is_gap])
            within = steps[~is_gap]
            count, gaps, span = count + len(within), gaps + len(rows[-1]), span + within.sum()
            is_exact = is_exact and bool((np.abs(within - period) < 1e-3 * resolution).all())
            if gaps > 10 + count / 10:
                raise RecordError(
                    f"the times are uneven, first on line {self.line(np.concatenate(rows)[1])}; "
                    f"resample the signal, {_ADVICE}"
                )
        if not span:
            raise RecordError(f"the times are too uneven to tell a rate; correct them, {_ADVICE}")
        return _Runs(np.concatenate(rows), np.concatenate(times), count, float(span), is_exact)

    def _wobble(self, runs: _Runs, rate: float) -> float:
        """The widest spread, within any run, of the stamps about even steps at ``rate``."""
        lowest, highest = np.zeros(len(runs.rows)), np.zeros(len(runs.rows))
        row = 0
        for block in self.blocks():
            rows = np.arange(row, row + len(block))
            run = np.searchsorted(runs.rows, rows, side="right") - 1
            errors = block - runs.times[run] - (rows - runs.rows[run]) / rate
            edges = np.flatnonzero(np.diff(run, prepend=-1))
            at = run[edges]
            lowest[at] = np.minimum(lowest[at], np.minimum.reduceat(errors, edges))
            highest[at] = np.maximum(highest[at], np.maximum.reduceat(errors, edges))
            row += len(block)
        return float((highest - lowest).max())

    def _positions(self, runs: _Runs, fs: float) -> NDArray[np.int64]:
        """The sample at which each run starts. Every gap keeps at least one missing sample."""
        missing = np.diff(runs.times) * self.unit * fs - np.diff(runs.rows)
        if missing.sum() > _LONGEST_GAPS_S * fs:
            at = int(missing.argmax()) + 1
            raise RecordError(
                f"line {self.line(runs.rows[at])}: the time jumps to {runs.times[at]:.15g}, "
                "leaving over a week of gaps; correct it, or split the file there"
            )
        return runs.rows + np.cumsum([0, *np.maximum(np.rint(missing), 1)]).astype(np.int64)


def _round_rates(mean: float, expected: float | None, is_exact: bool) -> list[float]:
    """Rates near the mean one, the likeliest first."""
    if is_exact:
        rates = [float(f"{mean:.9g}")]
    else:
        rates = [2.0 ** round(math.log2(mean)), *(round(mean, places) for places in range(-1, 5))]
    return [rate for rate in dict.fromkeys([expected, *rates]) if rate]
