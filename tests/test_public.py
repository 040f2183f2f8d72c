"""The public surface is pinned in public.txt. Lines are added to it, and never changed or removed.

A function or a command that gains an option gets a new line, which must honour its earlier ones.
"""

import ast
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


def name_of(line):
    return " ".join(line.split()[:3]) if line.startswith("$") else line.partition("(")[0]


def parameters_of(line):
    """The positional parameters in order, and the others, each with its default."""
    given = ast.parse(f"def f({line.partition('(')[2]}: pass").body[0].args
    defaults = [None] * (len(given.posonlyargs + given.args) - len(given.defaults)) + given.defaults
    positional = zip(given.posonlyargs + given.args, defaults, strict=True)
    keywords = zip(given.kwonlyargs, given.kw_defaults, strict=True)
    spelt = [
        [(one.arg, d and ast.unparse(d)) for one, d in some] for some in (positional, keywords)
    ]
    return spelt[0], {*spelt[1], *[("**", "any")] * bool(given.kwarg)}


def honours(now, earlier):
    """Whether every use that the ``earlier`` line allows still means the same."""
    if earlier.startswith("$"):
        return set(earlier.split()) <= set(now.split())
    if "(" not in earlier or "(" not in now:
        return now == earlier
    (positional, keywords), (were_positional, were_keywords) = map(parameters_of, (now, earlier))
    added = [*positional[len(were_positional) :], *(keywords - were_keywords)]
    is_kept = positional[: len(were_positional)] == were_positional and were_keywords <= keywords
    return is_kept and all(default for _, default in added)


def test_the_public_surface_is_the_pinned_one(capsys):
    lines = [line for name in gpusym.__all__ for line in lines_of(name, getattr(gpusym, name))]
    lines += [f"$ gpusym {name} {' '.join(flags_of(name, capsys))}" for name in COMMANDS]
    pinned = (HERE / "public.txt").read_text().splitlines()
    now = {name_of(line): line for line in lines}
    assert [line for line in pinned if not honours(now.get(name_of(line), ""), line)] == []
    new = [line for line in lines if line not in pinned]
    assert not new, "if these are meant, add them to public.txt:\n" + "\n".join(new)


@pytest.mark.parametrize(
    ("now", "expected"),
    [
        ("f(x, y=1, *, m=2, r=3)", True),
        ("f(x, y=1, *, m=3)", False),
        ("f(x, z=0, y=1, *, m=2)", False),
        ("f(x, y=1, *, m=2, unit)", False),
        ("f(x, y=1)", False),
        ("", False),
    ],
)
def test_only_new_optional_parameters_honour_a_signature(now, expected):
    assert honours(now, "f(x, y=1, *, m=2)") is expected


def test_the_manual_lists_every_public_name():
    page = (HERE.parent / "docs" / "api.md").read_text()
    assert [name for name in gpusym.__all__ if f"`{name}`" not in page] == ["__version__"]


def test_importing_loads_no_heavy_library():
    program = "import sys, gpusym; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", program], text=True).split()
    assert "gpusym" in loaded
    assert not {"numpy", "dask", "numba", "cupy", "pandas", "matplotlib"} & set(loaded)
