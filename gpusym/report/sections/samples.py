"""A window from each group: its symbols, its portrait or Poincaré plot, and its spectrum."""

import logging
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from gpusym.analysis.cohort import Codes
from gpusym.arrays.symbolic import symbolize
from gpusym.backends.interface import Floats
from gpusym.backends.ragged import Ragged
from gpusym.engine import read_window
from gpusym.engine.lookup import WindowValues
from gpusym.errors import GpusymError
from gpusym.features.hrv.lomb import OVERSAMPLING, lomb_scargle
from gpusym.report.blocks import Picture, Section
from gpusym.report.charts import windows as charts
from gpusym.report.palette import colour
from gpusym.report.tables import number
from gpusym.report.view import LONGEST_WINDOW_READ, View

logger = logging.getLogger(__name__)

_MOST_WINDOWS = 3
_SECONDS_DRAWN, _BEATS_DRAWN = 3, 60
_MOST_POINTS = 1500
_MOST_FREQUENCIES = 600
_MOST_CYCLES = 100_000
_FEWEST_INTERVALS = 4
# Successive samples are so alike that a portrait at a lag of one is little but its diagonal.
_PORTRAIT_LAG_SECONDS = 0.02
_RULE_PARAMETERS = ("levels", "a", "order", "lag")


@dataclass(frozen=True)
class _Sample:
    """A window, where it is from, and its group's colour."""

    window: WindowValues
    label: str
    place: str
    shade: str

    @property
    def values(self) -> Floats:
        """Intervals in ms, or samples in their units."""
        return self.window.values / self.window.scale * (1 if self.window.fs else 1000)


def sections(view: View) -> Iterator[Section]:
    if not (samples := _read(view)):
        return
    pictures = [_symbols(view, sample) for sample in samples]
    if view.is_ecg:
        pictures += map(_portrait, samples)
    else:
        extent = [float(end(one.values)) for one in samples for end in (np.min, np.max)]
        pictures += filter(None, (_poincare(sample, extent) for sample in samples))
        pictures += filter(None, (_spectrum(view, sample) for sample in samples))
    chosen = f", the one with the median `{view.leading(1)[0].name}`" if view.scalars else ""
    lead = f"One window from each of the largest groups{chosen}."
    yield Section("samples", "Sample windows", lead, pictures=pictures)


def _read(view: View) -> list[_Sample]:
    cohort, samples = view.cohort, []
    affordable = view.table["length"].to_numpy()[cohort.rows] <= LONGEST_WINDOW_READ
    for group in np.sort(np.argsort(-cohort.subject_counts(), kind="stable")[:_MOST_WINDOWS]):
        if not len(rows := cohort.rows[affordable & (cohort.groups == group)]):
            continue
        row = _typical(view, rows)
        try:
            window = read_window(view.results, row)
        except GpusymError as error:
            logger.info("the report has no sample window: %s", error)
            continue
        channel = f"{view.table['channel'].iat[row]} ({window.units})"
        prefix = "" if view.by == "database" else f"{cohort.names[group]}, "
        place = f"{prefix}{view.record_name(row)} at {view.table['start_s'].iat[row]:,.0f} s"
        label = channel if window.fs else "Interval (ms)"
        samples.append(_Sample(window, label, place, colour(group)))
    return samples


def _typical(view: View, rows: Codes) -> int:
    for column in view.leading(1):
        values = view.table[column.name].to_numpy()[rows]
        rows = rows[np.argsort(values, kind="stable")[: np.isfinite(values).sum() or None]]
    return int(rows[len(rows) // 2])


def _symbols(view: View, sample: _Sample) -> Picture:
    rule = next((one.params for one in view.results.outputs if "symbols" in one.params), {})
    options = {name: rule[name] for name in _RULE_PARAMETERS if name in rule}
    kind, fs = rule.get("symbols", "uniform"), sample.window.fs
    symbols = symbolize(sample.window.values, symbols=kind, backend="numpy", **options)
    lost = len(sample.values) - len(symbols)
    shown = max(min(round(_SECONDS_DRAWN * fs), _MOST_POINTS) if fs else _BEATS_DRAWN, lost + 2)
    chart = charts.with_symbols(sample.values[:shown], symbols[: shown - lost], fs, sample.label)
    return Picture(chart, f"{sample.place}: its start, and its {kind} symbols")


def _portrait(sample: _Sample) -> Picture:
    values = sample.values[:_MOST_POINTS]
    lag = int(np.clip(_PORTRAIT_LAG_SECONDS * (sample.window.fs or 0), 1, len(values) // 2))
    titles = sample.label, f"{lag} samples later"
    chart = charts.portrait(values[:-lag], values[lag:], titles, sample.shade)
    return Picture(chart, f"{sample.place}: phase portrait")


def _poincare(sample: _Sample, extent: list[float]) -> Picture | None:
    """Two intervals make a point only if they share a beat."""
    adjacent = _gaps(sample.window)[1:] == 0
    now, later = sample.values[:-1][adjacent], sample.values[1:][adjacent]
    if len(now) < 2:
        return None
    sd1, sd2 = map(number, charts.poincare_widths(now, later))
    note = f"The ellipse has SD1 {sd1} ms and SD2 {sd2} ms."
    chart = charts.poincare(now, later, extent, sample.shade)
    return Picture(chart, f"{sample.place}: Poincaré plot", note=note)


def _spectrum(view: View, sample: _Sample) -> Picture | None:
    bands = next((one.params for one in view.results.outputs if one.feature == "band_power"), None)
    if bands is None or (found := power_density(sample.window, bands["hf"])) is None:
        return None
    borders = {band: bands[band] for band in ("vlf", "lf", "hf")}
    chart = charts.spectrum(*found, borders, sample.shade)
    return Picture(chart, f"{sample.place}: Lomb-Scargle spectrum")


def power_density(window: WindowValues, highest: float) -> tuple[Floats, Floats] | None:
    """Frequencies up to ``highest`` Hz, and the density there in ms²/Hz, as ``band_power`` has it.

    Neighbouring frequencies of a long window are averaged. None if the window has no spectrum.
    """
    seconds = window.values / window.scale
    times = np.cumsum(seconds + _gaps(window) / window.scale)
    span = times[-1] - times[0]
    if (
        len(times) < _FEWEST_INTERVALS
        or seconds.min() <= 0
        or not 2 < span * highest < _MOST_CYCLES
    ):
        return None
    count = int(OVERSAMPLING * span * highest)
    power, step = lomb_scargle(
        Ragged.of(times - times[0], np.array([len(times)])),
        1000 * (seconds - seconds.mean()),
        np.array([span]),
        1 << (4 * count).bit_length(),
    )
    firsts = np.arange(1, count, -(-count // _MOST_FREQUENCIES))
    sizes = np.diff(firsts, append=count)
    density = 2 * seconds.mean() * np.add.reduceat(power[0, :count], firsts) / sizes
    return step * (firsts + (sizes - 1) / 2), density


def _gaps(window: WindowValues) -> Floats:
    return np.zeros(len(window.values)) if window.gaps is None else window.gaps
