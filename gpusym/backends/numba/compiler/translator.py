"""Have Numba's internals turn a kernel into LLVM code that stands alone. Only first runs do this.

Left to itself, Numba runs some forty passes on each function, optimises it and generates its
machine code, and does the last two again inside each caller. Here it only infers types and
translates, once for each routine, and the whole kernel is optimised once at the end.
"""

import operator
from collections import Counter
from collections.abc import Callable
from contextlib import nullcontext
from functools import cache
from itertools import count
from types import SimpleNamespace
from typing import Any

import numpy as np
from llvmlite import ir
from numba import from_dtype, types
from numba.core import analysis, bytecode, cgutils, interpreter, lowering, rewrites, ssa, transforms
from numba.core.compiler_lock import global_compiler_lock
from numba.core.debuginfo import DummyDIBuilder
from numba.core.ir import Assign
from numba.core.ir_utils import build_definitions
from numba.core.typed_passes import PreLowerStripPhis
from numba.core.typeinfer import TypeInferer
from numba.np.arrayobj import populate_array

from gpusym.backends.numba.compiler import functions, standins
from gpusym.backends.numba.compiler import operations as operations  # It defines those on vectors.
from gpusym.backends.numba.compiler.contexts import Callee, Target
from gpusym.backends.numba.compiler.frames import (
    CACHE_LINE,
    DATA_WORD,
    SHAPE_WORD,
    ArrayLayout,
    Layout,
)
from gpusym.backends.numba.compiler.instructions import INT32, INT64
from gpusym.backends.numba.compiler.routines import ROUTINES, SEPARATE

_context = Target()
_typing = _context.typing_context
_typing.callees |= standins.callees(_context)


@global_compiler_lock
def translate(function: Callable[..., None], layout: Layout) -> tuple[str, list[str]]:
    """The name of an LLVM function that runs ``function`` on a frame, and the modules it needs."""
    _context.refresh()
    for routine in ROUTINES:
        _declare(routine)
    name = functions.MODULE.get_unique_name("entry")
    entry = ir.Function(functions.MODULE, ir.FunctionType(INT32, [INT64.as_pointer()]), name)
    builder = ir.IRBuilder(entry.append_basic_block())
    frame = _Frame(builder, entry.args[0])
    _, translated = _translate(function, *map(_numba_type, layout[1]))
    outcome = builder.call(translated, [frame.read(field) for field in layout[1]])
    builder.ret(builder.zext(builder.extract_value(outcome, 0), INT32))
    text = functions.text_of(entry)
    return name, [text, *(one.get_llvm_str() for one in _context.libraries if '"_ZN' in text)]


@cache
def _declare(routine: Callable[..., Any]) -> None:
    def emit(builder: Any, signature: Any, values: Any) -> Any:
        return functions.call(builder, _translate(routine, *signature.args)[1], values)

    name = f"{routine.__qualname__} at {id(routine)}"
    _typing.callees[id(routine)] = Callee(name, lambda *kinds: _translate(routine, *kinds)[0], emit)


@cache
def _translate(function: Callable[..., Any], *kinds: Any) -> tuple[Any, ir.Function]:
    """A routine's signature and code for these arguments."""
    code = _untyped(function, kinds)
    no_warnings = SimpleNamespace(catch_warnings=lambda **place: nullcontext())
    inference = TypeInferer(_typing, code, no_warnings)
    with _typing.callstack.register(_context.target, inference, code.func_id, kinds):
        for place, (name, kind) in enumerate(zip(code.arg_names, kinds, strict=True)):
            inference.seed_argument(name, place, kind)
        inference.build_constraint()
        inference.propagate()
        variables, result, calls = inference.unify()

    builder = _context.begin(function.__name__, result(*kinds))
    if function in SEPARATE:
        functions.keep_separate(builder.function)
    described = SimpleNamespace(typemap=variables, restype=result, calltypes=calls)
    _Lowering(PreLowerStripPhis()._strip_phi_nodes(code), described, builder).lower()
    return result(*kinds), builder.function


def _untyped(function: Callable[..., Any], kinds: tuple[Any, ...]) -> Any:
    """A routine in Numba's own form. The passes left out would change no type in a kernel."""
    identity = bytecode.FunctionIdentity.from_function(function)
    code = _Interpreter(identity).interpret(bytecode.ByteCode(identity))
    code.blocks = transforms.canonicalize_cfg(code.blocks)
    analysis.rewrite_semantic_constants(code, kinds)
    analysis.dead_branch_prune(code, kinds)
    for kind in rewrites.rewrite_registry.rewrites["before-inference"]:
        rewrite = kind()
        for label, block in code.blocks.items():
            if rewrite.match(code, block, None, None):
                code.blocks[label] = rewrite.apply()
    code = ssa.reconstruct_ssa(code)
    code._definitions = build_definitions(code.blocks)
    return code


