"""Build a recipe from a TOML file and from flags or keywords, which override it."""

import codecs
import numbers
import os
import tomllib
from collections.abc import Callable, Iterable, Mapping
from dataclasses import fields
from typing import Any

from gpusym.errors import UsageError, unknown_name
from gpusym.readers import ReadOptions
from gpusym.recipe.model import Recipe
from gpusym.recipe.size import Size
from gpusym.storage import Location

# The flags are singular because they repeat; a recipe may spell its lists either way.
_PLURALS = {"feature": "features", "channel": "channels", "rhythm": "rhythms"}
_LARGEST_RECIPE = 1 << 20


def build_recipe(file: Location | None, given: Mapping[str, Any]) -> Recipe:
    """Check and combine the settings. One that is None in ``given`` was not given."""
    values = _from_file(file) if file else {}
    values.update(_checked({name: value for name, value in given.items() if value is not None}))
    reading = {one.name: values.pop(one.name) for one in fields(ReadOptions) if one.name in values}
    return Recipe(**values, reading=ReadOptions(**reading))


def _from_file(file: Location) -> dict[str, Any]:
    try:
        data = file.read(_LARGEST_RECIPE)
        if len(data) == _LARGEST_RECIPE:
            raise UsageError("it is too large to be a recipe")
        wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        text = data.decode("utf-16" if wide else "utf-8-sig")
        values = _checked(tomllib.loads("\n".join(text.splitlines())))
    except OSError as error:
        raise UsageError(f"can't read the recipe {file}: {error.strerror or error}") from error
    except UnicodeDecodeError as error:
        raise UsageError(f"the recipe {file} is not UTF-8 text; save it as UTF-8") from error
    except (tomllib.TOMLDecodeError, UsageError) as error:
        raise UsageError(f"in the recipe {file}: {error}") from error
    table = values.get("metadata")
    if table and "://" not in table and not table.startswith(("/", "~")):
        values["metadata"] = str(file.parent / table)
    return values


def _checked(given: Mapping[str, Any]) -> dict[str, Any]:
    values = {}
    for spelling, value in given.items():
        name = _PLURALS.get(spelling, spelling.replace("-", "_"))
        if name not in _READERS:
            raise unknown_name("setting", spelling, _READERS)
        if name in values:
            raise UsageError(f"{name} is set twice")
        try:
            values[name] = _READERS[name](value)
        except TypeError as error:
            hint = "; write it without quotes" if isinstance(value, str) and value else ""
            raise UsageError(f"{spelling} must be {error}, not {value!r}{hint}") from None
    return values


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
    return float(value)


def _flag(value: Any) -> bool:
    if not isinstance(value, bool):
        raise TypeError("true or false")
    return value


def _name_or_number(value: Any) -> str:
    if isinstance(value, bool) or not isinstance(value, str | numbers.Integral):
        raise TypeError("a name or a number")
    return str(value)


def _several(read: Callable[[Any], str]) -> Callable[[Any], tuple[str, ...]]:
    def read_all(value: Any) -> tuple[str, ...]:
        many = isinstance(value, Iterable) and not isinstance(value, str | Mapping)
        return tuple(read(one) for one in (value if many else [value]))

    return read_all


def _label(value: Any) -> str:
    return _text(value).strip().removeprefix("(")


def _range(value: Any) -> tuple[float, float]:
    if not isinstance(value, list | tuple) or len(value) != 2:
        raise TypeError("two numbers")
    return _number(value[0]), _number(value[1])


_READERS: dict[str, Callable[[Any], Any]] = {
    "features": _several(_text),
    "series": _text,
    "window": lambda value: Size.parse(value, "--window"),
    "step": lambda value: Size.parse(value, "--step"),
    "channels": _several(_name_or_number),
    "resample": _number,
    "smooth": _whole,
    "rhythms": _several(_label),
    "normal_beats": _text,
    "nn_range": _range,
    "ectopic": _text,
    "seed": _whole,
    "metadata": _text,
    "allow_truncated": _flag,
    "beat_annotator": _text,
    "rhythm_annotator": _text,
    "fs": _number,
    "content": _text,
    "units": _text,
    "encoding": _text,
    "separator": _text,
    "decimal": _text,
    "skip_rows": _whole,
    "column": _name_or_number,
    "time_column": _name_or_number,
    "sheet": _name_or_number,
}
