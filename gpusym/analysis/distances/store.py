"""Claim distances.zarr for a plan, and mark it finished.

Nothing here renames, so it holds on an object store too. The large arrays get their metadata only
once their last chunk is written: until then plain Zarr finds no array, rather than one with holes.
"""

import logging
import math
import shutil
from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

from gpusym._version import __version__
from gpusym.analysis.distances import layout
from gpusym.analysis.distances.plan import Plan
from gpusym.errors import DamagedDataError, GpusymError, UsageError
from gpusym.storage import Location
from gpusym.storage.arrays import METADATA, read_attributes, write_group
from gpusym.storage.location import UNFINISHED_SUFFIX

_log = logging.getLogger(__name__)


def earlier_header(store: Location) -> dict[str, Any]:
    """What the store says of itself; nothing if it is absent or damaged. Others' files stop us."""
    try:
        if (header := layout.read_header(store)) is not None:
            return header
        foreign = read_attributes(store) is not None
    except DamagedDataError:
        foreign = False
    names = {name for name in store.names() if not name.startswith(".")}
    if foreign or names - {METADATA, *layout.MEMBERS} or (store.exists() and not store.is_folder()):
        raise UsageError(f"{store} was not written by gpusym, and won't be overwritten; move it")
    return {}


def require_room(plan: Plan) -> None:
    """Refuse what won't fit the disk. What the store holds already is either reused or removed."""
    if not plan.store.is_local:
        return
    rows, columns = plan.shape
    if plan.settings.matrix:
        needed = 4 * rows * columns
        what = f"a dense matrix of {rows:,} × {columns:,} distances takes"
        advice = (
            "keep only each row's nearest with --neighbors K, "
            "or only the means of groups of windows with --by COLUMN"
        )
    else:
        needed = 8 * math.prod(plan.candidates.shape) + 12 * rows * (plan.settings.neighbors or 0)
        what = f"finding {plan.settings.neighbors} neighbours for each of {rows:,} rows takes"
        advice = "ask for fewer"
    held = sum(path.stat().st_size for path in plan.store.path.rglob("*") if path.is_file())
    free = shutil.disk_usage(plan.store.parent.path).free + held
    if needed > free:
        raise GpusymError(
            f"{what} {_in_words(needed)}, but {plan.store.parent} has room for {_in_words(free)}; "
            f"{advice}"
        )


def begin(plan: Plan, earlier: Mapping[str, Any]) -> None:
    """Mark the store unfinished, and keep only what was computed with the same settings."""
    store, settings = plan.store, earlier.get("settings")
    if settings != asdict(plan.settings):
        if settings:
            _log.info("replacing the earlier %s", layout.Settings(**settings))
        # With no settings, so that what a kill leaves behind is not taken for either's.
        write_group(store, {**layout.FORMAT.stamp, "complete": False, "settings": None})
        for name in layout.MEMBERS:
            (store / name).remove()
    write_group(store, _header(plan, complete=False))
    for name in (layout.MATRIX, layout.NEIGHBORS, layout.NEIGHBOR_DISTANCES):
        (store / name / METADATA).remove()
    if store.is_local:
        for draft in list(store.path.rglob(f".*{UNFINISHED_SUFFIX}")):
            draft.unlink()


def finish(plan: Plan, provenance: Mapping[str, Any]) -> None:
    (plan.store / layout.WORK).remove()
    if plan.settings.matrix:
        plan.matrix.create(layout.ROWS, layout.COLUMNS)
    if plan.settings.neighbors:
        for array in plan.neighbor_arrays:
            array.create(layout.ROWS, "nearest")
    write_group(plan.store, {**_header(plan, complete=True), **provenance})


def _header(plan: Plan, *, complete: bool) -> dict[str, Any]:
    return {
        **layout.FORMAT.stamp,
        "complete": complete,
        "gpusym_version": __version__,
        "settings": asdict(plan.settings),
    }


def _in_words(size: int) -> str:
    """Spell a number of bytes.

    >>> _in_words(160_000_000_000)
    '160 GB'
    """
    power = min(int(math.log10(max(size, 1))) // 3, 4)
    return f"{size / 1000**power:,.4g} {('bytes', 'kB', 'MB', 'GB', 'TB')[power]}"
