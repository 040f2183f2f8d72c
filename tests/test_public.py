"""The public surface is pinned in public.txt. Lines and options may be added; none may go."""

import dataclasses
import inspect
import re
import subprocess
import sys
from pathlib import Path

import pytest

import gpusym
from gpusym.cli import main
from gpusym.cli.app import COMMANDS

HERE = Path(__file__).parent


def spelt(function):
    signature = inspect.signature(function)
    bare = [one.replace(annotation=one.empty) for one in signature.parameters.values()]
    return str(inspect.Signature([one for one in bare if one.name != "self"]))


def lines_of(name, value):
    if inspect.ismodule(value):
        for member in value.__all__:
            yield from lines_of(f"{name}.{member}", getattr(value, member))
    elif inspect.isclass(value):
        yield name + (spelt(value) if value is gpusym.FeatureExtractor else "")
        fields = dataclasses.fields(value) if dataclasses.is_dataclass(value) else ()
        names = [*inspect.get_annotations(value), *(field.name for field in fields)]
        members = dict.fromkeys(names) | vars(value)
        for member in sorted(one for one in members if not one.startswith("_")):
            yield from lines_of(f"{name}.{member}", members[member])
    else:
        yield name + (spelt(value) if inspect.isfunction(value) else "")


def flags_of(command, capsys):
    with pytest.raises(SystemExit):
        main([command, "--help"])
    columns = re.findall(r"^  (-\S+(?: \S+)*)", capsys.readouterr().out, re.MULTILINE)
    return sorted(flag for column in columns for flag in re.findall(r"(?<!\S)-[\w-]+", column))


def test_the_public_surface_is_the_pinned_one(capsys):
    lines = [line for name in gpusym.__all__ for line in lines_of(name, getattr(gpusym, name))]
    lines += [f"$ gpusym {name} {' '.join(flags_of(name, capsys))}" for name in COMMANDS]
    assert lines == (HERE / "public.txt").read_text().splitlines(), "\n".join(lines)


def test_the_manual_lists_every_public_name():
    page = (HERE.parent / "docs" / "api.md").read_text()
    assert [name for name in gpusym.__all__ if f"`{name}`" not in page] == ["__version__"]


def test_importing_loads_no_heavy_library():
    program = "import sys, gpusym; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", program], text=True).split()
    assert "gpusym" in loaded
    assert not {"numpy", "dask", "numba", "cupy", "pandas", "matplotlib"} & set(loaded)
