"""From LLVM code to machine code, and from that to a function that Python can call."""

import ctypes
from typing import Any

from llvmlite import binding as llvm

from gpusym.backends.numba.compiler.frames import check_array_objects
from gpusym.backends.numba.compiler.target import CPU_FEATURES, CPU_NAME

ENTRY = "gpusym_kernel"
"""The one function that machine code exports. It takes a frame, and gives 0 unless it fails."""

Entry = ctypes.CFUNCTYPE(ctypes.c_int32)


def target_machine() -> Any:
    """A code generator with the settings that Numba uses for its own just-in-time code."""
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    target = llvm.Target.from_triple(llvm.get_process_triple())
    relocation = {"x86": "static", "ppc": "pic"}.get(target.name[:3], "default")
    return target.create_target_machine(
        CPU_NAME, CPU_FEATURES, opt=3, reloc=relocation, codemodel="jitdefault", jit=True
    )


def optimised(entry: str, texts: list[str]) -> Any:
    """One module of the LLVM ``texts``, whose only public function is ``entry``, as ``ENTRY``."""
    machine = target_machine()
    module = llvm.parse_assembly(texts[0])
    module.triple, module.data_layout = llvm.get_process_triple(), str(machine.target_data)
    module.verify()
    for text in texts[1:]:
        module.link_in(llvm.parse_assembly(text))
    for value in (*module.functions, *module.global_variables) if texts[1:] else ():
        if not value.is_declaration and value.name != entry:
            value.linkage = "internal"
    module.get_function(entry).name = ENTRY
    options = llvm.create_pipeline_tuning_options(speed_level=3)
    # Kernels ask for vectors where those pay. Elsewhere LLVM would choose slow gathers.
    options.loop_vectorization = options.loop_interleaving = False
    builder = llvm.create_pass_builder(machine, options)
    builder.getModulePassManager().run(module, builder)
    # A symbol that only Numba provides would work now, and abort the next process to load it.
    for value in (*module.functions, *module.global_variables):
        if value.is_declaration and not value.name.startswith("llvm."):
            raise LookupError(f"the kernel needs {value.name} from outside")
    return module


def assemble(entry: str, texts: list[str]) -> bytes:
    """The object file of :func:`optimised`."""
    code: bytes = target_machine().emit_object(optimised(entry, texts))
    return code


def load(code: bytes) -> Any:
    """The ``ENTRY`` of an object file."""
    check_array_objects()
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), target_machine())
    engine.add_object_file(llvm.ObjectFileRef.from_data(code))
    engine.finalize_object()
    if not (address := engine.get_function_address(ENTRY)):
        raise LookupError("the machine code has no entry")
    entry: Any = Entry(address)
    entry.engine = engine  # The code lives only as long as its engine.
    return entry
