"""Send the synthetic database through features, distances and the report."""

import logging
import os
from dataclasses import dataclass
from typing import TYPE_CHECKING

from gpusym.analysis.distances import Distances, compute_distances
from gpusym.demo.database import SUBJECTS, write_database
from gpusym.demo.synthesis import KINDS
from gpusym.errors import UsageError
from gpusym.pipeline import run
from gpusym.results import Results
from gpusym.storage import Location

if TYPE_CHECKING:
    import pandas as pd

SHOWN_FEATURES = ("modified_shannon", "lzc", "sampen")

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Tour:
    """What the demo made."""

    database: Location
    results: Results
    distances: Distances
    report: Location

    def summary(self) -> "pd.DataFrame":
        """For each kind of ECG: its mean features, and its mean distance to sinus records."""
        by_kind = self.results.table.groupby("group")
        table = by_kind[list(SHOWN_FEATURES)].mean()
        table.insert(0, "records", by_kind["record"].nunique())
        means = self.distances.groups
        assert means is not None
        to_sinus = dict(zip(means.groups, means.mean[means.groups.index("sinus")], strict=True))
        table["distance to sinus"] = table.index.map(to_sinus)
        return table.loc[list(KINDS)]


def take_tour(folder: str | os.PathLike[str], *, backend: str = "auto") -> Tour:
    """Write ``folder``/synthetic and analyse it into ``folder``/results."""
    from gpusym.report import write_report

    root = Location.of(folder)
    database = root / "synthetic"
    if any(place.exists() and not place.is_folder() for place in (root, database)):
        raise UsageError(f"a file is in the way of {database}; choose another folder with -o")
    records = write_database(database)
    _log.info("%s holds %d synthetic ECGs, made by formula", database, len(records))
    results = run(
        str(database),
        str(root / "results"),
        metadata=str(database / SUBJECTS),
        backend=backend,
        report=False,
    )
    # In raw ECG one word dominates, and with it the plain rank distance; less so ibs.
    distances = compute_distances(results, metric="ibs", by="group", backend=backend)
    return Tour(database, results, distances, write_report(results, by="group"))
