"""The one rule for removing and replacing files.

gpusym removes or replaces only what it can show that it wrote, never a source, and says so.

- A *loose file*, such as a table or a page, is shown to be ours by its digest in a :class:`Ledger`.
  Once it has been edited, it is its editor's.
- A *piece of a store*, such as a chunk, is shown to be ours by its path in a store that carries our
  stamp. :func:`remove_pieces` leaves whatever else is there.
- A file that only resembles ours, as those do that were written before there were ledgers, is never
  lost. Where it is in the way, :func:`set_aside` renames it.
"""

import enum
import itertools
import logging
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import IO, Any

from gpusym.errors import DamagedDataError, OccupiedError
from gpusym.storage.digests import digest_of_bytes, digest_of_file
from gpusym.storage.formats import Format
from gpusym.storage.location import DRAFT, LEDGER_NAME, MARKER_PREFIX, Location

FORMAT = Format("gpusym-ledger", 1)
ARRAY = r"(zarr\.json|c(\.\d+)+)"
"""The pattern of the names in one of our Zarr arrays."""

_log = logging.getLogger(__name__)

Test = Callable[[Location], bool]


class Standing(enum.Enum):
    """Whose a file is. The values are the reasons for leaving it alone."""

    ABSENT = enum.auto()
    OURS = enum.auto()
    SIMILAR = enum.auto()
    FOREIGN = "was not written by gpusym"
    EDITED = "has been changed since gpusym wrote it"
    SOURCE = "is a source of this run"

    @property
    def is_protected(self) -> bool:
        return isinstance(self.value, str)


def _never(file: Location) -> bool:
    return False


@dataclass(frozen=True)
class Ledger:
    """Writes and removes loose files, and lists in ``folder`` the digests of those that it wrote.

    ``resembles`` tells whether a file that is not listed looks like ours, and ``is_source`` whether
    a file is one that the run reads. ``is_named`` means that the user has named the very file, and
    asked to replace it: whoever's it is, it is then set aside rather than refused.
    """

    folder: Location
    resembles: Test = _never
    is_source: Test = _never
    is_named: bool = False

    def standing(self, file: Location) -> Standing:
        if not file.exists():
            is_link = file.is_local and file.path.is_symlink()
            return Standing.FOREIGN if is_link else Standing.ABSENT
        if file.is_folder():
            return Standing.FOREIGN
        if self.is_source(file):
            return Standing.SOURCE
        if versions := self._read().get(self._key(file)):
            is_ours = self.has_size(file) and _version(file) in versions
            if is_ours or not self.is_named:
                return Standing.OURS if is_ours else Standing.EDITED
        return Standing.SIMILAR if self.is_named or self.resembles(file) else Standing.FOREIGN

    def has_size(self, file: Location) -> bool:
        """Whether the file is as long as we wrote it, as it is after most damage and few edits."""
        return file.size() in [size for size, _ in self._read().get(self._key(file), [])]

    def require(self, files: Iterable[Location]) -> None:
        """Raise :class:`OccupiedError` unless each of these may be written."""
        for file in files:
            self._admit(file)

    def write(self, contents: Mapping[Location, bytes | None]) -> None:
        """Write all of these files, or none if one may not be written.

        None stands for a file that the new set lacks. It goes if it is ours, and stays if not.
        """
        new = {file: data for file, data in contents.items() if data is not None}
        changed = [file for file, data in new.items() if not _holds(file, data)]
        standings = {file: self._admit(file) for file in changed}
        self.remove([file for file in contents if file not in new], "left from before")
        for file in changed:
            if standings[file] is Standing.SIMILAR:
                set_aside(file)
        self._enter({file: [len(data), digest_of_bytes(data)] for file, data in new.items()})
        for file in changed:
            file.write(new[file])
        say("replaced", [file for file in changed if standings[file] is Standing.OURS])

    @contextmanager
    def writing(self, file: Location) -> Iterator[IO[bytes]]:
        """Write a large file, which appears whole when the block ends or not at all."""
        self._admit(file)
        with file.writing() as stream:
            yield stream
            stream.flush()
            version = _version(Location.of(stream.name))
            is_same = file.exists() and _version(file) == version
            standing = Standing.ABSENT if is_same else self._admit(file)
            if standing is Standing.SIMILAR:
                set_aside(file)
            self._enter({file: version})
        say("replaced", [file] if standing is Standing.OURS else [])

    def remove(self, files: Iterable[Location], why: str) -> None:
        """Remove those of these files that are ours, since they are ``why``."""
        standings = {file: self.standing(file) for file in files}
        for file, standing in standings.items():
            if standing is Standing.OURS:
                file.remove()
            elif standing is Standing.SIMILAR:
                set_aside(file)
            elif standing is Standing.EDITED:
                _log.warning("%s is %s, but is kept: it %s", file, why, standing.value)
        say("removed", [file for file in standings if standings[file] is Standing.OURS], why)

    def close_if_empty(self) -> None:
        """Remove the ledger once none of its files is left, and its folder if that is empty."""
        listed = self._read()
        if listed and not listed.keys() & set(self.folder.names()):
            self.folder.remove_files([LEDGER_NAME])

    def _admit(self, file: Location) -> Standing:
        if (standing := self.standing(file)).is_protected:
            raise occupied(file, standing)
        return standing

    def _key(self, file: Location) -> str:
        return file.name if file.parent == self.folder else file.url

    def _read(self) -> dict[str, list[list[Any]]]:
        """A ledger that is damaged shows nothing, which errs on the side of keeping files."""
        try:
            document = (self.folder / LEDGER_NAME).read_json()
            listed = document["files"] if FORMAT.marks(document) else {}
            return {name: [[size, sum_] for size, sum_ in ones] for name, ones in listed.items()}
        except (FileNotFoundError, NotADirectoryError, DamagedDataError):
            return {}
        except (KeyError, TypeError, ValueError, AttributeError):
            return {}

    def _enter(self, versions: Mapping[Location, list[Any]]) -> None:
        """List files before they are written, and beside what they replace, in case of a kill."""
        listed = self._read()
        entries = {}
        for file, version in versions.items():
            earlier = listed.get(self._key(file), [])
            if version not in earlier:
                present = [_version(file)] if file.exists() else []
                entries[self._key(file)] = [*present, version]
        if entries:
            document = {**FORMAT.stamp, "files": {**listed, **entries}}
            try:
                (self.folder / LEDGER_NAME).write_json(document)
            except OSError:
                # A run that may only be read can still be exported.
                if any(file.parent == self.folder for file in versions):
                    raise


