"""A vector type for Numba, and the means to define operations by the LLVM code that they emit.

Only Numba's public API is used, so the operations serve both ways of compiling.
"""

from collections.abc import Callable
from inspect import Parameter, Signature
from typing import Any

from llvmlite import ir
from numba import config, types
from numba.extending import lower_builtin, models, register_model, type_callable

INT32, INT64 = ir.IntType(32), ir.IntType(64)
TRUE = ir.IntType(1)(1)


class VectorType(types.Type):
    """The Numba type of ``lanes`` values of ``dtype``."""

    def __init__(self, dtype: Any, lanes: int) -> None:
        self.dtype, self.lanes = dtype, lanes
        super().__init__(f"Vector({dtype}, {lanes})")


@register_model(VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: VectorType) -> None:
        lane = manager.lookup(kind.dtype).get_value_type()
        super().__init__(manager, kind, ir.VectorType(lane, kind.lanes))


class Call:
    """One use of an operation: its arguments' types, and the means to emit instructions."""

    def __init__(self, context: Any, builder: Any, signature: Any) -> None:
        self.context, self.builder, self.kinds = context, builder, signature.args
        self.kind = signature.return_type
        self.result = context.get_value_type(self.kind)

    def intrinsic(self, name: str, result: Any, *values: Any, variant: list[Any]) -> Any:
        name = ".".join(["llvm", name, *map(_mangle, variant)])
        module = self.builder.module
        if name not in module.globals:
            ir.Function(module, ir.FunctionType(result, [value.type for value in values]), name)
        return self.builder.call(module.globals[name], values)

    def splat(self, scalar: Any, lanes: int) -> Any:
        empty = ir.VectorType(scalar.type, lanes)(ir.Undefined)
        first = self.builder.insert_element(empty, scalar, INT32(0))
        return self.builder.shuffle_vector(first, empty, constants([0] * lanes))

    def as_vector(self, value: Any, source: Any, target: VectorType) -> Any:
        """A scalar or a vector of type ``source``, as a vector of type ``target``."""
        if not isinstance(source, VectorType):
            scalar = self.context.cast(self.builder, value, source, target.dtype)
            return self.splat(scalar, target.lanes)
        old, new = source.dtype, target.dtype
        if isinstance(old, types.Float) != isinstance(new, types.Float):
            name = f"fpto{family(new)}i" if family(old) == "f" else f"{family(old)}itofp"
        elif old != types.boolean and new.bitwidth < old.bitwidth:
            name = "fptrunc" if family(old) == "f" else "trunc"
        else:  # Which llvmlite leaves out between equal types.
            name = {"f": "fpext", "s": "sext", "u": "zext"}[family(old)]
        return getattr(self.builder, name)(value, self.context.get_value_type(target))

    def compare(self, sign: str, a: Any, b: Any, dtype: Any) -> Any:
        if family(dtype) != "f":
            signed = family(dtype) == "s"
            return (self.builder.icmp_signed if signed else self.builder.icmp_unsigned)(sign, a, b)
        emit = self.builder.fcmp_unordered if sign == "!=" else self.builder.fcmp_ordered
        return emit(sign, a, b)

    def address(self, array: Any, at: Any, vector: Any, *, whole: bool) -> tuple[Any, Any]:
        """A pointer to ``vector`` at ``array[at]``, and how many elements lie from there on."""
        fields = self.context.make_array(self.kinds[0])(self.context, self.builder, array)
        at = self.context.cast(self.builder, at, self.kinds[1], types.int64)
        if config.BOUNDSCHECK and whole:
            from numba.core.cgutils import do_boundscheck  # Internal, but only for debugging.

            for place in (at, self.builder.add(at, INT64(vector.count - 1))):
                do_boundscheck(self.context, self.builder, place, fields.nitems)
        pointer = self.builder.bitcast(self.builder.gep(fields.data, [at]), vector.as_pointer())
        return pointer, self.builder.sub(fields.nitems, at)

    def first_lanes(self, count: Any, lanes: int) -> Any:
        numbers = constants(list(range(lanes)))
        limit = self.splat(self.builder.trunc(count, INT32), lanes)
        return self.builder.icmp_signed("<", numbers, limit)


def family(dtype: Any) -> str:
    """LLVM's letter for float, signed or unsigned instructions."""
    if isinstance(dtype, types.Float):
        return "f"
    return "s" if getattr(dtype, "signed", False) else "u"


def _mangle(kind: Any) -> str:
    if isinstance(kind, ir.VectorType):
        return f"v{kind.count}{kind.element.intrinsic_name}"
    return "p0" if kind.is_pointer else kind.intrinsic_name


def constants(numbers: list[int]) -> Any:
    return ir.VectorType(INT32, len(numbers))(numbers)


def define(function: Any, typer: Any, *patterns: tuple[Any, ...]) -> Callable[[Any], Any]:
    """Register an emitter for ``function``, whose result's type ``typer`` gives, or else None."""
    count = len(patterns[0]) if patterns else function.__code__.co_argcount
    parameters = [Parameter(f"a{place}", Parameter.POSITIONAL_OR_KEYWORD) for place in range(count)]
    typed: Any = lambda *kinds: typer(*kinds)  # noqa: E731 (it needs a signature of its own)
    typed.__signature__ = Signature(parameters)

    def register(emit: Any) -> Any:
        def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            return emit(Call(context, builder, signature), *values)

        type_callable(function)(lambda context: typed)
        for pattern in patterns or [(types.VarArg(types.Any),)]:
            lower_builtin(function, *pattern)(lower)
        return emit

    return register
