"""Arguments and options that several commands share."""

import inspect
from collections.abc import Callable
from functools import wraps
from typing import Annotated, Any

from typer import Argument, Option

Command = Callable[..., None]

SOME_RECORDS_FAILED = 3

Sources = Annotated[
    list[str],
    Argument(
        metavar="SOURCE...",
        help="Database folders, records, files, corpora, fsspec URLs or physionet:NAME[/VERSION].",
    ),
]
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


def optional(kind: Any, flags: str, metavar: str | None, text: str) -> tuple[Any, None]:
    """An option that is None unless given, for :func:`with_options`."""
    return Annotated[kind | None, Option(*flags.split(), metavar=metavar, help=text)], None


def with_options(group: str, **options: tuple[Any, Any]) -> Callable[[Command], Command]:
    """Add options, each a type and a default, that the command gets as one dict named ``group``."""

    def decorate(command: Command) -> Command:
        @wraps(command)
        def gathering(**given: Any) -> None:
            gathered = {name: given.pop(name) for name in options}
            command(**given, **{group: gathered})

        own = [one for one in inspect.signature(command).parameters.values() if one.name != group]
        added = [
            inspect.Parameter(
                name, inspect.Parameter.KEYWORD_ONLY, annotation=kind, default=default
            )
            for name, (kind, default) in options.items()
        ]
        gathering.__signature__ = inspect.Signature(own + added)  # type: ignore[attr-defined]
        gathering.__annotations__ = {one.name: one.annotation for one in own + added}
        return gathering

    return decorate


with_reading_options = with_options(
    "reading",
    allow_truncated=optional(
        bool, "--allow-truncated", None, "Take what there is of a signal file that is cut short."
    ),
    beat_annotator=optional(
        str, "--beat-annotator", "SUFFIX", "The annotation file to take beats from, or none."
    ),
    rhythm_annotator=optional(
        str, "--rhythm-annotator", "SUFFIX", "The annotation file to take rhythms from, or none."
    ),
    fs=optional(float, "--fs", "HZ", "Tables: the sampling rate, where the file does not give it."),
    content=optional(str, "--content", "rr|beats|ecg", "Tables: what the file holds."),
    units=optional(
        str, "--units", "UNIT", "Tables: s, ms, us, ns, min, samples; V, mV, uV, adu; or as ms,uV."
    ),
    encoding=optional(str, "--encoding", "NAME", "Tables: the text encoding, such as cp1252."),
    separator=optional(
        str, "--separator", "CHAR", "Tables: a character, or tab, space, comma, semicolon, bar."
    ),
    decimal=optional(str, "--decimal", ".|,", "Tables: the decimal mark."),
    skip_rows=optional(int, "--skip-rows", "N", "Tables: lines to pass over at the top."),
    column=optional(
        str, "--column", "NAME", "Tables: the intervals' column, or the leads', by name or from 1."
    ),
    time_column=optional(
        str, "--time-column", "NAME", "Tables: the time column, by name or from 1, or none."
    ),
    sheet=optional(str, "--sheet", "NAME", "Tables: the worksheet, by name or from 1."),
)
