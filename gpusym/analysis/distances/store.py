"""Claim distances.zarr for a plan, and mark it finished.

Nothing here renames, so it holds on an object store too. The large arrays get their metadata only
once their last chunk is written: until then plain Zarr finds no array, rather than one with holes.
"""

import logging
import math
import re
import shutil
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

from gpusym._version import __version__
from gpusym.analysis.distances import layout
from gpusym.analysis.distances.plan import TilePlan
from gpusym.errors import DamagedDataError, GpusymError, UsageError
from gpusym.results import Results
from gpusym.results.layout import DISTANCES
from gpusym.storage import Location
from gpusym.storage.arrays import METADATA, read_attributes, write_group
from gpusym.storage.ownership import ARRAY, remove_pieces
from gpusym.wording import spell_bytes

_log = logging.getLogger(__name__)


def earlier_header(store: Location) -> dict[str, Any]:
    """What the store says of itself; nothing if it is absent or damaged. Others' files stop us."""
    try:
        if (header := layout.read_header(store)) is not None:
            return header
        is_ours = read_attributes(store) is None and store.is_vacant()
    except DamagedDataError:
        is_ours = layout.FORMAT.name.encode() in (store / METADATA).read()
    if not is_ours and not _has_lost_its_header(store):
        raise UsageError(f"{store} was not written by gpusym, and won't be overwritten; move it")
    return {}


def _has_lost_its_header(store: Location) -> bool:
    """Whether the store has our list of rows, nothing that we would not write, and no header."""
    with suppress(DamagedDataError):
        if read_attributes(store) is not None:
            return False
    paths = {path for path in store.files() if not path.rpartition("/")[2].startswith(".")}
    is_plain = all(re.fullmatch(layout.PIECES, path) for path in paths - {METADATA})
    return is_plain and f"{layout.ROWS}/record/c.0" in paths


def continuing(plan: TilePlan, earlier: dict[str, Any]) -> TilePlan:
    """Go on from ``earlier`` if it is the same work, even if cut otherwise or moved."""
    if not (was := earlier.get("settings")):
        return plan
    settings = replace(plan.settings, block=was["block"], band=was["band"])
    if {**was, "query": settings.query} != settings.document:
        return plan
    if was["query"] != settings.query:
        was["query"] = settings.query
        write_group(plan.store, earlier)
    return replace(plan, settings=settings)


def remove_if_stale(results: Results) -> None:
    """Remove a run's distances if what they were made from has changed."""
    store = results.location / DISTANCES
    try:
        stored = (layout.read_header(store) or {}).get("settings")
    except GpusymError:
        return  # Damaged, or a later version's: nothing shows that they are stale.
    if stored and not (settings := layout.Settings(**stored)).fit(results):
        _log.warning("removed %s, the %s: the rows have changed", store, settings)
        if not _clear(store):
            store.remove_files([METADATA])


def _clear(store: Location) -> list[str]:
    """Remove all that we computed, and give the paths of others' files."""
    # With no settings, so that what a kill leaves behind is not taken for anything.
    write_group(store, {**layout.FIRST_FORMAT.stamp, "complete": False, "settings": None})
    return [path for path in remove_pieces(store, layout.PIECES) if path != METADATA]


def require_room(plan: TilePlan) -> None:
    """Refuse what won't fit the disk. What the store holds already is either reused or removed."""
    if not plan.store.is_local:
        return
    rows, columns = plan.shape
    if plan.settings.matrix or plan.settings.condensed:
        needed = 4 * (rows * columns if plan.settings.matrix else plan.condensed.shape[0])
        kind = "a dense matrix" if plan.settings.matrix else "one triangle"
        what = f"{kind} of {rows:,} × {columns:,} distances takes"
        advice = (
            "keep only each row's nearest with --neighbors K, "
            "or only the means of groups of windows with --by COLUMN"
        )
        if plan.settings.matrix and plan.symmetric:
            advice += ". One triangle, with --condensed, takes half the room"
    else:
        needed = 8 * math.prod(plan.candidates.shape) + 12 * rows * (plan.settings.neighbors or 0)
        what = f"finding {plan.settings.neighbors} neighbours for each of {rows:,} rows takes"
        advice = "ask for fewer"
    held = sum(path.stat().st_size for path in plan.store.path.rglob("*") if path.is_file())
    free = shutil.disk_usage(plan.store.parent.path).free + held
    if needed > free:
        raise GpusymError(
            f"{what} {spell_bytes(needed)}, but {plan.store.parent} has room for "
            f"{spell_bytes(free)}; {advice}"
        )


def begin(plan: TilePlan, earlier: Mapping[str, Any]) -> None:
    """Mark the store unfinished, and keep only what was computed with the same settings."""
    store, settings = plan.store, earlier.get("settings")
    if settings != plan.settings.document:
        if settings:
            _log.info("replacing the earlier %s", layout.Settings(**settings))
        _clear(store)
    write_group(store, _header(plan, complete=False))
    remove_pieces(store, rf"({'|'.join(layout.LARGE_ARRAYS)})/zarr\.json")


def finish(plan: TilePlan, provenance: Mapping[str, Any]) -> None:
    remove_pieces(plan.store / layout.WORK, f"[a-z]+/{ARRAY}")
    if plan.settings.matrix:
        plan.matrix.create(layout.ROWS, layout.COLUMNS)
    if plan.settings.condensed:
        plan.condensed.create("pairs")
    if plan.settings.neighbors:
        for array in plan.neighbor_arrays:
            array.create(layout.ROWS, "nearest")
    write_group(plan.store, {**_header(plan, complete=True), **provenance})


def _header(plan: TilePlan, *, complete: bool) -> dict[str, Any]:
    return {
        **plan.settings.stamp,
        "complete": complete,
        "gpusym_version": __version__,
        "settings": plan.settings.document,
    }
