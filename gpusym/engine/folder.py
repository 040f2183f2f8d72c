"""A run's hold on its folder: whose it is, and whether what it holds is finished."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

from gpusym.corpus import Corpus
from gpusym.engine.continuity import difference_from
from gpusym.engine.parts import part_files
from gpusym.errors import DamagedDataError, OccupiedError, UsageError
from gpusym.ingest.sources import Found, Key
from gpusym.recipe.model import Recipe
from gpusym.results import Results, layout
from gpusym.results.reader import damage_in
from gpusym.storage import Location
from gpusym.storage.location import UNFINISHED_SUFFIX
from gpusym.storage.lock import locked
from gpusym.storage.retry import retrying


class RunFolder:
    """The locked folder. Nothing in it is given up until the run has something to put there."""

    def __init__(self, location: Location, overwrite: bool) -> None:
        self.location = location
        self.overwrite = overwrite
        self.info = _read_own_info(location, overwrite)

    def admit(self, recipe: Recipe, found: Found) -> None:
        """Refuse to replace a different run unasked, and claim a folder that holds none."""
        if self.info is None:
            self.reopen(recipe, ())
            return
        difference = None if self.overwrite else difference_from(self.info, recipe, found)
        if difference and (self.info["complete"] or part_files(self.location / layout.PARTS)):
            raise OccupiedError(
                f"{self.location} holds a different run: {difference}; choose another folder, or "
                "pass --overwrite to replace it"
            )

    def is_current(self, identity: str) -> bool:
        """Whether the folder holds, undamaged, the very rows that ``identity`` stands for."""
        if not self.info or not self.info["complete"] or self.info["identity"] != identity:
            return False
        return not any(damage_in(Results(self.location, self.info)))

    def reopen(self, recipe: Recipe, records: Iterable[Key]) -> None:
        """Mark a run of ``records`` unfinished, and remove what would pass for its result."""
        self._write_info(
            {
                "complete": False,
                "recipe": recipe.settings(),
                "records": [{"database": database, "record": name} for database, name in records],
                **_rows_stamp(self.info),
            }
        )
        for name in (layout.TABLE, layout.REPORT, layout.VECTORS):
            (self.location / name).remove()

    def close(self, info: dict[str, Any]) -> Results:
        """Mark the run finished. What was made from other rows than these goes first."""
        if _rows_stamp(info) != _rows_stamp(self.info):
            (self.location / layout.DISTANCES).remove()
            _remove_comparisons(self.location / layout.COMPARISONS)
        return Results(self.location, self._write_info({**info, "complete": True}))

    def _write_info(self, fields: dict[str, Any]) -> dict[str, Any]:
        info = {**layout.FORMAT.stamp, **fields}
        retrying(lambda: (self.location / layout.INFO).write_json(info, readable=True))
        self.info = info
        return info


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


def _rows_stamp(info: dict[str, Any] | None) -> dict[str, str | None]:
    return {name: (info or {}).get(name) for name in ("identity", "table_digest")}


def _remove_comparisons(comparisons: Location) -> None:
    """Remove our own files by name, since users keep their figures beside them."""
    for folder in (comparisons / name for name in comparisons.names()):
        for name in set(folder.names()).intersection(layout.COMPARISON_FILES):
            (folder / name).remove()
        if folder.is_folder() and not folder.names():
            folder.remove()
