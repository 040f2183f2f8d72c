"""How a setting is declared. Its flag, TOML key, keyword and line in the manual all follow.

The settings themselves are the fields of ``Recipe`` and ``ReadOptions``. This module and those two
load no numerical library, so ``--help`` is quick.
"""

import numbers
import os
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, fields
from typing import Any, Literal

Role = Literal["values", "windows", "features", "table", "reading"]
"""What a setting decides: the values of a series, which windows are taken from it, what is
computed on them, only the table's other columns, or how files are read."""


@dataclass(frozen=True)
class SettingKind:
    """A flag's type, and a reader that raises ``TypeError`` with the name of what it takes."""

    flag_type: Any
    read: Callable[[Any], Any]


@dataclass(frozen=True)
class Setting:
    """``name`` is the keyword and the TOML key. ``usual`` says in words what the default is."""

    name: str
    default: Any
    kind: SettingKind
    flags: tuple[str, ...]
    metavar: str | None
    help: str
    usual: str
    role: Role


def setting(
    kind: SettingKind,
    metavar: str | None,
    text: str,
    *,
    role: Role,
    default: Any = None,
    usual: str = "",
    flags: str = "",
) -> Any:
    """Declare a dataclass's field as a setting. Its flag is its name, unless ``flags`` is given."""

    def named(name: str) -> Setting:
        spelt = tuple(flags.split()) or (f"--{name.replace('_', '-')}",)
        return Setting(name, default, kind, spelt, metavar, text, usual, role)

    return field(default=default, metadata={"setting": named})


def settings_of(declaration: type) -> dict[str, Setting]:
    """The settings among a dataclass's fields, by name."""
    declared = (one for one in fields(declaration) if "setting" in one.metadata)
    return {one.name: one.metadata["setting"](one.name) for one in declared}


def several(kind: SettingKind) -> SettingKind:
    """A flag that repeats; a list, or one value alone, elsewhere."""

    def read(value: Any) -> tuple[Any, ...]:
        many = isinstance(value, Iterable) and not isinstance(value, str | Mapping)
        return tuple(kind.read(one) for one in (value if many else [value]))

    return SettingKind(list[str], read)


def _text(value: Any) -> str:
    if not isinstance(value, str | os.PathLike):
        raise TypeError("text")
    return os.fspath(value)


def _whole(value: Any) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise TypeError("a whole number")
    return int(value)


def _number(value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError("a number")
    try:
        return float(value)
    except OverflowError:
        raise TypeError("a number below 1e308") from None


def _switch(value: Any) -> bool:
    if not isinstance(value, bool):
        raise TypeError("true or false")
    return value


def _name(value: Any) -> str:
    if isinstance(value, bool) or not isinstance(value, str | numbers.Integral):
        raise TypeError("a name or a number")
    return str(value)


def _range(value: Any) -> tuple[float, float]:
    if not isinstance(value, list | tuple) or len(value) != 2:
        raise TypeError("two numbers")
    return _number(value[0]), _number(value[1])


TEXT = SettingKind(str, _text)
PATH = SettingKind(str, _text)
"""Text that, in a recipe file, is relative to the file."""
WHOLE = SettingKind(int, _whole)
NUMBER = SettingKind(float, _number)
SWITCH = SettingKind(bool, _switch)
NAME = SettingKind(str, _name)
RANGE = SettingKind(tuple[float, float], _range)
