"""What each task writes: one file of rows, named by its own checksum.

A part appears whole or not at all, and lists the slots that it holds. So the parts in a folder are
themselves the record of what is done, however the work was divided and wherever it stopped.
"""

import json
import logging
import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numcodecs import lz4
from numpy.typing import NDArray

from gpusym.engine.plan import Piece, RecordPlan
from gpusym.errors import DamagedDataError
from gpusym.storage import Location
from gpusym.storage.digests import digest_of_bytes
from gpusym.storage.ownership import set_aside
from gpusym.storage.retry import retrying

Rows = dict[str, NDArray[Any]]
"""Columns: each feature's by its name, and the engine's by :func:`own`."""

_NAME = re.compile(r"[0-9a-f]{32}\.part")
_OPENING = b"gpusym part 2\n"
_log = logging.getLogger(__name__)


def own(column: str) -> str:
    """The key in :data:`Rows` of one of the engine's columns. No feature has such a name."""
    return f":{column}"


class Entry(NamedTuple):
    """Slots ``first:stop`` of the record ``key`` are ``rows`` rows of a part, from ``offset``.

    In ``outlying`` of them, a few values set the range of the symbols.
    """

    key: str
    first: int
    stop: int
    offset: int
    rows: int
    outlying: int
    beats: str | None
    tick: float | None
    warnings: Iterable[str]


@dataclass(frozen=True, eq=False)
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
    columns = [(name, values.dtype.str, values.shape) for name, values in rows.items()]
    header = {"entries": entries, "backend": backend, "device": device, "columns": columns}
    packed = lz4.compress(b"".join(np.ascontiguousarray(values).data for values in rows.values()))
    data = b"".join([_OPENING, json.dumps(header).encode(), b"\n", packed])
    name = f"{digest_of_bytes(data)}.part"
    (folder / name).write(data)
    return Part(name, entries, backend, device)


def read_part(file: Location) -> Part:
    """The table of contents of a sound part. One of an earlier layout holds nothing."""
    header, _ = _checked(file)
    entries = tuple(map(Entry._make, header.get("entries", ())))
    return Part(file.name, entries, header.get("backend", ""), header.get("device", ""))


def read_rows(file: Location) -> Rows:
    header, packed = _checked(file)
    content, offset, rows = lz4.decompress(packed), 0, {}
    for name, dtype, shape in header["columns"]:
        rows[name] = np.ndarray(shape, dtype, content, offset)
        offset += rows[name].nbytes
    return rows


def _checked(file: Location) -> tuple[dict[str, Any], memoryview]:
    data = retrying(file.read)
    if file.name != f"{digest_of_bytes(data)}.part":
        raise DamagedDataError(f"{file} fails its checksum")
    if not data.startswith(_OPENING):
        return {}, memoryview(data)
    end = data.index(b"\n", len(_OPENING))
    return json.loads(data[len(_OPENING) : end]), memoryview(data)[end + 1 :]


def part_files(folder: Location) -> list[Location]:
    return [folder / name for name in folder.names() if _NAME.fullmatch(name)]


class Parts:
    """The sound parts in a folder, and which slots of each record they cover."""

    def __init__(self, folder: Location) -> None:
        self.folder = folder
        self._parts: dict[str, Part] = {}
        self._of_record: dict[str, list[tuple[Part, Entry]]] = {}
        for file in part_files(folder):
            try:
                self.add(read_part(file))
            except DamagedDataError as error:
                _log.warning("%s; computing it again", error)
                set_aside(file, "it is damaged")

    def add(self, part: Part) -> None:
        self._parts[part.name] = part
        for entry in part.entries:
            self._of_record.setdefault(entry.key, []).append((part, entry))

    def covering(self, plan: RecordPlan) -> list[tuple[Part, Entry]]:
        """The entries that hold a record's rows, in order, each slot at most once."""
        held = self._of_record.get(plan.key, [])
        if len(held) < 2:
            return held
        chosen, reached = [], 0
        for part, entry in sorted(held, key=lambda one: one[1].first):
            if entry.first >= reached:
                reached = entry.stop
                chosen.append((part, entry))
        return chosen

    def missing(self, plan: RecordPlan) -> Iterator[Piece]:
        reached = 0
        for _, entry in self.covering(plan):
            if entry.first > reached:
                yield Piece(plan, reached, entry.first)
            reached = entry.stop
        if reached < plan.outline.slots:
            yield Piece(plan, reached, plan.outline.slots)

    def of(self, plans: Iterable[RecordPlan]) -> Mapping[str, Part]:
        return {part.name: part for plan in plans for part, _ in self.covering(plan)}

    def keep_only(self, plans: Iterable[RecordPlan]) -> None:
        """Delete the parts that hold nothing of these records."""
        if stale := self._parts.keys() - self.of(plans).keys():
            for name in stale:
                (self.folder / name).remove()
            _log.info("removed parts of earlier rows in %s: %s", self.folder, f"{len(stale):,}")

    def distrust(self, backend: str) -> None:
        """Delete all that ``backend`` computed, also in tasks that have not reported back."""
        for file in part_files(self.folder):
            if (self._parts.get(file.name) or read_part(file)).backend == backend:
                file.remove()
