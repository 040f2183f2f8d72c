"""What was run, and on what."""

import json
from collections.abc import Iterator

from gpusym.report.blocks import Section, listing
from gpusym.report.labels import SERIES, counted
from gpusym.report.view import View


def title(view: View) -> str:
    databases = list(dict.fromkeys(one["database"] for one in view.results.info["records"]))
    more = f" and {len(databases) - 3:,} more" if len(databases) > 4 else ""
    return ", ".join(databases[:3] if more else databases) + more


def summary(view: View) -> str:
    info = view.results.info
    recipe, records = info["recipe"], info["records"]
    hours = sum(one["seconds"] for one in records) / 3600
    length = f"{hours:,.1f} hours" if hours >= 1 else f"{hours * 60:.1f} minutes"
    counts = counted(len(records), "record"), counted(info["rows"], "window")
    return f"{SERIES[recipe['series']]} of {counts[0]}, {length} in all, in {counts[1]}."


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
        listing("Recipe", (), [*recipe, *features], folded=False),
        listing("Provenance", (), facts, folded=False),
    ]
    lead = "`run.json`, beside this page, also has the files and the fingerprint of every record."
    yield Section("recipe", "Recipe and provenance", lead, tables=tables)
