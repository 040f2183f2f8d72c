"""Stand-ins for ``min``, ``max`` and ``int``, which give what Numba's own do.

Those are written in Python, so one use would load all of Numba's compiler and go through it.
"""

import operator
from collections.abc import Callable
from functools import partial
from typing import Any

from numba import types

from gpusym.backends.numba.compiler.contexts import Callee, Target
from gpusym.backends.numba.compiler.instructions import VectorType


def callees(context: Target) -> dict[int, Callee]:
    """By the id of the function that each stands in for."""

    def whole(builder: Any, signature: Any, values: Any) -> Any:
        return context.cast(builder, values[0], signature.args[0], signature.return_type)

    found = {id(int): Callee("int", _type_of_int, whole)}
    for function, beats in (min, operator.lt), (max, operator.gt):
        typer, emit = (
            partial(_type_of_extreme, context),
            partial(_extreme, context, function, beats),
        )
        found[id(function)] = Callee(function.__name__, typer, emit)
    return found


def _type_of_int(kind: Any) -> Any:
    return (kind if isinstance(kind, types.Integer) else types.int64)(kind)


def _type_of_extreme(context: Target, *kinds: Any) -> Any:
    if vectors := {kind for kind in kinds if isinstance(kind, VectorType)}:
        return vectors.pop()(*kinds) if len(vectors) == 1 else None
    if all(isinstance(kind, types.Number | types.Boolean) for kind in kinds):
        return context.typing_context.unify_types(*kinds)(*kinds)
    return None


def _extreme(
    context: Target,
    function: Callable[..., Any],
    beats: Callable[..., Any],
    builder: Any,
    signature: Any,
    values: Any,
) -> Any:
    if isinstance(signature.return_type, VectorType):
        return context.get_function(function, signature)(builder, values)
    (kind, best), *others = zip(signature.args, values, strict=True)
    for other_kind, value in others:
        both = context.typing_context.unify_types(kind, other_kind)
        best, kind = context.cast(builder, best, kind, both), both
        other = context.cast(builder, value, other_kind, both)
        compare = context.get_function(beats, types.boolean(both, both))
        best = builder.select(compare(builder, (other, best)), other, best)
    return best
