"""Arguments and options that several commands share."""

from typing import Annotated

from typer import Argument, Option

Out = Annotated[str, Argument(metavar="OUT", help="The folder or URL that `gpusym run` wrote.")]
BackendName = Annotated[
    str,
    Option(
        "--backend",
        metavar="auto|cuda|numba|numpy",
        help="auto takes a GPU if one works. A named back end that can't run is an error.",
    ),
]
WorkerCount = Annotated[
    int | None,
    Option("--workers", metavar="N", help="Local workers. [default: every core, or one per GPU]"),
]
Scheduler = Annotated[
    str | None, Option("--scheduler", metavar="ADDRESS", help="Use this Dask cluster instead.")
]
