"""The processor to compile for: this one, unless Numba's environment variables name another."""

import os

from llvmlite import binding as llvm


def _name_and_features() -> tuple[str, str]:
    name = os.environ.get("NUMBA_CPU_NAME") or llvm.get_host_cpu_name()
    if "NUMBA_CPU_FEATURES" in os.environ or name == "generic":
        return name, os.environ.get("NUMBA_CPU_FEATURES", "")
    try:
        return name, llvm.get_host_cpu_features().flatten()
    except RuntimeError:  # LLVM can't list the features of every processor; the name implies them.
        return name, ""


CPU_NAME, CPU_FEATURES = _name_and_features()

ENTRY = "gpusym_kernel"
"""The one function that a kernel's machine code exports."""

VECTOR_BYTES = 64 if "+avx512bw" in CPU_FEATURES else 32
"""The size of vector of which sixteen or more fit in registers. On ARM, each is a pair of them."""


def target_machine() -> llvm.TargetMachine:
    """A code generator with the settings that Numba uses for its own just-in-time code."""
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    target = llvm.Target.from_triple(llvm.get_process_triple())
    relocation = {"x86": "static", "ppc": "pic"}.get(target.name[:3], "default")
    return target.create_target_machine(
        CPU_NAME, CPU_FEATURES, opt=3, reloc=relocation, codemodel="jitdefault", jit=True
    )
