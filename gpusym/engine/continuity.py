"""Whether a run goes on from the one in its folder, or would replace it."""

import json
from typing import Any

from gpusym.errors import DamagedDataError, UsageError
from gpusym.ingest.sources import Found, Key
from gpusym.readers import RecordSource
from gpusym.recipe.model import Recipe, with_defaults
from gpusym.results.records import Records


def records_of(info: dict[str, Any]) -> list[Key]:
    """A run's records; none if their table is damaged, which the next run rebuilds."""
    try:
        return Records.of(info["records"]).keys()
    except DamagedDataError:
        return []


def difference_from(info: dict[str, Any], recipe: Recipe, found: Found) -> str | None:
    """What makes the run of ``info`` another one.

    More records don't, nor does a reading flag that bears only on records that it has no rows of.
    """
    if info["records"] == []:
        return None
    keys = records_of(info)
    was = with_defaults(info["recipe"])
    try:
        now = recipe.resolved(was["series"], whole=was["window"] == "all")
    except UsageError:
        return f"its series is {was['series']}"

    sources = (found.records.get(key) for key in keys)
    formats = {source.format for source in sources if isinstance(source, RecordSource)}
    binding = {"series": now.series, **now.analysis()}
    for file_format in sorted(formats):
        binding.update(recipe.reading.affecting(file_format))
    if recipe.reading.allow_truncated:  # It changes nothing in a record that was read without it.
        binding.pop("allow_truncated", None)
    for name, value in binding.items():
        if value != was[name]:
            return f"its {name} is {json.dumps(was[name])}, not {json.dumps(value)}"

    if gone := [key for key in keys if key not in found.records]:
        return f"these sources lack {len(gone):,} of its records, such as {'/'.join(gone[0])}"
    return None
