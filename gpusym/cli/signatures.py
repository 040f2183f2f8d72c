"""Make a Click command of a function whose parameters are annotated with their flags.

Typer does the same, but it and the Pydantic that it loads would add a fifth to a short run.
"""

import inspect
from collections.abc import Callable
from types import NoneType, UnionType
from typing import Any, Union, get_args, get_origin

import click


class Option:
    """Marks a parameter as an option. Without ``flags``, it is spelt as its name.

    ``show_default`` says in words what a default of None stands for.
    """

    def __init__(
        self,
        *flags: str,
        help: str,  # noqa: A002
        metavar: str | None = None,
        show_default: str = "",
    ) -> None:
        self.flags, self.metavar = flags, metavar
        self.help = f"{help} [default: {show_default}]" if show_default else help


class Argument:
    """Marks a parameter as positional. A list takes all the words that are left."""

    def __init__(self, *, metavar: str, help: str) -> None:  # noqa: A002
        self.metavar, self.help = metavar, help


class _Command(click.Command):
    """Explains its arguments as well as its options, which Click alone does not."""

    arguments: list[tuple[str, str]]

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        if self.arguments:
            with formatter.section("Arguments"):
                formatter.write_dl(self.arguments)
        super().format_options(ctx, formatter)


def command_of(name: str, function: Callable[..., None]) -> click.Command:
    """The function is given its own default for whatever is left out, and lists for tuples."""
    declared = inspect.signature(function).parameters

    def call(**values: Any) -> None:
        source = click.get_current_context().get_parameter_source
        for key, value in values.items():
            if source(key) is click.core.ParameterSource.DEFAULT or value == ():
                values[key] = declared[key].default
            elif get_origin(_kind_of(declared[key])) is list:
                values[key] = list(value)
        function(**values)

    parameters = list(map(_parameter, declared.values()))
    command = _Command(name, callback=call, params=parameters, help=inspect.getdoc(function))
    marks = (one.annotation.__metadata__[0] for one in declared.values())
    command.arguments = [(one.metavar, one.help) for one in marks if isinstance(one, Argument)]
    return command


def _kind_of(declared: inspect.Parameter) -> Any:
    kind = declared.annotation.__origin__
    if get_origin(kind) in (Union, UnionType):
        (kind,) = set(get_args(kind)) - {NoneType}
    return kind


def _parameter(declared: inspect.Parameter) -> click.Parameter:
    name, kind, mark = declared.name, _kind_of(declared), declared.annotation.__metadata__[0]
    is_list, is_required = get_origin(kind) is list, declared.default is declared.empty
    given: dict[str, Any] = {"metavar": mark.metavar, "required": is_required}
    if isinstance(mark, Argument):
        return click.Argument([name], nargs=-1 if is_list else 1, **given)

    spelt = name.replace("_", "-")
    flags = mark.flags or [f"--{spelt}/--no-{spelt}" if kind is bool else f"--{spelt}"]
    if kind is bool:
        given["is_flag"] = True
    else:
        given |= {"type": get_args(kind)[0] if is_list else get_args(kind) or kind}
    if not is_required and declared.default is not None and declared.default is not False:
        given |= {"default": declared.default, "show_default": True}
    return click.Option([name, *flags], multiple=is_list, help=mark.help, **given)
