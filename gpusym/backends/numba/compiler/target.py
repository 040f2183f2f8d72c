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

VECTOR_BYTES = 64 if "+avx512bw" in CPU_FEATURES else 32
"""The size of vector of which sixteen or more fit in registers. On ARM, each is a pair of them."""
