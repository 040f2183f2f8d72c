"""Where a study finds its databases, and keeps its runs and figures."""

import logging
import math
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from gpusym.errors import NoWindowsError, OccupiedError
from gpusym.pipeline import run
from gpusym.report.images import Draw, render_as
from gpusym.results import Failure, Results
from gpusym.results.layout import WINDOW_COLUMNS
from gpusym.storage import Location

logger = logging.getLogger(__name__)

_STAND_INS = ("-excerpt", "-rr")
_SIGNALS, _BEATS = (".dat",), (".atr", ".ecg", ".qrs", ".txt")


@dataclass(frozen=True)
class Row:
    """One line of study.csv. NaN stands for a figure that the paper or the data do not give."""

    quantity: str
    paper: float = math.nan
    ours: float = math.nan
    n: int = 0


@dataclass
class Workspace:
    """One study's folders. It remembers what was looked for, what failed, and what to write.

    ``files`` are written together when the study ends, if all may be.
    """

    data: Location
    out: Location
    backend: str
    workers: int | None
    sought: dict[str, None] = field(default_factory=dict)
    failures: list[Failure] = field(default_factory=list)
    files: dict[Location, bytes] = field(default_factory=dict)

    def find(self, database: str, *, signals: bool) -> Location | None:
        """The database's folder if it has what is needed, or else that of a part of it."""
        self.sought[database] = None
        needed = "signal files" if signals else "beat annotations"
        for name in (database, *(database + suffix for suffix in _STAND_INS)):
            for folder in _versions(self.data / name):
                if any(file.endswith(_SIGNALS if signals else _BEATS) for file in folder.names()):
                    if name != database:
                        logger.warning("%s has no %s here; using %s.", database, needed, name)
                    return folder
        logger.warning("Missing: the %s of %s, in %s.", needed, database, self.data / database)
        return None

    def run(self, name: str, sources: Sequence[Location | None], **recipe: Any) -> Results | None:
        """Run a recipe on the sources that were found, if there are any."""
        found = [str(source) for source in sources if source is not None]
        if not found:
            return None
        folder = str(self.out / "runs" / name)
        recipe |= {"backend": self.backend, "workers": self.workers}
        try:
            results = _continue_or_replace(found, folder, recipe)
        except NoWindowsError as error:
            logger.warning("Left out: %s, where %s.", name, error)
            return None
        self.failures += results.failures
        return results

    def figure(self, name: str, draw: Draw, height: float = 3.2) -> None:
        for suffix, image in render_as(draw, height, ("png", "svg")).items():
            self.files[self.out / f"{name}.{suffix}"] = image

    def table(self, name: str, table: pd.DataFrame) -> None:
        text = table.to_csv(index=False, float_format="%.6g", lineterminator="\n")
        self.files[self.out / name] = text.encode()


def _continue_or_replace(sources: list[str], folder: str, recipe: dict[str, Any]) -> Results:
    try:
        return run(sources, folder, report=False, **recipe)
    except OccupiedError as error:
        logger.info("replacing an earlier run: %s", str(error).partition(";")[0])
        return run(sources, folder, report=False, overwrite=True, **recipe)


def usable_windows(runs: Mapping[str, Results | None]) -> pd.DataFrame:
    """The usable windows of each group's run, with their ``group`` and ``row`` in that run."""
    tables = [results.table.assign(group=group) for group, results in runs.items() if results]
    if not tables:
        return pd.DataFrame(columns=["group", "row", *WINDOW_COLUMNS])
    return pd.concat(tables).reset_index(names="row").query("status == 'ok'")


def _versions(folder: Location) -> Iterator[Location]:
    """The folder itself, then its folders such as ``1.0.0``, the latest first."""
    yield folder
    versions = [name for name in folder.names() if re.fullmatch(r"\d+(\.\d+)+", name)]
    for name in sorted(versions, key=lambda text: [*map(int, text.split("."))], reverse=True):
        yield folder / name
