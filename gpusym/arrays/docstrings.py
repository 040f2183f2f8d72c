"""Complete a plain function's docstring from its feature's declaration, so the two can't differ."""

import inspect
import textwrap
from collections.abc import Callable
from typing import Any, TypeVar

from gpusym.features.catalogue import built_in
from gpusym.features.declaration import Feature
from gpusym.features.reference import facts, meaning

Function = TypeVar("Function", bound=Callable[..., Any])

_WIDTH = 92
_NOT_DECLARED = {
    "x": "One series, or a batch with one window in each row, as for :func:`gpusym.extract`. "
    "Absolute thresholds are in its units.",
    "seed": "Sets the random copies, together with each window's own values.",
    "unit": "What ``x`` is in: ``'ms'``, ``'s'``, or for counts of samples one sample's length in "
    "seconds, such as ``1 / 128``. Results are in ms whichever it is.",
    "backend": "``auto``, ``cuda``, ``numba`` or ``numpy``.",
    "options": "The parameters of the rule for symbols, as for :func:`gpusym.symbolize`.",
    "params": "The parameters of the feature that is tested.",
}
_RETURNS = (
    "For one series a float, or a vector; for a batch, one row for each window. A window that is "
    "flat, too short or not finite gets NaN, or zeros where the result is counts."
)


def documented(function: Function) -> Function:
    """Put the parameters, formula, range and paper between the summary and the examples."""
    (feature,) = (one for one in built_in().values() if one.function == function.__name__)
    summary, heading, examples = (inspect.getdoc(function) or "").partition("Examples\n")
    notes = [feature.definition, *(f"{head}: {text.rstrip('.')}." for head, text in facts(feature))]
    fields = getattr(inspect.signature(function).return_annotation, "_fields", None)
    kind = f"named tuple of {', '.join(fields)}" if fields else "float or array"
    sections = {
        "Parameters": "\n".join(_parameters(function, feature)),
        "Returns": _entry(kind, _RETURNS),
        "Notes": "\n\n".join(textwrap.fill(note, _WIDTH) for note in notes),
    }
    body = "".join(f"{title}\n{'-' * len(title)}\n{text}\n\n" for title, text in sections.items())
    function.__doc__ = summary + body + heading + examples
    return function


def _parameters(function: Callable[..., Any], feature: Feature) -> list[str]:
    texts = {p.name: f"{meaning(p)}: {p.allowed}." for p in feature.parameters} | _NOT_DECLARED
    return [
        _entry("**" * (argument.kind == argument.VAR_KEYWORD) + name, texts[name])
        for name, argument in inspect.signature(function).parameters.items()
    ]


def _entry(name: str, text: str) -> str:
    return f"{name}\n{textwrap.indent(textwrap.fill(text, _WIDTH - 4), '    ')}"
