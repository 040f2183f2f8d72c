"""A digest of a user's function, so that results made by an older version of it are not reused."""

import hashlib
import sys
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from types import CodeType, FunctionType
from typing import Any

import numpy as np

_LIBRARIES = ("gpusym", "numba", "numpy", "pandas", "scipy", "sklearn")


def fingerprint(value: Any) -> str:
    """Digest plain data and functions, the same way in every process.

    A function is known by its code, its defaults, and the constants and functions it refers to by
    name. Modules and other objects are known by name alone. Comments and line numbers don't count.
    """
    digest = hashlib.sha256()
    for piece in _pieces(value, set()):
        digest.update(piece.encode() + b"\0")
    return digest.hexdigest()[:16]


def _pieces(value: Any, seen: set[int]) -> Iterator[str]:
    if value is None or isinstance(value, (int, float, complex, str, bytes, range, np.generic)):
        yield repr(value)
    elif isinstance(value, np.ndarray) and value.dtype != object:
        yield f"{value.dtype}{value.shape}{hashlib.sha256(value.tobytes()).hexdigest()}"
    elif isinstance(value, (set, frozenset)):
        yield from sorted(map(fingerprint, value))
    elif id(value) not in seen:
        yield str(getattr(value, "__name__", type(value).__name__))
        seen.add(id(value))
        for part in _parts(value):
            yield from _pieces(part, seen)
        yield "end"
        seen.remove(id(value))


def _parts(value: Any) -> list[Any]:
    if isinstance(value, (list, tuple)):
        return list(value)
    if isinstance(value, dict):
        return list(value.items())
    if isinstance(value, partial):
        return [value.func, value.args, value.keywords]
    if isinstance(value, CodeType):
        return [value.co_code, value.co_consts, value.co_names]
    if isinstance(value, FunctionType):
        return [] if _is_library(value) else _function_parts(value)
    # Methods, and Numba's and functools' decorators, keep their function under one of these names.
    if inner := [getattr(value, key) for key in ("__func__", "__wrapped__") if hasattr(value, key)]:
        return inner
    call = type(value).__call__ if callable(value) else None
    return [call] if isinstance(call, FunctionType) else []


def _is_library(function: FunctionType) -> bool:
    package = (function.__module__ or "").partition(".")[0]
    return package in _LIBRARIES or package in sys.stdlib_module_names


def _function_parts(function: FunctionType) -> list[Any]:
    parts = [function.__code__, function.__defaults__, function.__kwdefaults__]
    for cell in function.__closure__ or ():
        with suppress(ValueError):  # The variable has no value yet.
            parts.append(cell.cell_contents)
    scope = function.__globals__
    return parts + [scope[name] for name in _names(function.__code__) if name in scope]


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)
