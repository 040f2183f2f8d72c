"""Stored neighbours as a table of pairs, with the names, times and labels of both sides."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from gpusym.analysis.distances import layout
from gpusym.analysis.distances.tiles import spans
from gpusym.errors import unknown_name
from gpusym.results import open_results
from gpusym.results.conditions import Where, parse_conditions, rows_where
from gpusym.storage import Location
from gpusym.storage.arrays import StoredArray

if TYPE_CHECKING:
    import pandas as pd

_PREFIX = "neighbor_"
_BATCH_PAIRS = 1 << 18


@dataclass(frozen=True, eq=False)
class NeighborPairs:
    """Each pair's place in ``rows`` and in ``columns``. Names are looked up only when asked for."""

    rows: "pd.DataFrame"
    columns: "pd.DataFrame"
    row: NDArray[np.intp]
    neighbor: NDArray[np.int64]
    rank: NDArray[np.intp]
    distance: NDArray[np.float32]

    @classmethod
    def read(
        cls, store: Location, rows: "pd.DataFrame", columns: "pd.DataFrame"
    ) -> "NeighborPairs":
        places = StoredArray.open(store / layout.NEIGHBORS).read()
        distances = StoredArray.open(store / layout.NEIGHBOR_DISTANCES).read()
        row, order = found = np.nonzero(places >= 0)
        return cls(rows, columns, row, places[found], order + 1, distances[found])

    def __len__(self) -> int:
        return len(self.row)

    def __getitem__(self, chosen: slice | NDArray[np.bool_]) -> "NeighborPairs":
        parts = ("row", "neighbor", "rank", "distance")
        return replace(self, **{name: getattr(self, name)[chosen] for name in parts})

    def frame(self, only: Collection[str] | None = None) -> "pd.DataFrame":
        import pandas as pd

        sides = (("", self.rows, self.row), (_PREFIX, self.columns, self.neighbor))
        named = {
            prefix + name: table[name].array.take(places)
            for prefix, table, places in sides
            for name in table
            if only is None or prefix + name in only
        }
        return pd.DataFrame(named | {"rank": self.rank, "distance": self.distance})

    def frames(self) -> Iterator["pd.DataFrame"]:
        return (self[span].frame() for span in spans(len(self), _BATCH_PAIRS))

    def meeting(self, where: Where, run: str | Location) -> "NeighborPairs":
        """The pairs that meet conditions on their own columns, or on their rows' in ``run``."""
        if not (conditions := parse_conditions(where)):
            return self
        names = {condition.column for condition in conditions}
        table = self.frame(names)
        if others := sorted(names - set(table.columns)):
            for name, column in self._described(run, others).items():
                table[name] = column.array.take(self.row)
        return self[rows_where(table, conditions)]

    def _described(self, run: str | Location, names: list[str]) -> "dict[str, pd.Series[Any]]":
        """Those columns of a run's table, row for row with ``rows``."""
        results = open_results(run)
        is_windows = "start" in self.rows
        known = list(results.table.columns if is_windows else results.subject_columns)
        for name in names:
            if name not in known:
                raise unknown_name("column", name, dict.fromkeys([*self[:0].frame(), *known]))
        keys = ["database", "record", "channel", *["start"] * is_windows]
        table = results.table[[*keys, *names]].drop_duplicates(keys)
        matched = self.rows[keys].merge(table, "left", keys)
        return {name: matched[name] for name in names}
