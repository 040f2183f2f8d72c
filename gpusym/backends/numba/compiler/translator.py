"""Have Numba turn a kernel into an LLVM module that stands alone. Only a first run comes here.

Left to itself, Numba optimises every function and generates its machine code, and does both again
inside each caller. Here it only translates, and the whole kernel is optimised once at the end.
"""

from collections.abc import Callable
from functools import cache
from itertools import count
from typing import Any

import numpy as np
from llvmlite import binding as llvm
from numba import config, from_dtype, types
from numba.core import cgutils, compiler
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import cpu_target
from numba.extending import intrinsic
from numba.np.arrayobj import populate_array

from gpusym.backends.numba.compiler import operations  # noqa: F401 (defines the vector operations)
from gpusym.backends.numba.compiler.frames import (
    CACHE_LINE,
    DATA_WORD,
    SHAPE_WORD,
    ArrayLayout,
    Layout,
)
from gpusym.backends.numba.compiler.instructions import INT64, Call, define
from gpusym.backends.numba.compiler.routines import ROUTINES
from gpusym.backends.numba.compiler.target import ENTRY, target_machine
from gpusym.errors import BackendError


@global_compiler_lock
def build(function: Callable[..., None], layout: Layout) -> llvm.ModuleRef:
    """The optimised module whose one public function, ``ENTRY``, runs ``function`` on a frame."""
    if config.DISABLE_JIT:
        raise BackendError(
            "the numba back end can't compile its kernels while NUMBA_DISABLE_JIT is set; "
            "unset it, or choose the numpy back end"
        )
    for routine in ROUTINES:
        _define_routine(routine)
    unpack = _unpacker(layout)

    def entry(frame: Any) -> None:
        function(*unpack(frame))

    result = _translate(entry, (types.CPointer(types.int64),))
    result.library.finalize()
    module = llvm.parse_assembly(result.library.get_llvm_str())
    for value in (*module.functions, *module.global_variables):
        if value.name == result.fndesc.llvm_func_name:
            value.name, value.linkage = ENTRY, "external"
        elif not value.is_declaration:
            value.linkage = "internal"
    _optimise(module)
    # A symbol that only Numba provides would work now, and abort the next process to load it.
    for value in (*module.functions, *module.global_variables):
        if value.is_declaration and not value.name.startswith("llvm."):
            raise BackendError(f"a kernel needs {value.name} from outside; please report this")
    return module


class _Translation(JITCodeLibrary):
    """A library that links its functions' LLVM code, and does nothing else with it."""

    def _optimize_functions(self, module: Any) -> None:
        pass

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


@cache
def _translate(function: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
    flags = compiler.Flags()
    flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = flags.forceinline = True
    flags.error_model = "numpy"
    flags.nrt = False  # Without Numba's runtime nothing counts references, or can allocate.
    contexts = cpu_target.typing_context, cpu_target.target_context
    library = _Translation(cpu_target.target_context.codegen(), function.__name__)
    return compiler.compile_extra(*contexts, function, arguments, None, flags, {}, library)


@cache
def _define_routine(function: Callable[..., Any]) -> None:
    def translated(kinds: Any) -> Any:
        return _translate(function, tuple(map(types.unliteral, kinds)))

    @define(function, lambda *kinds: translated(kinds).signature.return_type)
    def emit(call: Call, *values: Any) -> Any:
        result = translated(call.kinds)
        call.context.add_linking_libs([result.library])
        return call.context.call_internal(call.builder, result.fndesc, result.signature, values)


def _optimise(module: llvm.ModuleRef) -> None:
    options = llvm.create_pipeline_tuning_options(speed_level=3)
    # Kernels ask for vectors where those pay. Elsewhere LLVM would choose slow gathers.
    options.loop_vectorization = options.loop_interleaving = False
    builder = llvm.create_pass_builder(target_machine(), options)
    builder.getModulePassManager().run(module, builder)


def _numba_type(layout: Layout) -> Any:
    if layout is int:
        return types.int64
    if isinstance(layout, ArrayLayout):
        return types.Array(from_dtype(np.dtype(layout.dtype)), layout.dimensions, "C")
    kind, fields = layout
    return types.BaseTuple.from_types([_numba_type(field) for field in fields], kind)


def _unpacker(layout: Layout) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _Frame(context, builder, values[0]).read(layout)

    return intrinsic(lambda typing_context, frame: (_numba_type(layout)(frame), emit))


class _Frame:
    """Emits the code that reads a frame, word by word."""

    def __init__(self, context: Any, builder: Any, words: Any) -> None:
        self._context, self._builder = context, builder
        self._words = (builder.load(cgutils.gep(builder, words, place)) for place in count())
        start = builder.add(self._word_at(next(self._words), DATA_WORD), INT64(CACHE_LINE - 1))
        self._scratch = builder.and_(start, INT64(-CACHE_LINE))

    def read(self, layout: Layout) -> Any:
        if layout is int:
            return next(self._words)
        if isinstance(layout, ArrayLayout):
            return self._array(layout)
        fields = [self.read(field) for field in layout[1]]
        return self._context.make_tuple(self._builder, _numba_type(layout), fields)

    def _array(self, layout: ArrayLayout) -> Any:
        builder, kind, word = self._builder, _numba_type(layout), next(self._words)
        if layout.scratch:
            address = builder.add(self._scratch, word)
            shape = [next(self._words) for _ in range(kind.ndim)]
        else:
            address, extents = self._word_at(word, DATA_WORD), self._word_at(word, SHAPE_WORD)
            shape = [self._word_at(extents, axis) for axis in range(kind.ndim)]
        strides = [INT64(kind.dtype.bitwidth // 8)]
        for extent in shape[:0:-1]:
            strides.insert(0, builder.mul(strides[0], extent))
        array = self._context.make_array(kind)(self._context, builder)
        data = builder.inttoptr(address, array.data.type)
        populate_array(array, data, shape, strides, itemsize=strides[-1], meminfo=None)
        return array._getvalue()

    def _word_at(self, address: Any, place: int) -> Any:
        words = self._builder.inttoptr(address, INT64.as_pointer())
        return self._builder.load(cgutils.gep(self._builder, words, place))
