"""Write docs/commands.md from the command line itself: ``python docs/_site/commands.py``."""

import inspect
import re
from collections.abc import Iterator
from importlib import import_module
from pathlib import Path
from typing import Any

from gpusym.cli.app import COMMANDS
from gpusym.cli.signatures import command_of
from gpusym.recipe.model import SETTINGS

PAGE = Path(__file__).parents[1] / "commands.md"

_OPENING = """\
<!-- Written by docs/_site/commands.py from the commands' own help. Do not edit. -->

# Commands

Each command also takes `--help`, which gives examples, and `--debug`, which shows details and
tracebacks. The exit status is 0 when done, 1 after a failure, 2 for a wrong option, and 3 when done
but some records failed.
"""
_WITH_SETTINGS = ("run", "ingest", "info")


def page() -> str:
    modules = {name: import_module(f"gpusym.cli.{name}") for name in COMMANDS}
    commands = {name: command_of(name, getattr(modules[name], name)) for name in COMMANDS}
    overview = [
        f"| [`{name}`](#gpusym-{name}) | {_cell(_paragraphs(commands[name])[0])} |"
        for name in COMMANDS
    ]
    sections = ("\n\n".join(_section(name, commands[name])) for name in COMMANDS)
    table = "\n".join(["| Command | Does |", "|---|---|", *overview])
    return "\n\n".join([_OPENING.rstrip(), table, *sections]) + "\n"


def _paragraphs(command: Any) -> list[str]:
    prose = inspect.cleandoc(command.help).partition("\b")[0]
    return [_marked(paragraph) for paragraph in prose.strip().split("\n\n")]


def _section(name: str, command: Any) -> Iterator[str]:
    yield f"## gpusym {name}"
    yield from _paragraphs(command)
    # The settings have their table already, beside their names in a recipe.
    shared = {one for one in command.params if one.name in SETTINGS and name in _WITH_SETTINGS}
    if own := [one for one in command.params if one not in shared]:
        helps = dict(command.arguments)
        rows = (f"| {_cell(_usage(one))} | {_cell(_meaning(one, helps))} |" for one in own)
        yield "\n".join(["| Argument | Meaning |", "|---|---|", *rows])
    if shared:
        which = (
            "every setting" if len(shared) == len(SETTINGS) else "the settings for reading files"
        )
        yield f"It also takes [{which}](running.md#settings)."


def _usage(parameter: Any) -> str:
    values = (parameter.metavar or "").split("|")
    if parameter.param_type_name == "argument":
        return f"`{parameter.metavar or parameter.name.upper()}`"
    flags = sorted([*parameter.opts, *parameter.secondary_opts], key=len)
    if len(values) > 1:  # A bar would end the table's cell.
        return f"`{flags[-1]} NAME`"
    flags[-1] = f"{flags[-1]} {values[0]}".strip()
    return ", ".join(f"`{flag}`" for flag in flags)


def _meaning(parameter: Any, arguments: dict[str, str]) -> str:
    is_argument = parameter.param_type_name == "argument"
    text = arguments[parameter.metavar] if is_argument else parameter.help
    text = _marked(re.sub(r"\[default: (.*)\]", r"Default: \1.", text))
    if "|" in (parameter.metavar or ""):
        *others, last = (f"`{value}`" for value in parameter.metavar.split("|"))
        text = f"{', '.join(others)} or {last}. {text}"
    if is_argument:
        return text if parameter.required else f"{text} Optional."
    if parameter.required:
        return f"{text} Required."
    is_shown = isinstance(parameter.default, str | int | float) and not parameter.is_flag
    return f"{text} Default: {parameter.default}." if is_shown else text


def _marked(text: str) -> str:
    """Flags as code."""
    return re.sub(
        r"`[^`]*`|(?<![\w-])--[a-z][\w-]*", lambda found: f"`{found[0].strip('`')}`", text
    )


def _cell(text: str) -> str:
    return " ".join(text.split()).replace("|", r"\|")


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8", newline="\n")
