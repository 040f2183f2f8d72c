"""A run's hold on its folder: whose it is, and whether what it holds is finished."""

import json
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from typing import Any

from gpusym.corpus import Corpus
from gpusym.engine.parts import part_files
from gpusym.engine.recipe import Recipe
from gpusym.engine.sources import Key
from gpusym.errors import DamagedDataError, GpusymError, UsageError
from gpusym.results import Results, layout
from gpusym.results.reading import damage_in
from gpusym.storage import Location
from gpusym.storage.location import UNFINISHED_SUFFIX
from gpusym.storage.lock import locked
from gpusym.storage.retry import retrying

_ASK = "choose another folder, or pass --overwrite to replace it"


class OccupiedError(GpusymError):
    """The folder holds something that this run would destroy."""


class RunFolder:
    """The locked folder. ``earlier`` is its run.json as it stands, if that is of this same run."""

    def __init__(self, location: Location, overwrite: bool) -> None:
        self.location = location
        self._overwrite = overwrite
        self.earlier = _read_own_info(location, overwrite)

    def admit(self, recipe: Recipe, records: Collection[Key]) -> None:
        """Go on with the run that is here, or else replace it if that is allowed."""
        difference = self.earlier and _difference(self.earlier, recipe, records)
        if difference and not self._overwrite and self._holds_work():
            raise OccupiedError(f"{self.location} holds a different run: {difference}; {_ASK}")
        if difference:
            self.earlier = None
        if self.earlier is None or not set(records) <= _known_records(self.earlier):
            self.reopen(recipe)

    def is_current(self, identity: str) -> bool:
        """Whether the folder holds, undamaged, the very rows that ``identity`` stands for."""
        info = self.earlier
        if not info or not info["complete"] or info["identity"] != identity:
            return False
        return not any(damage_in(Results(self.location, info)))

    def reopen(self, recipe: Recipe) -> None:
        """Mark the run unfinished, and remove what would pass for its result. Parts stay."""
        kept = self.earlier["records"] if self.earlier else []
        if series := recipe.series or (self.earlier and self.earlier["recipe"]["series"]):
            recipe = recipe.resolved(series)
        self.earlier = {
            **layout.FORMAT.stamp,
            "complete": False,
            "recipe": recipe.settings(),
            "records": [{name: one[name] for name in ("database", "record")} for one in kept],
            "failed": [],
        }
        self.write_info(self.earlier)
        for name in (layout.TABLE, layout.REPORT, layout.VECTORS, layout.DISTANCES):
            (self.location / name).remove()
        comparisons = self.location / layout.COMPARISONS
        for comparison in (comparisons / name for name in comparisons.names()):
            if comparison.is_folder():
                comparison.remove()

    def write_info(self, info: dict[str, Any]) -> None:
        retrying(lambda: (self.location / layout.INFO).write_json(info, readable=True))

    def _holds_work(self) -> bool:
        finished = self.earlier is not None and self.earlier["complete"]
        return finished or bool(part_files(self.location / layout.PARTS))


@contextmanager
def hold_folder(location: Location, overwrite: bool) -> Iterator[RunFolder]:
    """Lock the folder, unless it is someone else's, and sweep up after a dead run."""
    _read_own_info(location, overwrite)
    with locked(location):
        for folder in (location, location / layout.PARTS):
            for name in folder.names():
                if name.startswith(".") and name.endswith(UNFINISHED_SUFFIX):
                    (folder / name).remove()
        yield RunFolder(location, overwrite)


def _read_own_info(location: Location, overwrite: bool) -> dict[str, Any] | None:
    if location.exists() and not location.is_folder():
        raise UsageError(f"{location} is a file; the results need a folder")
    try:
        info = layout.read_info(location)
    except DamagedDataError:
        if not overwrite:
            raise
        return None
    if info is None and not overwrite and not _is_free(location):
        raise OccupiedError(
            f"{location} holds files that are not a gpusym run; choose a new or empty folder, or "
            "pass --overwrite to write among them"
        )
    return info


def _is_free(location: Location) -> bool:
    """A corpus that was ingested where the run would put its own is no obstacle."""
    has_corpus = Corpus.find(location / layout.CORPUS) is not None
    return location.is_vacant(but=[layout.CORPUS] if has_corpus else [])


def _known_records(info: dict[str, Any]) -> set[Key]:
    return {(one["database"], one["record"]) for one in (*info["records"], *info["failed"])}


def _difference(info: dict[str, Any], recipe: Recipe, records: Collection[Key]) -> str | None:
    """What makes the stored run another one. New records or reading flags don't."""
    was = info["recipe"]
    if recipe.series and was["series"] and recipe.series != was["series"]:
        return f"its series is {was['series']}, not {recipe.series}"
    # A run that stopped during ingest has not yet settled the defaults, and has no rows to lose.
    if was["series"]:
        now = recipe.resolved(was["series"])
        for name, value in now.settings().items():
            binding = name in now.analysis() or (was.get(name) and name != "metadata")
            if binding and name in was and value != was[name]:
                return f"its {name} is {json.dumps(was[name])}, not {json.dumps(value)}"
    gone = [one for one in info["records"] if (one["database"], one["record"]) not in records]
    if gone:
        first = f"{gone[0]['database']}/{gone[0]['record']}"
        return f"these sources lack {len(gone):,} of its records, such as {first}"
    return None
