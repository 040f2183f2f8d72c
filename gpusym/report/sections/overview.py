"""What was run on what, and how much of the data could be used."""

import json
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

from gpusym.report.blocks import Section, TextTable
from gpusym.report.view import View
from gpusym.results.quality import QualitySummary

_MOST_LISTED = 300
_LONGEST_CELL = 1000
_STATUSES = ("ok", "invalid", "flat", "short", "poor")
_SERIES = {"ecg": "ECG", "nn": "NN intervals", "rr": "RR intervals"}


def title(view: View) -> str:
    databases = list(dict.fromkeys(one["database"] for one in view.results.info["records"]))
    more = f" and {len(databases) - 3:,} more" if len(databases) > 4 else ""
    return ", ".join(databases[:3] if more else databases) + more


def summary(view: View) -> str:
    info = view.results.info
    recipe, records = info["recipe"], info["records"]
    hours = sum(one["seconds"] for one in records) / 3600
    length = f"{hours:,.1f} hours" if hours >= 1 else f"{hours * 60:.1f} minutes"
    counts = _counted(len(records), "record"), _counted(info["rows"], "window")
    return f"{_SERIES[recipe['series']]} of {counts[0]}, {length} in all, in {counts[1]}."


def quality(view: View) -> Iterator[Section]:
    results, table = view.results, view.table
    failed = [(one.database, one.record, one.cause) for one in results.failures]
    warnings = [f"{_counted(len(failed), 'record')} failed and gave no result."] if failed else []
    usable = table["status"] == "ok"
    if not usable.any():
        warnings.append("No window is usable, so there are no features to show.")
    judged = QualitySummary(results.info)
    if judged.poor_records and results.info["recipe"]["quality"] == "flag":
        warnings.append(
            f"Windows: {judged.overall}. The figures below include them; a run with "
            "--quality drop leaves them out."
        )
    undefined = table.loc[usable, list(results.scalars)].isna().sum()
    undefined_rows = [(name, f"{count:,}") for name, count in undefined.items() if count]
    unmatched = [(name,) for name in results.info["unmatched_metadata"]]
    tables = [
        _by_database(view),
        _listing("Records with poor windows", ("Record", "Causes"), list(judged.by_record())),
        _listing("Failed records", ("Database", "Record", "Cause"), failed, folded=False),
        _listing("Notes on records", ("Database", "Record", "Note"), _record_notes(view)),
        _listing("Undefined in usable windows", ("Feature", "Windows"), undefined_rows),
        _listing("Metadata that matched no record", ("Row",), unmatched),
    ]
    yield Section("quality", "Data", warnings=warnings, tables=[one for one in tables if one.rows])


def provenance(view: View) -> Iterator[Section]:
    info = view.results.info
    recipe = [
        (name, value if isinstance(value, str) else json.dumps(value, ensure_ascii=False))
        for name, value in info["recipe"].items()
        if name != "features" and value not in (None, [])
    ]
    features = [("feature", spec) for spec in info["recipe"]["features"]]
    facts = [
        ("Finished", info["finished"]),
        *(("Back end", f"{one['backend']} on {one['device']}") for one in info["backends"]),
        ("Versions", ", ".join(f"{name} {number}" for name, number in info["versions"].items())),
        ("Timings", ", ".join(f"{name} {time:g} s" for name, time in info["timings"].items())),
        ("Identity", info["identity"]),
        *(("Source", source) for source in info["sources"]),
    ]
    tables = [
        _listing("Recipe", (), [*recipe, *features], folded=False),
        _listing("Provenance", (), facts, folded=False),
    ]
    lead = "`run.json`, beside this page, also has the files and the fingerprint of every record."
    yield Section("recipe", "Recipe and provenance", lead, tables=tables)


def _by_database(view: View) -> TextTable:
    records = Counter(one["database"] for one in view.results.info["records"])
    windows = view.table.groupby(["database", "status"]).size().to_dict()
    rows = [
        (name, f"{count:,}", *(f"{windows.get((name, status), 0):,}" for status in _STATUSES))
        for name, count in list(records.items())[:_MOST_LISTED]
    ]
    caption = (
        "Invalid windows touch a missing sample, flat ones hold a single value, short ones have "
        "too few values, and poor ones were dropped for their quality. They have no features."
    )
    header = ("Database", "Records", "Usable", "Invalid", "Flat", "Short", "Poor")
    return TextTable("Windows", header, rows, caption=caption)


def _record_notes(view: View) -> list[tuple[str, str, str]]:
    """Warnings first, then records with unusable windows, worst first, then plain notes."""
    records: list[dict[str, Any]] = view.results.info["records"]
    unusable = (
        view.table[view.table["status"] != "ok"].groupby(["database", "record"]).size().to_dict()
    )
    ranked = []
    for one in records:
        key = (one["database"], one["record"])
        ranked += [(-2.0, *key, warning) for warning in one["warnings"]]
        ranked += [(0.0, *key, note) for note in one["notes"]]
        if not one["rows"]:
            ranked.append((-1.5, *key, "has no whole window"))
        elif lost := unusable.get(key):
            ranked.append(
                (-lost / one["rows"], *key, f"{lost:,} of {one['rows']:,} windows are unusable")
            )
    return [note[1:] for note in sorted(ranked, key=lambda note: note[0])]


def _listing(
    name: str, header: Sequence[str], rows: Sequence[Sequence[str]], *, folded: bool = True
) -> TextTable:
    shown = [[cell[:_LONGEST_CELL] for cell in row] for row in rows[:_MOST_LISTED]]
    caption = (
        f"These are the first {len(shown)} of {len(rows):,}." if len(shown) < len(rows) else ""
    )
    heading = f"{name} ({len(rows):,})" if header else name
    return TextTable(heading, header, shown, names=3, caption=caption, folded=folded)


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
