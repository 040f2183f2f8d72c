"""Build a recipe from a preset, a TOML file, and flags or keywords. Each overrides the last."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import PurePath
from typing import Any

from gpusym.errors import UsageError, unknown_name
from gpusym.readers.options import ReadOptions
from gpusym.recipe.model import PRESETS, SETTINGS, Recipe
from gpusym.setting import PATH
from gpusym.storage import Location

# A flag that repeats is singular, and a recipe may spell its list either way.
_BY_FLAG = {one.flags[-1].lstrip("-").replace("-", "_"): name for name, one in SETTINGS.items()}
_LARGEST_RECIPE = 1 << 20


def build_recipe(file: Location | None, given: Mapping[str, Any]) -> Recipe:
    """Check and combine the settings. One that is None in ``given`` was not given."""
    values = _from_file(file) if file else {}
    values.update(_checked({name: value for name, value in given.items() if value is not None}))
    if "preset" in values:
        values = {**_from_toml(preset_text(values["preset"]).encode()), **values}
    reading = {name: values.pop(name) for name in list(values) if SETTINGS[name].role == "reading"}
    recipe = Recipe(**values, reading=ReadOptions(**reading))
    if recipe.heart_rate and "nn_range" not in values:
        slowest, fastest = recipe.heart_rate
        return replace(recipe, nn_range=(60 / fastest, 60 / slowest))
    return recipe


def preset_text(name: str) -> str:
    """A built-in recipe, as the TOML file that it is."""
    from importlib import resources

    if name not in PRESETS:
        raise unknown_name("preset", name, PRESETS)
    return (resources.files("gpusym.recipe") / "presets" / f"{name}.toml").read_text("utf-8")


def _from_file(file: Location) -> dict[str, Any]:
    try:
        data = file.read(_LARGEST_RECIPE)
        if len(data) == _LARGEST_RECIPE:
            raise UsageError("it is too large to be a recipe")
        values = _from_toml(data)
    except OSError as error:
        raise UsageError(f"can't read the recipe {file}: {error.strerror or error}") from error
    except UsageError as error:
        raise UsageError(f"in the recipe {file}: {error}") from error
    for name, path in values.items():
        if SETTINGS[name].kind is PATH and _is_relative(path):
            values[name] = str(file.parent / path)
    return values


def _is_relative(path: str) -> bool:
    return not ("://" in path or path.startswith("~") or PurePath(path).anchor)


def _from_toml(data: bytes) -> dict[str, Any]:
    """What a person has typed may have quotes round its numbers."""
    from gpusym.recipe.toml import read_toml, unquoted

    return _checked(read_toml(data), unquoted)


def _checked(
    given: Mapping[str, Any], mended: Callable[[Any], Any] = lambda value: value
) -> dict[str, Any]:
    values = {}
    for spelling, value in given.items():
        name = spelling.replace("-", "_")
        name = _BY_FLAG.get(name, name)
        if name not in SETTINGS:
            raise unknown_name("setting", spelling, SETTINGS)
        if name in values:
            raise UsageError(f"{name} is set twice")
        read = SETTINGS[name].kind.read
        try:
            values[name] = read(value)
        except TypeError as error:
            with suppress(TypeError):
                values[name] = read(mended(value))
                continue
            raise UsageError(f"{spelling} must be {error}, not {value!r}") from None
    return values
