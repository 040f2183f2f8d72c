"""The CUDA sources: each file's text, and the signatures and constants that it declares."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

# A fused multiply-add rounds once where the other back ends round twice.
COMPILER_OPTIONS = ("-std=c++17", "--fmad=false")

VALUE_TYPES: Mapping[np.dtype[Any], str] = {np.dtype("int32"): "int", np.dtype("float64"): "double"}

_DTYPES = {
    "int": "int32",
    "unsigned": "uint32",
    "i64": "int64",
    "u64": "uint64",
    "float": "float32",
    "double": "float64",
    "Symbol": "uint16",
}
_KERNEL = re.compile(r"^KERNEL (\w+)\(([^)]*)\)", re.MULTILINE)
_PARAMETER = re.compile(r"\s*(?:const )?(\w+)(\*?) (\w+)")
_CONSTANT = re.compile(r"^constexpr int (\w+) = (\d+);", re.MULTILINE)


@dataclass(frozen=True)
class Parameter:
    """One parameter of a kernel. ``dtype`` is None for ``Value``, the windows' own type."""

    name: str
    dtype: np.dtype[Any] | None
    is_array: bool


@dataclass(frozen=True)
class Kernel:
    """A kernel's signature, and the file that holds it."""

    name: str
    file: str
    parameters: tuple[Parameter, ...]


def kernel_folder() -> Path:
    """The sources lie inside this package in a wheel, and at the top of a checkout."""
    installed = Path(__file__).with_name("kernels")
    return installed if installed.is_dir() else Path(__file__).parents[3] / "kernels"


@cache
def kernels() -> Mapping[str, Kernel]:
    """Every kernel, by name."""
    return {
        name: Kernel(name, file, tuple(map(_parameter, parameters.split(","))))
        for file, text in _texts().items()
        for name, parameters in _KERNEL.findall(text)
    }


@cache
def constant(name: str) -> int:
    """The value of a ``constexpr int``, so that tile sizes are written down only once."""
    (value,) = (
        value
        for text in _texts().values()
        for found, value in _CONSTANT.findall(text)
        if found == name
    )
    return int(value)


def program(file: str, value_type: str) -> str:
    """The text to compile. It is joined here because CuPy's cache does not see included files."""
    parts = (f'#line 1 "{name}"\n{_texts()[name]}' for name in ("prelude.cuh", file))
    return "\n".join([f"using Value = {value_type};", *parts])


@cache
def _texts() -> Mapping[str, str]:
    paths = sorted(kernel_folder().glob("*.cu*"))
    return {path.name: path.read_text(encoding="ascii") for path in paths}


def _parameter(declaration: str) -> Parameter:
    match = _PARAMETER.fullmatch(declaration)
    if match is None:
        raise ValueError(f"can't read the kernel parameter {declaration.strip()!r}")
    kind, star, name = match.groups()
    return Parameter(name, None if kind == "Value" else np.dtype(_DTYPES[kind]), bool(star))