class _Interpreter(interpreter.Interpreter):
    """Does not look for ``with`` statements, which is slow."""

    def post_process(self, peepholes: Any, code: Any) -> Any:
        return super().post_process([one for one in peepholes if "with" not in one.__name__], code)


class _Lowering(lowering.Lower):
    """Keeps a variable that is assigned once as an LLVM value, where Numba would use the stack."""

    def __init__(self, code: Any, described: Any, builder: Any) -> None:
        self.context, self.func_ir, self.fndesc, self.builder = _context, code, described, builder
        self.module, self.function = builder.module, builder.function
        self.fnargs, self.defn_loc = builder.function.args, code.loc
        self.debuginfo = DummyDIBuilder(self.module, "", _context, False)
        self.generator_info, self._loc_notify_registry = None, ()
        self._values: dict[str, Any] = {}
        self._slots: dict[str, Any] = {}

    def lower(self) -> None:
        blocks, builder = self.func_ir.blocks, self.builder
        targets = (one.target.name for block in blocks.values() for one in block.find_insts(Assign))
        for name, assignments in Counter(targets).items():
            if assignments > 1:
                self._slots[name] = builder.alloca(_context.get_value_type(self.typeof(name)))
        self.blkmap = {label: self.function.append_basic_block() for label in sorted(blocks)}
        builder.branch(self.blkmap[min(blocks)])
        for label in analysis.compute_cfg_from_blocks(blocks).topo_order():
            builder.position_at_end(self.blkmap[label])
            for statement in blocks[label].body:
                self.loc = statement.loc
                self.lower_inst(statement)

    def loadvar(self, name: str) -> Any:
        return self.builder.load(self._slots[name]) if name in self._slots else self._values[name]

    def storevar(self, value: Any, name: str, argidx: int | None = None) -> None:
        if name in self._slots:
            self.builder.store(value, self._slots[name])
        else:
            self._values[name] = value

    def lower_binop(self, kind: Any, expression: Any, function: Any) -> Any:
        if function in (operator.pow, operator.ipow):  # A constant power becomes products.
            return super().lower_binop(kind, expression, function)
        signature = self.fndesc.calltypes[expression]
        return self._apply(function, signature, (expression.lhs, expression.rhs), kind)

    def lower_getitem(self, kind: Any, expression: Any, array: Any, at: Any, signature: Any) -> Any:
        return self._apply(operator.getitem, signature, (array, at), kind)

    def lower_setitem(self, array: Any, at: Any, value: Any, signature: Any) -> None:
        self._apply(operator.setitem, signature, (array, at, value), signature.return_type)

    def _apply(self, function: Any, signature: Any, variables: Any, kind: Any) -> Any:
        values = list(map(self._cast_var, variables, signature.args))
        function = _typing.resolve_value_type(function)
        exact = _typing.resolve_function_type(function, signature.args, {})
        result = _context.get_function(function, exact)(self.builder, values)
        return _context.cast(self.builder, result, signature.return_type, kind)


def _numba_type(layout: Layout) -> Any:
    if layout is int:
        return types.int64
    if isinstance(layout, ArrayLayout):
        return types.Array(from_dtype(np.dtype(layout.dtype)), layout.dimensions, "C")
    kind, fields = layout
    return types.BaseTuple.from_types([_numba_type(field) for field in fields], kind)


class _Frame:
    """Emits the code that reads a frame, word by word."""

    def __init__(self, builder: Any, words: Any) -> None:
        self._builder = builder
        self._words = (builder.load(cgutils.gep(builder, words, place)) for place in count())
        start = builder.add(self._word_at(next(self._words), DATA_WORD), INT64(CACHE_LINE - 1))
        self._scratch = builder.and_(start, INT64(-CACHE_LINE))

    def read(self, layout: Layout) -> Any:
        if layout is int:
            return next(self._words)
        if isinstance(layout, ArrayLayout):
            return self._array(layout)
        fields = [self.read(field) for field in layout[1]]
        return _context.make_tuple(self._builder, _numba_type(layout), fields)

    def _array(self, layout: ArrayLayout) -> Any:
        builder, kind, word = self._builder, _numba_type(layout), next(self._words)
        if layout.scratch:
            address = builder.add(self._scratch, word)
            shape = [next(self._words) for _ in range(kind.ndim)]
        else:
            address, extents = self._word_at(word, DATA_WORD), self._word_at(word, SHAPE_WORD)
            shape = [self._word_at(extents, axis) for axis in range(kind.ndim)]
        strides = [INT64(np.dtype(layout.dtype).itemsize)]
        for extent in shape[:0:-1]:
            strides.insert(0, builder.mul(strides[0], extent))
        array = _context.make_array(kind)(_context, builder)
        data = builder.inttoptr(address, array.data.type)
        populate_array(array, data, shape, strides, itemsize=strides[-1], meminfo=None)
        return array._getvalue()

    def _word_at(self, address: Any, place: int) -> Any:
        words = self._builder.inttoptr(address, INT64.as_pointer())
        return self._builder.load(cgutils.gep(self._builder, words, place))
