"""A window from each group, with its symbols and its phase portrait."""

import logging
from collections.abc import Iterator
from functools import partial

import numpy as np

from gpusym.analysis.cohort import Codes
from gpusym.arrays.symbolic import symbolize
from gpusym.engine import read_window
from gpusym.errors import GpusymError
from gpusym.report.blocks import Picture, Section
from gpusym.report.figures.series import phase_portrait, window_symbols
from gpusym.report.images import render
from gpusym.report.view import View

logger = logging.getLogger(__name__)

_MOST_WINDOWS = 3
_LONGEST_WINDOW = 2_000_000
_SECONDS_DRAWN, _BEATS_DRAWN = 3, 60
_MOST_POINTS = 1500
# Successive samples are so alike that a portrait at a lag of one is little but its diagonal.
_PORTRAIT_LAG_SECONDS = 0.02
_RULE_PARAMETERS = ("levels", "a", "order", "lag")


def sections(view: View) -> Iterator[Section]:
    cohort = view.cohort
    affordable = view.table["length"].to_numpy()[cohort.rows] <= _LONGEST_WINDOW
    largest = np.sort(np.argsort(-cohort.subject_counts(), kind="stable")[:_MOST_WINDOWS])
    pairs = []
    try:
        for group in largest:
            if len(rows := cohort.rows[affordable & (cohort.groups == group)]):
                pairs.append(_pictures(view, _typical(view, rows), cohort.names[group]))
    except GpusymError as error:
        logger.info("the report has no sample windows: %s", error)
    if pairs:
        pictures = [picture for kind in zip(*pairs, strict=True) for picture in kind]
        chosen = f", the one with the median {view.scalars[0].name}" if view.scalars else ""
        lead = f"The start of one window from each of the largest groups{chosen}."
        yield Section("samples", "Sample windows", lead, pictures=pictures)


def _typical(view: View, rows: Codes) -> int:
    if view.scalars:
        rows = rows[np.argsort(view.table[view.scalars[0].name].to_numpy()[rows], kind="stable")]
    return int(rows[len(rows) // 2])


def _pictures(view: View, row: int, group: str) -> list[Picture]:
    rule = next((one.params for one in view.results.outputs if "symbols" in one.params), {})
    options = {name: rule[name] for name in _RULE_PARAMETERS if name in rule}
    kind = rule.get("symbols", "uniform")
    window = read_window(view.results, row)
    symbols = symbolize(window.values, symbols=kind, backend="numpy", **options)
    values, unit = window.values / window.scale, window.units
    if window.fs:
        name = view.table["channel"].iat[row]
        shown = min(round(_SECONDS_DRAWN * window.fs), _MOST_POINTS)
        lag = int(
            np.clip(_PORTRAIT_LAG_SECONDS * window.fs, 1, min(len(values), _MOST_POINTS) // 2)
        )
    else:
        name, values, unit, shown, lag = "Interval", 1000 * values, "ms", _BEATS_DRAWN, 1
    lost = len(values) - len(symbols)
    shown = max(shown, lost + 2)
    start = partial(
        window_symbols,
        values=values[:shown],
        symbols=symbols[: shown - lost],
        fs=window.fs,
        label=f"{name} ({unit})",
    )
    portrait = partial(phase_portrait, values=values[:_MOST_POINTS], lag=lag, unit=unit)
    where = f"{view.record_name(row)} at {view.table['start_s'].iat[row]:,.0f} s"
    prefix = "" if view.by == "database" else f"{group}, "
    return [
        Picture(render(start, 2.8), f"{prefix}{where}: {kind} symbols"),
        Picture(render(portrait, 2.8), f"{prefix}{where}: phase portrait"),
    ]
