"""Arguments and options that several commands share."""

import inspect
from collections.abc import Callable
from functools import wraps
from typing import Annotated, Any

from gpusym.cli.signatures import Argument, Option
from gpusym.recipe.model import SETTINGS
from gpusym.setting import Setting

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
        help="auto adds any GPU that works. A named back end that can't run is an error.",
    ),
]
WorkerCount = Annotated[
    int | None,
    Option("--workers", metavar="N", help="The most cores, and GPUs, to use. [default: all]"),
]
Scheduler = Annotated[
    str | None, Option("--scheduler", metavar="ADDRESS", help="Use this Dask cluster instead.")
]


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
        return gathering

    return decorate


def _flag_of(one: Setting) -> tuple[Any, None]:
    """An option that is None unless given."""
    option = Option(*one.flags, metavar=one.metavar, help=one.help, show_default=one.usual)
    return Annotated[one.kind.flag_type | None, option], None


with_settings = with_options("settings", **{name: _flag_of(one) for name, one in SETTINGS.items()})
with_reading_options = with_options(
    "reading", **{name: _flag_of(one) for name, one in SETTINGS.items() if one.role == "reading"}
)
