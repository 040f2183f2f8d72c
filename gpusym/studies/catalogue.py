"""Run a study by name, and write its table."""

import logging
import os
from collections.abc import Callable, Iterator

import pandas as pd

from gpusym.errors import GpusymError, UsageError, unknown_name
from gpusym.results.resemblance import like_study
from gpusym.storage import Location
from gpusym.storage.ownership import Ledger
from gpusym.studies import (
    chaos_features,
    chf_symbolic,
    rank_order,
    sequential_spectrum,
    vtvf_entropy,
)
from gpusym.studies.workspace import Row, Workspace

logger = logging.getLogger(__name__)

TABLE = "study.csv"
STUDIES: dict[str, Callable[[Workspace], Iterator[Row]]] = {
    "rank-order": rank_order.study,
    "chf-symbolic": chf_symbolic.study,
    "vtvf-entropy": vtvf_entropy.study,
    "sequential-spectrum": sequential_spectrum.study,
    "chaos-features": chaos_features.study,
}


def run_study(
    name: str,
    data: str | os.PathLike[str],
    out: str | os.PathLike[str],
    *,
    backend: str = "auto",
    workers: int | None = None,
) -> pd.DataFrame:
    """Repeat one of the five papers on the databases that are there.

    Parameters
    ----------
    name : {"rank-order", "chf-symbolic", "vtvf-entropy", "sequential-spectrum", "chaos-features"}
        The paper to repeat.
    data : path or URL
        A folder that holds PhysioNet's databases, each in a folder of its own name.
    out : path or URL
        Gets ``study.csv``, the figures, any further tables, and under ``runs`` the runs that they
        come from.
    backend : {"auto", "cuda", "numba", "numpy"}
        Where to compute.
    workers : int, optional
        The most cores to use; by default, all.

    Returns
    -------
    pandas.DataFrame
        Each ``quantity`` as the ``paper`` gives it, ``ours``, and the ``n`` behind ours. NaN
        stands where the paper gives no figure, or a database is missing. ``attrs["failures"]``
        lists the records that could not be read.

    Examples
    --------
    >>> # Needs a network, to download the databases into the folder "physionet" first.
    >>> run_study("rank-order", "physionet", "rank-order")  # doctest: +SKIP
    """
    if name not in STUDIES:
        raise unknown_name("study", name, STUDIES)
    work = Workspace(Location.of(data), Location.of(out), backend, workers)
    if not work.data.is_folder():
        raise UsageError(f"{work.data} is not a folder; give the one that holds the databases")
    if work.out.exists() and not work.out.is_folder():
        raise UsageError(f"{work.out} is a file; a study needs a folder")
    ledger = Ledger(work.out, _resembles_ours)
    ledger.require([work.out / TABLE])
    table = pd.DataFrame(STUDIES[name](work))
    if table["ours"].isna().all():
        raise GpusymError(
            f"{name} found nothing to analyse in {work.data}. It looks for folders named "
            f"{', '.join(work.sought)}; download them from https://physionet.org/content/"
        )
    work.table(TABLE, table)
    ledger.write(work.files)
    table.attrs["failures"] = [str(failure) for failure in work.failures]
    return table


def _resembles_ours(file: Location) -> bool:
    """Whether a file that no ledger lists is like those of an earlier study."""
    if file.name == rank_order.TREE:
        return file.read(1) == b"(" and like_study(file.parent / TABLE)
    return like_study(file)
