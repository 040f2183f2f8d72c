"""A run's hold on its folder: whose it is, and whether what it holds is finished."""

import logging
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

from gpusym.corpus import Corpus
from gpusym.engine.continuity import difference_from, records_of
from gpusym.engine.parts import part_files
from gpusym.errors import DamagedDataError, OccupiedError, UsageError
from gpusym.ingest.sources import Found, Key
from gpusym.recipe.model import Recipe
from gpusym.results import Results, editions, layout, resemblance
from gpusym.results.places import comparison_folder
from gpusym.results.reader import damage_in
from gpusym.storage import Location
from gpusym.storage.arrays import read_attributes
from gpusym.storage.digests import digest_of_file
from gpusym.storage.lock import locked
from gpusym.storage.ownership import (
    ARRAY,
    Ledger,
    Standing,
    occupied,
    remove_drafts,
    remove_pieces,
    say,
    set_aside,
)
from gpusym.storage.retry import retrying

_EARLIER = "made from the earlier rows"

_log = logging.getLogger(__name__)


class RunFolder:
    """The locked folder. Nothing in it is given up until the run has something to put there.

    ``overwrite`` replaces a different run, and computes a finished one ``afresh``. An unfinished
    one goes on, so that the same command always continues after an interruption.
    """

    def __init__(self, location: Location, overwrite: bool) -> None:
        self.location = location
        self.overwrite = overwrite
        self.info = _read_own_info(location, overwrite)
        self.afresh = overwrite and (self.info is None or self.info["complete"])
        self._held_run = (location / layout.INFO).exists() or bool(self._parts())
        self._sources: list[Location] = []

    def records(self) -> list[Key]:
        """The records of the run that the folder holds."""
        return records_of(self.info) if self.info else []

    def admit(self, recipe: Recipe, found: Found) -> None:
        """Refuse to replace a different run unasked, and claim a folder that holds none."""
        self._sources = _sources_at_risk(recipe, found)
        if self.info is None:
            self.reopen(recipe, ())
            return
        difference = None if self.overwrite else difference_from(self.info, recipe, found)
        if difference and (self.info["complete"] or self._parts()):
            raise OccupiedError(
                f"{self.location} holds a different run: {difference}; choose another folder, or "
                "pass --overwrite to replace it"
            )

    def is_current(self, identity: str) -> bool:
        """Whether the folder holds, undamaged, the very rows that ``identity`` stands for."""
        if self.afresh or not self.info or not self.info["complete"]:
            return False
        results = Results(self.location, self.info)
        return self.info["identity"] == identity and not any(damage_in(results))

    def reopen(self, recipe: Recipe, records: Iterable[Key], vectors: Sequence[str] = ()) -> None:
        """Mark a run of ``records`` unfinished, and make way for its table and its ``vectors``."""
        out, was = self.location, self.info or _salvaged(self.location / layout.INFO)
        tables, own_vectors = self._table_standings(was), self._own_vectors(was, vectors)
        earlier = editions.remember(out, was)
        if self.afresh and (parts := self._parts()):
            (out / layout.PARTS).remove_files([part.name for part in parts])
            _log.info("removed the earlier run's parts, to compute everything afresh")
        if self.info is None and (out / layout.INFO).exists():
            set_aside(out / layout.INFO, "it is damaged")
        self._write_info(
            {
                "complete": False,
                "recipe": recipe.settings(),
                "records": [{"database": database, "record": name} for database, name in records],
                "table_digest": was.get("table_digest"),
                "vectors": sorted({*own_vectors, *vectors}),
                "earlier": earlier,
            }
        )
        self._remove_rows(tables, own_vectors)
        self._ledger(out, resemblance.like_report).remove([out / layout.REPORT], _EARLIER)

    def close(self, info: dict[str, Any]) -> Results:
        """Mark the run finished. Comparisons that were made from other rows go first."""
        assert self.info is not None
        if self.info["complete"]:
            kept = self.info.get("editions", {})
        else:
            earlier = self.info.get("earlier", {})
            kept, is_unchanged = editions.carry_over(earlier, self.location, info)
            if earlier and not is_unchanged:
                self._remove_comparisons([*earlier["digests"], *info["subject_columns"]])
        finished = self._write_info({**info, "editions": kept, "complete": True})
        return Results(self.location, finished)

    def _write_info(self, fields: dict[str, Any]) -> dict[str, Any]:
        self.info = info = retrying(lambda: layout.write_info(self.location, fields))
        return info

    def _parts(self) -> list[Location]:
        return part_files(self.location / layout.PARTS)

    def _ledger(self, folder: Location, resembles: Callable[[Location], bool]) -> Ledger:
        return Ledger(
            folder,
            lambda file: self._held_run and resembles(file),
            lambda file: any(map(file.is_within, self._sources)),
        )

    def _table_standings(self, was: dict[str, Any]) -> dict[Location, Standing]:
        """Few runs have a table of records, so a foreign file of that name is not in the way."""
        table, records = self.location / layout.TABLE, self.location / layout.RECORDS
        ledger = self._ledger(self.location, resemblance.like_table)
        standings = {table: _table_standing(table, was.get("table_digest"), ledger, was)}
        if "records_digest" in was or ledger.standing(records) is Standing.OURS:
            standings[records] = _table_standing(records, was.get("records_digest"), ledger, was)
        return standings

    def _own_vectors(self, was: dict[str, Any], wanted: Sequence[str]) -> list[str]:
        """The arrays that a run wrote. Others may stay beside them, but not in their way."""
        store = self.location / layout.VECTORS
        if (store.exists() and not store.is_folder()) or _has_attributes(store):
            raise occupied(store)
        listed = was.get("vectors") or [one["name"] for one in was.get("outputs", [])]
        own = [
            name
            for name in store.names()
            if editions.is_own_vector(store / name)
            or (name in listed and (store / name).is_folder() and not _is_array(store / name))
        ]
        if not self._held_run and not own and not store.is_vacant():
            raise occupied(store)
        for name in set(wanted).difference(own):
            files = (store / name).files()
            if any(re.fullmatch(ARRAY, file) for file in files) or _is_file(store / name):
                raise occupied(store / name)
        return own

    def _remove_rows(self, tables: dict[Location, Standing], vectors: Sequence[str]) -> None:
        store = self.location / layout.VECTORS
        for table, standing in tables.items():
            if standing is Standing.SIMILAR:
                set_aside(table, "it is damaged, or not what gpusym wrote")
            elif standing is Standing.OURS:
                table.remove()
        for name in vectors:
            remove_pieces(store / name, ARRAY)
        remove_drafts(store)
        gone = [table for table in tables if tables[table] is Standing.OURS]
        say("removed the earlier", gone + [store] * bool(vectors), "the rows are written anew")

    def _remove_comparisons(self, columns: Iterable[str]) -> None:
        """Only from where ``compare`` puts them unasked: other folders are named by their users."""
        comparisons = self.location / layout.COMPARISONS
        columns = (*layout.WINDOW_COLUMNS, *columns)
        usual = {comparison_folder(self.location, column) for column in columns}
        for folder in (comparisons / name for name in comparisons.names()):
            ledger = self._ledger(folder, resemblance.like_comparison)
            if folder in usual and folder.is_folder():
                ledger.remove([folder / name for name in layout.COMPARISON_FILES], _EARLIER)
                ledger.close_if_empty()
            elif ledger.standing(folder / layout.COMPARISON_FILES[0]) is Standing.OURS:
                _log.warning("%s was %s, and is out of date", folder, _EARLIER)


