"""The LLVM functions that a kernel is put together from, nearly all of which end up inlined.

They take their arguments by value, and return whether they failed beside their result. Numba's own
convention spreads each array over seven arguments and returns through memory, and undoing that
takes LLVM longer than the rest of its work.
"""

import re
from collections.abc import Iterator, Sequence
from functools import cache
from typing import Any

from llvmlite import ir

_FAILED = ir.IntType(1)
_GLOBAL = re.compile(r'@"([^"]+)"')

MODULE = ir.Module()
"""All that this process has translated. Each kernel takes the part that it reaches."""

_fallible: set[str] = set()


def begin(name: str, result: Any, arguments: Sequence[Any]) -> ir.IRBuilder:
    """Start a function with these LLVM types."""
    kind = ir.FunctionType(ir.LiteralStructType([_FAILED, result]), arguments)
    function = ir.Function(MODULE, kind, MODULE.get_unique_name(name))
    function.linkage = "internal"
    function.attributes.add("alwaysinline")
    return ir.IRBuilder(function.append_basic_block("entry"))


def keep_separate(function: ir.Function) -> None:
    """Have ``function`` called, and not inlined."""
    function.attributes.remove("alwaysinline")
    function.attributes.add("noinline")


def give(builder: ir.IRBuilder, value: Any) -> None:
    """Return ``value``."""
    builder.ret(builder.insert_value(_outcome(builder, failed=False), value, 1))


def fail(builder: ir.IRBuilder, *cause: Any, **details: Any) -> None:
    """Return a failure. Its cause is dropped, since only a faulty kernel has one."""
    _fallible.add(builder.function.name)
    builder.ret(_outcome(builder, failed=True))


def call(builder: ir.IRBuilder, function: ir.Function, values: Sequence[Any]) -> Any:
    """The result of ``function``. If that fails, so does the caller."""
    outcome = builder.call(function, values)
    if function.name in _fallible:
        with builder.if_then(builder.extract_value(outcome, 0), likely=False):
            fail(builder)
    return builder.extract_value(outcome, 1)


def text_of(function: ir.Function) -> str:
    """A module of ``function`` and all that it refers to."""
    return "\n".join([*_reached(function.name, set()), *map(str, MODULE.metadata)])


def _outcome(builder: ir.IRBuilder, *, failed: bool) -> ir.Constant:
    kind = builder.function.function_type.return_type
    return kind([_FAILED(failed), kind.elements[1](ir.Undefined)])


def _reached(name: str, seen: set[str]) -> Iterator[str]:
    seen.add(name)
    text, others = _written(name)
    yield text
    for other in others:
        if other not in seen:
            yield from _reached(other, seen)


@cache
def _written(name: str) -> tuple[str, list[str]]:
    text = str(MODULE.globals[name])
    return text, list(dict.fromkeys(_GLOBAL.findall(text)))
