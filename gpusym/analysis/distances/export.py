"""Write stored neighbours as CSV or Parquet."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import pyarrow as pa

from gpusym.analysis.distances.neighbors import NeighborPairs
from gpusym.analysis.distances.stored import open_distances, pairs_of
from gpusym.progress import stage
from gpusym.results import Results
from gpusym.results.export import export_table


def export_neighbors(
    results: Results,
    file: str | os.PathLike[str],
    *,
    where: Sequence[str] | None = None,
    overwrite: bool = False,
) -> int:
    """Write :meth:`Distances.neighbor_table` to a file, and say how many pairs it holds."""
    pairs = pairs_of(open_distances(results), where)
    export_table(results, _PairTable(pairs), file, overwrite=overwrite)
    return len(pairs)


@dataclass(frozen=True)
class _PairTable:
    pairs: NeighborPairs

    @cached_property
    def schema(self) -> pa.Schema:
        kinds = self.pairs[:0].frame().dtypes.items()
        return pa.schema(
            (name, pa.from_numpy_dtype(kind) if kind.kind in "if" else pa.string())
            for name, kind in kinds
        )

    @cached_property
    def texts(self) -> dict[str, list[str]]:
        rows, columns = self.pairs.rows, self.pairs.columns
        names = [name for name in rows if self.schema.field(name).type == pa.string()]
        return {name: sorted({*rows[name].unique(), *columns[name].unique()}) for name in names}

    def batches(self) -> Iterator[pa.RecordBatch]:
        with stage("Exporting", len(self.pairs)) as advance:
            for frame in self.pairs.frames():
                yield from pa.Table.from_pandas(frame, self.schema, False).to_batches()
                advance(len(frame))
