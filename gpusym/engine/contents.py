"""Where the rows of a run lie among its parts, and whose they are."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from gpusym.engine.parts import Part, Parts, Rows, read_rows
from gpusym.engine.plan import RecordPlan


@dataclass(slots=True)
class _Stretch:
    part: Part
    start: int
    stop: int


class Contents:
    """What the parts hold of some records. Its lists have an item for each of those."""

    def __init__(self, records: Sequence[RecordPlan], parts: Parts) -> None:
        self.records = records
        self.beats: list[str | None] = []
        self.ticks: list[float | None] = []
        self.warnings: list[tuple[str, ...]] = []
        self._folder = parts.folder
        self._stretches: list[_Stretch] = []
        rows, outlying = [], [0] * len(records)
        for number, record in enumerate(records):
            count, beats, tick, warnings = 0, None, None, set[str]()
            for part, entry in parts.covering(record):
                count, beats, tick = count + entry.rows, entry.beats, entry.tick
                outlying[number] += entry.outlying
                warnings.update(entry.warnings)
                self._append(part, entry.offset, entry.offset + entry.rows)
            rows.append(count)
            self.beats.append(beats)
            self.ticks.append(tick)
            self.warnings.append(tuple(sorted(warnings)))
        self.rows = np.array(rows, np.int64)
        self.outlying = np.array(outlying, np.int64)

    @property
    def windows_by_backend(self) -> Counter[tuple[str, str]]:
        """How many rows each back end and device computed."""
        windows: Counter[tuple[str, str]] = Counter()
        for one in self._stretches:
            windows[one.part.backend, one.part.device] += one.stop - one.start
        return windows

    def read(self) -> Iterator[Rows]:
        """All the rows, in the table's order, some at a time."""
        # After a resumed run, a few parts take turns.
        read = lru_cache(maxsize=2)(read_rows)
        for one in self._stretches:
            rows = read(self._folder / one.part.name)
            yield {name: values[one.start : one.stop] for name, values in rows.items()}

    def _append(self, part: Part, start: int, stop: int) -> None:
        last = self._stretches[-1] if self._stretches else None
        if last and last.part is part and last.stop == start:
            last.stop = stop
        elif stop > start:
            self._stretches.append(_Stretch(part, start, stop))
