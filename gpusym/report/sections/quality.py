"""How much of the data could be used, and which records were worst."""

import logging
from collections import Counter
from collections.abc import Iterator

import numpy as np
import pandas as pd

from gpusym.analysis.cohort import Codes, record_numbers
from gpusym.engine import read_window
from gpusym.errors import GpusymError
from gpusym.report.blocks import MOST_LISTED, Picture, Section, TextTable, listing
from gpusym.report.charts.windows import trace
from gpusym.report.labels import counted
from gpusym.report.tables import percent
from gpusym.report.view import LONGEST_WINDOW_READ, View
from gpusym.results.quality import QualitySummary

logger = logging.getLogger(__name__)

_STATUSES = ("ok", "invalid", "flat", "short", "poor")
_GOOD = "good"


def sections(view: View) -> Iterator[Section]:
    results, table = view.results, view.table
    failed = [(one.database, one.record, one.cause) for one in results.failures]
    warnings = [f"{counted(len(failed), 'record')} failed and gave no result."] if failed else []
    judged = QualitySummary(results.info)
    if judged.poor_records and results.info["recipe"]["quality"] == "flag":
        warnings.append(
            f"Windows: {judged.overall}. The figures include them, unless you pass "
            '--where "quality == good" or run with --quality drop.'
        )
    undefined = table.loc[table["status"] == "ok", list(results.scalars)].isna().sum()
    undefined_rows = [(name, f"{count:,}") for name, count in undefined.items() if count]
    unmatched = [(name,) for name in results.info["unmatched_metadata"]]
    faults, records = _faults(view), record_numbers(table)
    counts = pd.DataFrame(
        {fault: np.bincount(records, faults == fault) for fault in faults.unique()}, dtype=int
    )
    flagged = counts.drop(columns=_GOOD, errors="ignore")
    worst = np.argsort(-(flagged.sum(axis=1) / counts.sum(axis=1)).to_numpy(), kind="stable")
    tables = [
        _by_record(view, flagged.iloc[worst[:MOST_LISTED]], records),
        _by_database(view),
        listing("Failed records", ("Database", "Record", "Cause"), failed, folded=False),
        listing("Notes on records", ("Database", "Record", "Note"), _record_notes(view)),
        listing("Undefined in usable windows", ("Feature", "Windows"), undefined_rows),
        listing("Metadata that matched no record", ("Row",), unmatched),
    ]
    pictures = _flagged_window(view, faults, np.argsort(worst)[records])
    shown = [one for one in tables if one.rows]
    yield Section("quality", "Data quality", warnings=warnings, pictures=pictures, tables=shown)


def _faults(view: View) -> "pd.Series[str]":
    """Each window's cause of poor quality, or else why it is unusable, or else ``good``."""
    status = view.table["status"].replace("ok", _GOOD)
    if (column := view.describing("quality")) is None:
        return status
    quality = view.table[column]
    return quality.where(quality.notna() & ~quality.isin([_GOOD, ""]), status)


def _by_record(view: View, flagged: pd.DataFrame, records: Codes) -> TextTable:
    """``flagged`` counts the windows of each fault, for the records to show."""
    table = view.table
    firsts, sizes = np.unique(records, return_index=True, return_counts=True)[1:]
    usable = np.bincount(records, table["status"] == "ok")
    column = view.describing("coverage")
    coverage = (table[column] if column else table["start_s"] * np.nan).groupby(records).mean()
    rows = []
    for record, counts in zip(flagged.index, flagged.to_numpy(int), strict=True):
        causes = sorted(zip(flagged.columns, counts, strict=True), key=lambda cause: -cause[1])
        shares = counts.sum() / sizes[record], usable[record] / sizes[record], coverage[record]
        spelt = ", ".join(f"{fault} ({count:,})" for fault, count in causes if count)
        name = view.record_name(firsts[record])
        rows.append((name, spelt, f"{sizes[record]:,}", *map(percent, shares)))
    caption = "The worst come first. Coverage is the share of time that usable data fills."
    if len(rows) < len(sizes):
        caption += f" These are the worst {len(rows)} of {len(sizes):,} records."
    header = ("Record", "Causes (windows)", "Windows", "Flagged", "Usable", "Coverage")
    return TextTable("Quality by record", header, rows, 2, caption, folded=not flagged.size)


def _flagged_window(view: View, faults: "pd.Series[str]", ranks: Codes) -> list[Picture]:
    """Draw the commonest fault of the worst record that has values to show.

    ``ranks`` has each row's record's place, from 0 for the worst.
    """
    drawable = (faults != _GOOD) & view.table["length"].between(2, LONGEST_WINDOW_READ)
    if not len(rows := np.flatnonzero(drawable)):
        return []
    rows = rows[ranks[rows] == ranks[rows].min()]
    fault = faults.iloc[rows].mode().iat[0]
    rows = rows[faults.iloc[rows] == fault]
    row = int(rows[len(rows) // 2])
    try:
        window = read_window(view.results, row)
    except GpusymError as error:
        logger.info("the report shows no flagged window: %s", error)
        return []
    described, values = view.table.iloc[row], window.values / window.scale
    if window.fs:
        seconds, note = np.arange(len(values)) / window.fs, ""
        label = f"{described['channel']} ({window.units})"
    else:
        gaps = np.zeros(len(values)) if window.gaps is None else window.gaps / window.scale
        breaks = np.flatnonzero(gaps)
        seconds = np.insert(np.cumsum(values + gaps), breaks, np.nan)
        values, label = np.insert(1000 * values, breaks, np.nan), "Interval (ms)"
        note = "The line breaks where intervals were removed."
    chart = trace(described["start_s"] + seconds, values, label, dotted=not window.fs)
    caption = f"A flagged window of {view.record_name(row)}: {fault}"
    return [Picture(chart, caption, note=note, wide=True)]


def _by_database(view: View) -> TextTable:
    records = Counter(one["database"] for one in view.results.info["records"])
    windows = view.table.groupby(["database", "status"]).size().to_dict()
    rows = [
        (name, f"{count:,}", *(f"{windows.get((name, status), 0):,}" for status in _STATUSES))
        for name, count in list(records.items())[:MOST_LISTED]
    ]
    caption = (
        "Invalid windows touch a missing sample, flat ones hold a single value, short ones have "
        "too few values, and poor ones were dropped for their quality. They have no features."
    )
    header = ("Database", "Records", "Usable", "Invalid", "Flat", "Short", "Poor")
    return TextTable("Windows", header, rows, caption=caption)


def _record_notes(view: View) -> list[tuple[str, str, str]]:
    """Warnings first, then records without a window, then plain notes."""
    ranked = []
    for one in view.results.info["records"]:
        key = (one["database"], one["record"])
        ranked += [(0, *key, warning) for warning in one["warnings"]]
        ranked += [(2, *key, note) for note in one["notes"]]
        if not one["rows"]:
            ranked.append((1, *key, "has no whole window"))
    return [note[1:] for note in sorted(ranked, key=lambda note: note[0])]
