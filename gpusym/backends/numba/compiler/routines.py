"""The functions that kernels may call, and a digest of all that one kernel is made from."""

import hashlib
from collections.abc import Callable, Iterator
from types import CodeType, FunctionType, ModuleType
from typing import Any, TypeAlias, TypeVar

import numpy as np

Array: TypeAlias = Any
"""An array inside a kernel. The caller passes a NumPy array or a ``Scratch``."""

signed: Any = np.int64
unsigned: Any = np.uint64
"""An index that can't count from the end, so the compiled code doesn't test whether it does."""

Function = TypeVar("Function", bound=Callable[..., Any])

ROUTINES: list[Callable[..., Any]] = []
SEPARATE: set[Callable[..., Any]] = set()


def routine(function: Function) -> Function:
    """Let kernels call ``function``, which is compiled into each of them."""
    ROUTINES.append(function)
    return function


def separate(function: Function) -> Function:
    """A :func:`routine` that is not inlined, so that its loops have the registers to themselves."""
    SEPARATE.add(function)
    return routine(function)


def digest(function: Callable[..., Any], layout: Any) -> str:
    """Changes with the code of ``function`` or of a routine it calls, or a constant they read.

    Numba's own cache looks only at the file that defines a function, and would go on running an old
    copy of a routine from another file.
    """
    return hashlib.sha256(repr(list(_facts((function, layout), set()))).encode()).hexdigest()[:16]


def _facts(value: Any, seen: set[Any]) -> Iterator[Any]:
    if isinstance(value, FunctionType):
        yield value.__module__, value.__qualname__, value in SEPARATE
        if value in ROUTINES and value not in seen:
            seen.add(value)
            cells = [cell.cell_contents for cell in value.__closure__ or ()]
            yield from _facts((value.__code__, value.__defaults__, *cells, *_globals(value)), seen)
    elif isinstance(value, CodeType):
        yield value.co_code, value.co_names, value.co_argcount
        yield from _facts(value.co_consts, seen)
    elif isinstance(value, tuple):
        yield len(value)
        for item in value:
            yield from _facts(item, seen)
    elif isinstance(value, np.ndarray):
        yield value.dtype.str, value.shape, value.tobytes()
    elif isinstance(value, int | float | str | np.generic | np.dtype | None):
        yield value
    else:
        yield getattr(value, "__name__", None), getattr(value, "_fields", None)


def _globals(function: FunctionType) -> list[Any]:
    """What the function's names may stand for, in its module or in ours that it names."""
    names = function.__code__.co_names
    found = [function.__globals__[name] for name in names if name in function.__globals__]
    ours = [vars(m) for m in found if isinstance(m, ModuleType) and m.__name__.startswith("gpusym")]
    return found + [module[name] for module in ours for name in names if name in module]
