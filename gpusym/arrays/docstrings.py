"""Complete a plain function's docstring from its feature's declaration, so the two can't differ."""

import inspect
import re
import textwrap
from collections.abc import Callable
from typing import Any, TypeVar

from gpusym.features.catalogue import built_in
from gpusym.features.declaration import Feature
from gpusym.features.parameters import Parameter
from gpusym.features.reference import facts

Function = TypeVar("Function", bound=Callable[..., Any])

_WIDTH = 92
_TYPES = {"integer": "int", "number": "float", "flag": "bool", "word": "str", "feature": "str"}
_BATCH = "or a batch with one window in each row, as for :func:`gpusym.extract`."
_NOT_DECLARED = {
    "seed": ("int", "Sets the random copies, together with each window's own values."),
    "unit": (
        '{"ms", "s"} or float',
        "What ``x`` is in; for counts of samples, one sample's length in seconds, such as "
        "``1 / 128``. Results are in ms whichever it is.",
    ),
    "backend": ('{"auto", "cuda", "numba", "numpy"}', "Where to compute."),
    "options": (
        "int or float",
        "The parameters of the rule for symbols, such as ``levels=4``; see "
        ":func:`gpusym.symbolize`.",
    ),
    "params": ("bool, int, float or str", "The parameters of the feature that is tested."),
}
_UNUSABLE = "A window that is flat, too short or not finite gets"


def documented(function: Function) -> Function:
    """Put the parameters, formula, range and paper between the summary and the examples."""
    (feature,) = (one for one in built_in().values() if one.function == function.__name__)
    summary, heading, examples = (inspect.getdoc(function) or "").partition("Examples\n")
    notes = [
        f"In a run, and in :func:`gpusym.extract`, this is the feature ``{feature.name}``.",
        f"Definition: {_from_markdown(feature.definition)}",
        *(f"{head}: {_from_markdown(text).rstrip('.')}." for head, text in facts(feature)),
    ]
    sections = {
        "Parameters": "\n".join(_parameters(function, feature)),
        "Returns": _returns(function, feature),
        "Notes": "\n\n".join(map(_filled, notes)),
    }
    body = "".join(f"{title}\n{'-' * len(title)}\n{text}\n\n" for title, text in sections.items())
    function.__doc__ = summary + body + heading + examples
    return function


def _parameters(function: Callable[..., Any], feature: Feature) -> list[str]:
    series = "One series of beat-to-beat intervals" if feature.intervals else "One series"
    known = {one.name: _described(one) for one in feature.parameters} | _NOT_DECLARED
    has_threshold = known.keys() & {"tolerance", "radius", "limit"}
    units = " Absolute thresholds are in its units." if has_threshold else ""
    known["x"] = "array_like", f"{series}, {_BATCH}{units}"
    entries = []
    for name, argument in inspect.signature(function).parameters.items():
        (kind, text), stars = known[name], "**" * (argument.kind == argument.VAR_KEYWORD)
        optional = ", optional" * (argument.default is None)
        entries.append(_entry(f"{stars}{name} : {kind}{optional}", text))
    return entries


def _described(parameter: Parameter) -> tuple[str, str]:
    text = _from_markdown(parameter.meaning)
    when = f" It applies only {parameter.condition}." if parameter.condition else ""
    if parameter.kind == "choice":
        see = "; see :func:`gpusym.symbolize`" * (parameter.name == "symbols")
        return "{" + ", ".join(f'"{one}"' for one in parameter.choices) + "}", f"{text}{see}.{when}"
    allowed = "" if parameter.kind == "flag" else f": {parameter.allowed}"
    return _TYPES[parameter.kind], f"{text}{allowed}.{when}"


def _returns(function: Callable[..., Any], feature: Feature) -> str:
    returned = inspect.signature(function).return_annotation
    if fields := getattr(returned, "_fields", None):
        text = f"{returned.__doc__} They come as a named tuple, of arrays for a batch."
        return _entry(f"{', '.join(fields)} : float or array", f"{text} {_UNUSABLE} NaN.")
    if feature.width:
        blank = "NaN" if feature.dtype == "float64" else "zeros"
        return _entry("array", f"A vector, or a row for each window. {_UNUSABLE} {blank}.")
    return _entry("float or array", f"A value, or one for each window. {_UNUSABLE} NaN.")


def _from_markdown(text: str) -> str:
    r"""A declaration's text as reStructuredText, where a bar would open a substitution.

    >>> print(_from_markdown("The largest |x| of `words`"))
    The largest \|x\| of ``words``
    """
    return re.sub(r"\[([^]]+)\]\([^)]+\)", r"\1", text).replace("`", "``").replace("|", r"\|")


def _entry(name: str, text: str) -> str:
    return f"{name}\n{textwrap.indent(_filled(text, _WIDTH - 4), '    ')}"


def _filled(text: str, width: int = _WIDTH) -> str:
    return textwrap.fill(text, width, break_on_hyphens=False)
