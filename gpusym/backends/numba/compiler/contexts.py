"""Numba's typing and target contexts, cut down to what kernels need. These are its internals.

The full ones load all that Numba knows, SciPy's BLAS included, compile its runtime, and work out
each operator's type and code afresh wherever they meet it. These share their tables, but load only
numbers, ranges, tuples and arrays, and remember their answers.
"""

import operator
from collections.abc import Callable
from functools import cache
from importlib import import_module
from types import SimpleNamespace
from typing import Any

from numba import types
from numba.core import callconv
from numba.core.cpu import CPUContext
from numba.core.registry import cpu_target
from numba.core.typing import Context, mathdecl, npydecl
from numba.cpython import mathimpl
from numba.extending import models, register_model
from numba.np import npyimpl

from gpusym.backends.numba.compiler import functions

_IMPLEMENTATIONS = "builtins", "iterators", "numbers", "rangeobj", "slicing", "tupleobj"
_BULKY = types.Array, types.SliceType, types.RangeType
_DIVISIONS = operator.floordiv, operator.mod


class Callee(types.Opaque, types.Callable):
    """The type of a function whose calls are typed and emitted by us."""

    def __init__(self, name: str, typer: Callable[..., Any], emit: Callable[..., Any]) -> None:
        self.typer, self.emit = typer, emit
        super().__init__(name)

    def get_call_type(self, context: Any, kinds: Any, keywords: Any) -> Any:
        return None if keywords else self.typer(*map(types.unliteral, kinds))

    def get_call_signatures(self) -> tuple[tuple[Any, ...], bool]:
        return (), True

    def get_impl_key(self, signature: Any) -> Any:
        return self


register_model(Callee)(models.OpaqueModel)


class _Typing(Context):
    """``callees`` stand in for the functions of those ids, in kernels and nowhere else."""

    def __init__(self) -> None:
        self.__dict__.update(vars(cpu_target.typing_context))
        self.callees: dict[int, Callee] = {}
        self.resolve_getattr = cache(super().resolve_getattr)
        self._resolve_call = cache(lambda *call: Context.resolve_function_type(self, *call, {}))

    def load_additional_registries(self) -> None:
        self.install_registry(mathdecl.registry)
        self.install_registry(npydecl.registry)

    def resolve_value_type(self, value: Any) -> Any:
        return self.callees.get(id(value)) or super().resolve_value_type(value)

    def resolve_function_type(self, function: Any, kinds: Any, keywords: Any) -> Any:
        if keywords or not all(isinstance(kind, types.Type) for kind in kinds):
            return super().resolve_function_type(function, kinds, keywords)
        return self._resolve_call(function, tuple(kinds))


class Target(CPUContext):
    """Emits :mod:`.functions`. Without Numba's runtime nothing counts references, or can allocate.

    ``libraries`` has the code of whatever Numba implements by compiling Python of its own.
    """

    call_conv: Any = None  # In place of a property.

    def __init__(self) -> None:
        self.__dict__.update(vars(cpu_target.target_context))
        self.typing_context = _Typing()
        self.error_model = callconv.create_error_model("numpy", self)
        self.libraries: dict[Any, None] = {}
        self._codelib_stack = [SimpleNamespace(add_linking_library=self.libraries.setdefault)]
        self._implementation = cache(self._find)
        theirs = cpu_target.target_context.call_conv
        self.call_conv = SimpleNamespace(
            return_value=functions.give,
            return_user_exc=functions.fail,
            return_status_propagate=functions.fail,
            get_function_type=theirs.get_function_type,
            decorate_function=theirs.decorate_function,
            call_function=theirs.call_function,
        )

    def load_additional_registries(self) -> None:
        for name in _IMPLEMENTATIONS:
            import_module(f"numba.cpython.{name}")
        import_module("numba.np.arrayobj")
        self.install_registry(mathimpl.registry)
        self.install_registry(npyimpl.registry)

    def refresh(self) -> None:
        # Each method of arrays refreshes the full context as it is installed, which loads it all.
        full = vars(cpu_target.target_context)
        full["refresh"] = lambda: None
        try:
            super().refresh()
        finally:
            del full["refresh"]

    def get_return_value(self, builder: Any, kind: Any, value: Any) -> Any:
        return value

    def pair_first(self, builder: Any, pair: Any, kind: Any) -> Any:
        return builder.extract_value(pair, 0)

    def pair_second(self, builder: Any, pair: Any, kind: Any) -> Any:
        return builder.extract_value(pair, 1)

    def compile_subroutine(self, *arguments: Any, **options: Any) -> Any:
        full = cpu_target.target_context.subtarget(error_model=self.error_model)
        with full.push_code_library(self.active_code_library):
            return full.compile_subroutine(*arguments, **options)

    def get_function(self, function: Any, signature: Any, _firstcall: bool = True) -> Any:
        if (found := self._implementation(function, signature.as_function())) is None:
            raise NotImplementedError(f"no implementation of {function}{signature}")
        return found

    def begin(self, name: str, signature: Any) -> Any:
        """Start a function with these Numba types."""
        result, *arguments = map(self.get_value_type, (signature.return_type, *signature.args))
        return functions.begin(name, result, arguments)

    def _find(self, function: Any, signature: Any) -> Any:
        if isinstance(function, Callee):
            return lambda builder, values, *place: function.emit(builder, signature, values)
        try:
            emit = super().get_function(function, signature, _firstcall=False)
        except NotImplementedError:
            return None
        if not _is_worth_sharing(function, signature):
            return emit
        builder = self.begin("operation", signature)
        result = emit(builder, builder.function.args)
        functions.give(builder, self.get_dummy_value() if result is None else result)
        shared = builder.function
        return lambda builder, values, *place: functions.call(builder, shared, values)


def _is_worth_sharing(function: Any, signature: Any) -> bool:
    """Whether an operation takes many instructions, and can be a function of its own.

    Static indexes are no LLVM values. An iterator points into the stack of what made it, and
    unless it stays there LLVM fails to unroll loops over tuples.
    """
    kinds = signature.return_type, *signature.args
    if any(isinstance(kind, types.IteratorType) for kind in kinds) or "static_" in str(function):
        return False
    is_division = getattr(function, "typing_key", None) in _DIVISIONS
    return is_division or any(isinstance(kind, _BULKY) for kind in kinds)
