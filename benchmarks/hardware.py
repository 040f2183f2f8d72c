"""What the benchmarks run on."""

import os
import platform
from functools import cache
from importlib.metadata import version

from llvmlite import binding as llvm

from gpusym.backends import choose_backend, get_backend
from gpusym.backends.numba.compiler import VECTOR_BYTES

_PACKAGES = ("gpusym", "numpy", "scipy", "numba", "antropy", "neurokit2", "pydivsufsort", "wfdb")


@cache
def backends() -> tuple[str, ...]:
    """The tuned back ends that can run here."""
    return ("numba", "cuda") if choose_backend("auto").name == "cuda" else ("numba",)


def has_avx512() -> bool:
    return VECTOR_BYTES == 64


def without_avx512() -> dict[str, str]:
    """An environment in which gpusym, Numba and NumPy all keep to a laptop's AVX2."""
    features = llvm.get_host_cpu_features()
    features.update({name: False for name in features if name.startswith(("avx512", "avx10"))})
    return {
        **os.environ,
        "NUMBA_CPU_NAME": "skylake",
        "NUMBA_CPU_FEATURES": features.flatten(),
        "NPY_DISABLE_CPU_FEATURES": "X86_V4 AVX512F AVX512CD AVX512_SKX AVX512_ICL AVX512_SPR",
    }


def describe() -> str:
    devices = "; ".join(get_backend(name).describe_device() for name in backends())
    packages = ", ".join(f"{name} {version(name)}" for name in _PACKAGES)
    return (
        f"{devices}; {os.cpu_count()} logical cores; {8 * VECTOR_BYTES}-bit vectors; "
        f"{platform.system()}\nPython {platform.python_version()}, {packages}"
    )