def occupied(file: Location, standing: Standing = Standing.FOREIGN) -> OccupiedError:
    """The error for something that is in the way and not ours to replace."""
    return OccupiedError(
        f"{file} {standing.value}, and won't be replaced; move it away, or choose another folder"
    )


def set_aside(
    file: Location, why: str = "gpusym can't show that it wrote this", into: Location | None = None
) -> None:
    """Rename a file that is in the way, by adding ``.bak``, ``.bak2`` or the like."""
    folder = into or file.parent
    names = (f"{file.name}.bak{number if number > 1 else ''}" for number in itertools.count(1))
    taken = {name.casefold() for name in folder.names()}
    spare = folder / next(name for name in names if name.casefold() not in taken)
    file.move_to(spare)
    _log.warning("kept the earlier %s as %s, since %s", file.name, spare, why)


def remove_pieces(store: Location, pattern: str) -> list[str]:
    """Remove the files below ``store`` whose paths match ``pattern``, and give the other paths.

    The caller has shown that the store is ours, and says what was removed. Drafts go too, and
    folders that are left empty. Metadata goes last, so that what a kill leaves is still known.
    """
    ours = re.compile(rf"(?:{pattern})|(?:.*/)?{DRAFT}")
    paths = store.files()
    pieces = {path for path in paths if ours.fullmatch(path)}
    metadata = {path for path in pieces if path.rpartition("/")[2] == "zarr.json"}
    store.remove_files(sorted(pieces - metadata))
    store.remove_files(sorted(metadata, key=len, reverse=True))
    return [path for path in paths if path not in pieces]


def remove_drafts(folder: Location, *, markers: bool = False) -> None:
    """Remove the half-written files that a dead process left in a folder that we now hold.

    ``markers`` adds those by which a cluster's workers knew the folder.
    """
    for name in folder.names():
        if re.fullmatch(DRAFT, name.removeprefix(MARKER_PREFIX) if markers else name):
            (folder / name).remove()


def say(done: str, files: Iterable[Location], why: str = "") -> None:
    """Tell the user of files in one folder that were ``done`` away with."""
    if listed := list(files):
        names = ", ".join(file.name for file in listed)
        _log.info("%s %s in %s%s", done, names, listed[0].parent, f": {why}" if why else "")


def _version(file: Location) -> list[Any]:
    return [file.size(), digest_of_file(file)]


def _holds(file: Location, data: bytes) -> bool:
    return file.exists() and not file.is_folder() and file.read(len(data) + 1) == data
