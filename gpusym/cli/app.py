"""Gather the commands, and turn whatever stops one into a message and an exit status."""

import io
import signal
import sys
from collections.abc import Callable, Sequence
from functools import wraps
from importlib import import_module
from typing import Annotated, Any, NoReturn

import click

from gpusym._version import __version__
from gpusym.cli.options import with_options
from gpusym.cli.process import tune_for_short_runs
from gpusym.cli.signatures import Option, command_of
from gpusym.errors import GpusymError, UsageError, unknown_name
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

_DEBUG = "Show details and tracebacks."
_Debug = Annotated[bool, Option("--debug", help=_DEBUG)]


def main(arguments: Sequence[str] | None = None) -> NoReturn:
    """Run the command line, and exit."""
    if arguments is None:
        tune_for_short_runs()
    for stream in (sys.stdout, sys.stderr):
        # Windows gives a pipe its legacy encoding, which lacks χ and most of the world's names.
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors=SPELL_OUT)
    _gpusym(arguments, prog_name="gpusym")
    sys.exit(0)


class _Commands(click.Group):
    """Imports a command only when it is asked for."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        function = _guarded(getattr(import_module(f"gpusym.cli.{cmd_name}"), cmd_name))
        return command_of(cmd_name, with_options("common", debug=(_Debug, False))(function))

    def resolve_command(self, ctx: click.Context, args: list[str]) -> Any:
        if args[0] not in COMMANDS and not args[0].startswith("-"):
            ctx.fail(str(unknown_name("command", args[0], COMMANDS)))
        return super().resolve_command(ctx, args)


@click.group(
    cls=_Commands,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(__version__, message="gpusym %(version)s", help="Show the version.")
@click.option("--debug", is_flag=True, help=_DEBUG)
@click.pass_context
def _gpusym(context: click.Context, debug: bool) -> None:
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
        except BrokenPipeError:
            raise
        except KeyboardInterrupt as stop:
            print("gpusym: interrupted; the same command goes on from here", file=sys.stderr)
            raise SystemExit(128 + (stop.args[0] if stop.args else signal.SIGINT)) from None
        except Exception as error:
            if debug:
                import traceback

                print(printable(traceback.format_exc()), end="", file=sys.stderr)
            # Indented, so that no line break in a name can pass for the start of a message.
            message = printable(_explain(error)).replace("\n", "\n  ")
            print(f"gpusym: error: {message}", file=sys.stderr)
            raise SystemExit(BAD_USAGE if isinstance(error, UsageError) else FAILED) from None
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
