"""``gpusym study``."""

from typing import Annotated

from gpusym.cli.options import BackendName, WorkerCount
from gpusym.cli.signatures import Argument, Option


def study(
    name: Annotated[
        str,
        Argument(
            metavar="NAME",
            help="rank-order, chf-symbolic, vtvf-entropy, sequential-spectrum or chaos-features.",
        ),
    ],
    data: Annotated[
        str, Argument(metavar="DATA", help="The folder that holds PhysioNet's databases.")
    ],
    out: Annotated[
        str, Option("-o", "--out", metavar="OUT", help="Where to write study.csv and the figures.")
    ],
    backend: BackendName = "auto",
    workers: WorkerCount = None,
) -> None:
    """Repeat one of the five papers, and set its figures beside ours.

    A study says which of its databases are missing from DATA, and runs on the rest.

    \b
    Examples:
      gpusym study rank-order physionet -o rank-order
      gpusym study vtvf-entropy physionet -o vtvf
    """
    from gpusym.report.tables import study_view
    from gpusym.studies import run_study

    table = run_study(name, data, out, backend=backend, workers=workers)
    print(study_view(table, name).as_text())
    print(f"\nWrote study.csv and the figures to {out}")
    if table.attrs["failures"]:
        raise SystemExit(3)
