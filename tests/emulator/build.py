"""Compile CUDA source with g++, once: libraries are cached by content, outside the checkout."""

import ctypes
import hashlib
import os
import re
import subprocess
import tempfile
from functools import cache
from pathlib import Path

HERE = Path(__file__).parent

_FLAGS = ("-std=c++17", "-O2", "-shared", "-fPIC", "-fno-strict-aliasing", f"-I{HERE}")
# Hardening that would object to a jump between stacks.
_RUNTIME_FLAGS = ("-fcf-protection=none", "-U_FORTIFY_SOURCE", "-fno-semantic-interposition")
_KERNEL_FLAGS = ("-nostdlib", "-fno-exceptions", "-fno-plt", "-fvisibility-inlines-hidden")
_CHECK_FLAGS = (
    "-fsanitize=thread,bounds,alignment,shift-exponent,signed-integer-overflow,float-cast-overflow",
    "--param=tsan-instrument-func-entry-exit=0",
    "-fno-tree-loop-distribute-patterns",
)

# No macro can give each shared array bounds of its own, so that one kind of line is rewritten.
_SHARED = re.compile(r"__shared__ (?:__align__\(\d+\) )?([\w ]+) (\w+)((?:\[[^]]+\])*);")
_KERNEL = re.compile(r'^(?:KERNEL|extern "C" __global__ void) (\w+)\(', re.MULTILINE)
_ENTRY = """
extern "C" void {0}_entry(const long long* slots) {{ emulator::call({0}, slots); }}
extern "C" const char* {0}_signature() {{ return emulator::signature({0}); }}
"""


class CompileException(Exception):
    """g++ refused the source."""


def cache_folder():
    home = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
    folder = Path(os.environ.get("GPUSYM_EMULATOR_CACHE") or home / "gpusym-emulator")
    folder.mkdir(parents=True, exist_ok=True)
    return folder


@cache
def runtime():
    """The scheduler and the memory checks."""
    source = "".join((HERE / name).read_text() for name in ("scheduler.cpp", "memory.cpp"))
    return library(source, _RUNTIME_FLAGS, ())


@cache
def kernel_library(code, fused, checked):
    """``code`` with an entry point and a signature for each kernel."""
    source = '#include "cuda.h"\n#line 1\n'
    source += _SHARED.sub(r'auto& \2 = emulator::shared<\1\3>("\2");', code)
    source += "".join(_ENTRY.format(name) for name in _KERNEL.findall(code))
    # Kernels share names with the C library, so each library must bind to its own.
    flags = (*_KERNEL_FLAGS, *processor_flags(), "-Wl,-Bsymbolic")
    flags += (f"-ffp-contract={'fast' if fused else 'off'}", *(_CHECK_FLAGS if checked else ()))
    return library(source, flags, (runtime()._name, "-lm", "-lc", "-lgcc"))


@cache
def processor_flags():
    """Use the processor's own fused multiply-add and population count, if it has them."""
    cpuinfo = Path("/proc/cpuinfo")
    features = cpuinfo.read_text().split() if cpuinfo.exists() else []
    return tuple(f"-m{name}" for name in ("fma", "popcnt") if name in features)


def library(source, flags, libraries):
    headers = [(HERE / name).read_text() for name in ("cuda.h", "runtime.h")]
    recipe = repr((source, headers, _FLAGS[:-1], flags, libraries))
    path = cache_folder() / f"{hashlib.sha256(recipe.encode()).hexdigest()[:32]}.so"
    if not path.exists():
        with tempfile.TemporaryDirectory(dir=path.parent) as folder:
            built = Path(folder, path.name)
            command = ["g++", *_FLAGS, *flags, "-o", built, "-xc++", "-", "-xnone", *libraries]
            done = subprocess.run(command, input=source, capture_output=True, text=True)
            if done.returncode:
                raise CompileException(done.stderr)
            built.replace(path)
    return ctypes.CDLL(str(path))
