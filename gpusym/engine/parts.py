"""What each task writes: one file of rows, named by its own checksum.

A part appears whole or not at all, and lists the slots that it holds. So the parts in a folder are
themselves the record of what is done, however the work was divided and wherever it stopped.
"""

import io
import json
import logging
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
from numcodecs import lz4
from numpy.typing import NDArray

from gpusym.engine.plan import Piece, Track
from gpusym.errors import DamagedDataError
from gpusym.storage import Location
from gpusym.storage.digests import digest_of_bytes
from gpusym.storage.retry import retrying

Rows = dict[str, NDArray[Any]]

_NAME = re.compile(r"[0-9a-f]{32}\.part")
_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Entry:
    """Slots ``first:stop`` of the track ``key`` are ``rows`` rows of a part, from ``offset``."""

    key: str
    first: int
    stop: int
    offset: int
    rows: int
    beats: str | None
    warning: str | None = None


@dataclass(frozen=True)
class Part:
    """A part's table of contents, and what computed it."""

    name: str
    entries: tuple[Entry, ...]
    backend: str
    device: str


def write_part(
    folder: Location, entries: Iterable[Entry], rows: Rows, backend: str, device: str
) -> Part:
    entries = tuple(entries)
    header = {
        "entries": [asdict(entry) for entry in entries],
        "backend": backend,
        "device": device,
        "columns": list(rows),
    }
    content = io.BytesIO()
    content.write(json.dumps(header).encode() + b"\n")
    for values in rows.values():
        np.save(content, values, allow_pickle=False)
    data = lz4.compress(content.getbuffer())
    name = f"{digest_of_bytes(data)}.part"
    (folder / name).write(data)
    return Part(name, entries, backend, device)


def read_part(file: Location) -> tuple[Part, Rows]:
    data = retrying(file.read)
    if file.name != f"{digest_of_bytes(data)}.part":
        raise DamagedDataError(f"{file} fails its checksum")
    content = io.BytesIO(lz4.decompress(data))
    header = json.loads(content.readline())
    entries = tuple(Entry(**entry) for entry in header["entries"])
    rows = {name: np.load(content) for name in header["columns"]}
    return Part(file.name, entries, header["backend"], header["device"]), rows


def part_files(folder: Location) -> list[Location]:
    return [folder / name for name in folder.names() if _NAME.fullmatch(name)]


class Parts:
    """The sound parts in a folder, and which slots of each track they cover."""

    def __init__(self, folder: Location) -> None:
        self.folder = folder
        self._parts: dict[str, Part] = {}
        self._of_track: dict[str, list[tuple[Part, Entry]]] = defaultdict(list)
        for file in part_files(folder):
            try:
                self.add(read_part(file)[0])
            except DamagedDataError as error:
                _log.warning("%s; computing it again", error)
                file.remove()

    def add(self, part: Part) -> None:
        self._parts[part.name] = part
        for entry in part.entries:
            self._of_track[entry.key].append((part, entry))

    def covering(self, track: Track) -> Iterator[tuple[Part, Entry]]:
        """The entries that hold a track's rows, in order, each slot at most once."""
        reached = 0
        for part, entry in sorted(self._of_track[track.key], key=lambda held: held[1].first):
            if entry.first >= reached:
                reached = entry.stop
                yield part, entry

    def missing(self, track: Track) -> Iterator[Piece]:
        reached = 0
        for _, entry in self.covering(track):
            if entry.first > reached:
                yield Piece(track, reached, entry.first)
            reached = entry.stop
        if reached < track.slots:
            yield Piece(track, reached, track.slots)

    def warnings(self, track: Track) -> list[str]:
        return sorted({entry.warning for _, entry in self.covering(track) if entry.warning})

    def of(self, tracks: Iterable[Track]) -> Mapping[str, Part]:
        return {part.name: part for track in tracks for part, _ in self.covering(track)}

    def keep_only(self, tracks: Iterable[Track]) -> None:
        """Delete the parts that hold nothing of ``tracks``."""
        for name in self._parts.keys() - self.of(tracks).keys():
            (self.folder / name).remove()

    def distrust(self, backend: str) -> None:
        """Delete all that ``backend`` computed, also in tasks that have not reported back."""
        for file in part_files(self.folder):
            if (self._parts.get(file.name) or read_part(file)[0]).backend == backend:
                file.remove()
