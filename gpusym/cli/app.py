"""Gather the commands, and turn whatever stops one into a message and an exit status."""

import atexit
import gc
import io
import signal
import sys
from collections.abc import Callable, Sequence
from functools import wraps
from importlib import import_module
from typing import Annotated, Any, NoReturn

import typer

from gpusym._version import __version__
from gpusym.cli.options import with_options
from gpusym.errors import GpusymError, UsageError
from gpusym.escapes import SPELL_OUT, printable

COMMANDS = (
    "run",
    "ingest",
    "distances",
    "compare",
    "report",
    "export",
    "study",
    "info",
    "features",
    "presets",
    "doctor",
    "demo",
)

FAILED, BAD_USAGE = 1, 2

_Debug = Annotated[bool, typer.Option("--debug", help="Show details and tracebacks.")]


def main(arguments: Sequence[str] | None = None) -> NoReturn:
    """Run the command line, and exit."""
    if arguments is None:
        # Searching the libraries' long-lived objects for garbage costs a tenth of a short run.
        gc.set_threshold(50_000)
        atexit.register(gc.freeze)
    for stream in (sys.stdout, sys.stderr):
        # Windows gives a pipe its legacy encoding, which lacks χ and most of the world's names.
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors=SPELL_OUT)
    app = typer.Typer(
        add_completion=False,
        no_args_is_help=True,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    )
    app.callback()(_gpusym)
    first = (sys.argv[1:] if arguments is None else arguments)[:1]
    for name in set(first).intersection(COMMANDS) or COMMANDS:
        command = getattr(import_module(f"gpusym.cli.{name}"), name)
        app.command(name)(with_options("common", debug=(_Debug, False))(_guarded(command)))
    app(arguments, prog_name="gpusym")
    sys.exit(0)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"gpusym {__version__}")
        raise typer.Exit


def _gpusym(
    context: typer.Context,
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
    debug: _Debug = False,
) -> None:
    """Symbolic dynamics, entropy and rank-order distances for whole Holter ECG databases.

    \b
    Examples:
      gpusym demo
      gpusym run mitdb cudb -o out --resample 250
      gpusym distances out

    Exit status: 0 done; 1 failed; 2 bad usage; 3 done, but some records failed.
    """
    # --debug may also stand before the command's name.
    context.default_map = {name: {"debug": debug} for name in COMMANDS}


def _guarded(command: Callable[..., None]) -> Callable[..., None]:
    @wraps(command)
    def guarded(*, common: dict[str, Any], **options: Any) -> None:
        from gpusym.cli.terminal import reporting

        debug = common["debug"]
        earlier = signal.signal(signal.SIGTERM, _terminate)
        try:
            with reporting(debug):
                command(**options)
        except (typer.Exit, BrokenPipeError):
            raise
        except KeyboardInterrupt as stop:
            print("gpusym: interrupted; the same command goes on from here", file=sys.stderr)
            raise typer.Exit(128 + (stop.args[0] if stop.args else signal.SIGINT)) from None
        except Exception as error:
            if debug:
                import traceback

                print(printable(traceback.format_exc()), end="", file=sys.stderr)
            # Indented, so that no line break in a name can pass for the start of a message.
            message = printable(_explain(error)).replace("\n", "\n  ")
            print(f"gpusym: error: {message}", file=sys.stderr)
            raise typer.Exit(BAD_USAGE if isinstance(error, UsageError) else FAILED) from None
        finally:
            signal.signal(signal.SIGTERM, earlier)

    return guarded


def _terminate(number: int, frame: object) -> NoReturn:
    raise KeyboardInterrupt(number)


def _explain(error: Exception) -> str:
    from gpusym.storage.retry import is_out_of_room

    if is_out_of_room(error):
        return f"{error}. Finished work is kept: make room, then repeat the command"
    if isinstance(error, GpusymError | OSError):
        return str(error)
    return f"{type(error).__name__}: {error} (--debug shows where)"
