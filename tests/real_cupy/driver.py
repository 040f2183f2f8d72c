"""Put the mock driver under the real CuPy, for the rest of this process.

CuPy calls CUDA through the tables of C functions that ``cuda.bindings`` exports to Cython, and
reads them as it is imported. So those tables are rewritten first.
"""

import ctypes
import os
import sys
import traceback
from functools import cache, partial
from pathlib import Path

from tests.emulator import build
from tests.real_cupy.ptx import translate

HERE = Path(__file__).parent
_NOT_SUPPORTED = 801
_HANDLE = ctypes.POINTER(ctypes.c_void_p)

loaded = set()
"""The names of the kernels that CuPy has asked for."""
_modules = [None]
_callbacks = []


class Counts(ctypes.Structure):
    """The work of all counted kernels so far. See counters.cpp."""

    _fields_ = tuple(
        (name, ctypes.c_longlong) for name in ("instructions", "passes", "conflicts", "sectors")
    )


def counts():
    return Counts.in_dll(_library(), "counts")


def install(counted=lambda name: False):
    """Call this before CuPy is imported. Kernels whose name is ``counted`` add to the counts."""
    if "cupy" in sys.modules:
        raise RuntimeError("CuPy is already imported; the mock driver needs a process of its own")
    from cuda.bindings import cydriver, cyruntime

    os.environ["CUPY_COMPILE_WITH_PTX"] = "1"
    os.environ["CUPY_CACHE_DIR"] = str(build.cache_folder() / "cupy")
    os.environ["CUPY_ACCELERATORS"] = ""
    in_python = {
        "cuModuleLoadData": _callback(_load_module, _HANDLE, ctypes.c_char_p),
        "cuModuleGetFunction": _callback(
            partial(_get_function, counted), _HANDLE, ctypes.c_size_t, ctypes.c_char_p
        ),
    }
    set_pointer = ctypes.PYFUNCTYPE(ctypes.c_int, ctypes.py_object, ctypes.c_void_p)(
        ("PyCapsule_SetPointer", ctypes.pythonapi)
    )
    for name, capsule in (cydriver.__pyx_capi__ | cyruntime.__pyx_capi__).items():
        if name.startswith("cu"):
            function = in_python.get(name) or getattr(_library(), name, None)
            set_pointer(capsule, function or _callback(partial(_refuse, name)))


def _callback(function, *types):
    def guarded(*arguments):
        try:
            function(*arguments)
        except Exception:
            traceback.print_exc()
            return _NOT_SUPPORTED
        return 0

    _callbacks.append(ctypes.CFUNCTYPE(ctypes.c_int, *types)(guarded))
    return _callbacks[-1]


def _refuse(name):
    raise NotImplementedError(f"the mock driver lacks {name}")


def _load_module(handle, ptx):
    _modules.append(text := ptx.decode())
    handle[0] = _modules.index(text)


def _get_function(counted, handle, module, name):
    name = name.decode()
    source = translate(_modules[module], name, counted(name))
    flags = ("-O1", "-fwrapv", "-ffp-contract=off", "-fno-exceptions", "-fno-math-errno", "-w")
    compiled = _compile(source, (*flags, *build.processor_flags()), _library()._name)
    handle[0] = ctypes.addressof(ctypes.c_char.in_dll(compiled, "kernel"))
    loaded.add(name)


@cache
def _library():
    return _compile('#include "driver.cpp"\n#include "counters.cpp"', ())


def _compile(source, flags, *libraries):
    # Libraries are cached by their source, so included files are joined into it.
    for name in ("driver.cpp", "counters.cpp", "instructions.h"):
        source = source.replace(f'#include "{name}"', (HERE / name).read_text())
    source = (HERE / "kernel.h").read_text() + source.replace('#include "kernel.h"', "")
    source = source.replace("#pragma once", "")
    return build.library(source, flags, (*libraries, build.runtime()._name))
