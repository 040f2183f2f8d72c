"""A feature's parameters: what each may be, and how it is read from text and written back."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

import numpy as np

from gpusym.errors import UsageError, unknown_name

Params: TypeAlias = Mapping[str, Any]
ParameterKind: TypeAlias = Literal["integer", "number", "flag", "choice", "word", "feature"]

_WORD = re.compile(r"\w+", re.ASCII)
_FLAGS = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}


@dataclass(frozen=True)
class Parameter:
    """One ``key=value`` of a feature.

    A default of None makes it optional. ``only_with`` names an earlier parameter and the values of
    it under which this one means anything. ``above`` leaves ``low`` itself out of the range. One
    that is ``quiet`` is left out of specs while it has its default, so that adding it changes none.
    """

    name: str
    kind: ParameterKind
    default: Any
    meaning: str
    low: float = -math.inf
    high: float = math.inf
    above: bool = False
    choices: tuple[str, ...] = ()
    only_with: tuple[str, tuple[Any, ...]] | None = None
    quiet: bool = False

    def applies(self, earlier: Params) -> bool:
        return self.only_with is None or earlier[self.only_with[0]] in self.only_with[1]

    def gives_way(self, text: str) -> bool:
        """Whether ``text`` is only the default of a parameter that another one replaces.

        A function can't tell ``r=0.2`` from no ``r`` at all, so nothing else does either.
        """
        replaced = self.only_with is not None and self.only_with[1] == (None,)
        return replaced and self.read(text) == self.default

    @property
    def condition(self) -> str:
        """When the parameter applies, in words; empty if it always does."""
        if self.only_with is None:
            return ""
        other, values = self.only_with
        return f"without {other}" if values == (None,) else f"with {other}={' or '.join(values)}"

    @property
    def allowed(self) -> str:
        """The values that the parameter takes, in words."""
        if self.kind == "flag":
            return "true or false"
        if self.kind == "choice":
            return ", ".join(self.choices)
        if self.kind == "feature":
            return "a feature's name"
        if self.kind == "word":
            return "letters, digits and underscores"
        noun = "a whole number" if self.kind == "integer" else "a number"
        if self.low == -math.inf:
            return noun
        lower = f"{noun} {'above' if self.above else 'from'} {self.low:,}"
        if self.high == math.inf:
            return lower
        return f"{lower}{', up' if self.above else ''} to {self.high:,}"

    def read(self, text: str) -> Any:
        """The value that ``text`` stands for.

        >>> Parameter("m", "integer", 2, "Template length", 1, 32).read("0")
        Traceback (most recent call last):
        gpusym.errors.UsageError: m must be a whole number from 1 to 32, not '0'
        """
        if self.kind == "choice" and text not in self.choices:
            raise unknown_name(f"{self.name} value", text, self.choices)
        if self.kind in ("choice", "feature") or (self.kind == "word" and _WORD.fullmatch(text)):
            return text
        if self.default is None and text.lower() == "none":
            return None
        value = _FLAGS.get(text.lower()) if self.kind == "flag" else self._number(text)
        if value is None or self.kind == "word":
            raise UsageError(f"{self.name} must be {self.allowed}, not {text!r}")
        return value

    def _number(self, text: str) -> float | None:
        try:
            value = float(text) + 0.0
        except ValueError:
            return None
        in_range = self.low <= value <= self.high and not (self.above and value == self.low)
        if not (in_range and math.isfinite(value)):
            return None
        if self.kind == "integer":
            return int(value) if value.is_integer() else None
        return value


def spell(value: Any) -> str:
    """The shortest text that reads back as ``value``.

    >>> spell(0.00001), spell(2.0), spell(False), spell(None)
    ('0.00001', '2', 'false', 'none')
    """
    if isinstance(value, float) and (value == 0 or 1e-9 <= abs(value) < 1e16):
        return np.format_float_positional(value, trim="-")
    if value is None or isinstance(value, bool):
        return str(value).lower()
    return str(value).replace("e+", "e")