@contextmanager
def hold_folder(location: Location, overwrite: bool) -> Iterator[RunFolder]:
    """Lock the folder, unless it is someone else's, and sweep up after a dead run."""
    _read_own_info(location, overwrite)
    with locked(location):
        remove_drafts(location, markers=True)
        remove_drafts(location / layout.PARTS)
        yield RunFolder(location, overwrite)


def _read_own_info(location: Location, overwrite: bool) -> dict[str, Any] | None:
    if _is_file(location):
        raise UsageError(f"{location} is a file; the results need a folder")
    file, info = location / layout.INFO, None
    try:
        info = layout.read_info(location)
    except (DamagedDataError, IsADirectoryError):
        if not overwrite and resemblance.like_info(file):
            raise
    if info is None and file.exists() and not resemblance.like_info(file):
        raise occupied(file)
    if info is None and not overwrite and not _is_free(location):
        raise OccupiedError(
            f"{location} holds files that are not a gpusym run; choose a new or empty folder, or "
            "pass --overwrite to write among them"
        )
    if _is_file(location / layout.PARTS):
        raise occupied(location / layout.PARTS)
    return info


def _table_standing(
    table: Location, digest: str | None, ledger: Ledger, was: dict[str, Any]
) -> Standing:
    """A table that was rewritten is its editor's. One that is damaged is to be set aside."""
    standing = ledger.standing(table)
    if standing in (Standing.ABSENT, Standing.OURS):
        return standing
    if standing is Standing.SOURCE or not _is_file(table):
        raise occupied(table, standing)
    if digest == digest_of_file(table):
        return Standing.OURS
    if standing is Standing.EDITED or was.get("complete"):
        if ledger.has_size(table) or not resemblance.is_sound_parquet(table):
            return Standing.SIMILAR
        standing = Standing.EDITED
    if standing.is_protected:
        raise occupied(table, standing)
    return standing


def _salvaged(file: Location) -> dict[str, Any]:
    """What a damaged run.json still says of its rows, which may save their distances."""
    kinds = {"identity": str, "table_digest": str, "rows": int, "editions": dict}
    with suppress(FileNotFoundError, DamagedDataError, AttributeError):
        fields = file.read_json()
        return {key: fields[key] for key in kinds if isinstance(fields.get(key), kinds[key])}
    return {}


def _sources_at_risk(recipe: Recipe, found: Found) -> list[Location]:
    """Those of the files that the run reads which have the name of one that it may remove."""
    ours = {layout.TABLE, layout.REPORT, *layout.COMPARISON_FILES}
    tables = [Location.of(table) for table in (recipe.metadata, recipe.episodes) if table]
    files = [one.folder / name for one in found.in_files for name in one.files if name in ours]
    return [*tables, *files, *(source for source in found.locations if source.name in ours)]


def _is_free(location: Location) -> bool:
    """A corpus that was ingested where the run would put its own is no obstacle."""
    has_corpus = Corpus.find(location / layout.CORPUS) is not None
    return location.is_vacant(but=[layout.CORPUS] if has_corpus else [])


def _is_file(location: Location) -> bool:
    return location.exists() and not location.is_folder()


def _is_array(location: Location) -> bool:
    with suppress(DamagedDataError):
        return read_attributes(location) is not None
    return False


def _has_attributes(location: Location) -> bool:
    with suppress(DamagedDataError):
        return bool(read_attributes(location))
    return False
