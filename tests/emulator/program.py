"""Launch a kernel that was compiled with g++, refusing all that CuPy would pass on unchecked."""

import ctypes
import threading

import numpy as np

from tests.emulator import build
from tests.emulator.arrays import ndarray
from tests.emulator.machine import THREAD_ORDERS, EmulatorError, machine

_OPTIONS = {"-std=c++17", "--fmad=false"}
_one_launch_at_a_time = threading.Lock()


class _Argument(ctypes.Structure):
    _fields_ = (
        ("name", ctypes.c_char_p),
        ("start", ctypes.c_void_p),
        ("size", ctypes.c_ulong),
        ("grain", ctypes.c_ulong),
        ("writable", ctypes.c_bool),
    )


class RawModule:
    def __init__(self, code=None, *, options=()):
        if unknown := set(options) - _OPTIONS:
            raise EmulatorError(f"these compiler options are not emulated: {unknown}")
        self._code = code
        self._fused = "--fmad=false" not in options

    def get_function(self, name):
        return RawKernel(self, name)

    def _library(self):
        return build.kernel_library(self._code, self._fused, machine.settings.checked)


class RawKernel:
    # The real figures are NVRTC's to give. The emulator holds blocks to 48 KB as they run.
    max_threads_per_block = 1024
    shared_size_bytes = 0

    def __init__(self, module, name):
        self._module, self._name = module, name
        signature = module._library()[f"{name}_signature"]
        signature.restype = ctypes.c_char_p
        text = signature().decode()
        self._parameters = list(zip(text[: len(text) // 2], text[len(text) // 2 :], strict=True))

    def __call__(self, grid, block, args):
        if len(grid) != 1 or len(block) != 1 or not 0 < grid[0] < 2**31:
            raise EmulatorError(f"{self._name}: the grid {grid} of {block} is empty or not 1-D")
        slots, arrays = self._pack(args)
        launch = build.runtime().launch
        launch.restype = ctypes.c_char_p
        entry = self._module._library()[f"{self._name}_entry"]
        with _one_launch_at_a_time:
            machine.launches[machine.physical_device(), self._name] += 1
            order = THREAD_ORDERS.index(machine.thread_order())
            table = (_Argument * len(arrays))(*arrays)
            fault = launch(entry, slots, len(args), table, len(arrays), *grid, *block, order)
        if fault:
            raise EmulatorError(f"{self._name}: {fault.decode()}")

    def _pack(self, args):
        if len(args) != len(self._parameters):
            raise EmulatorError(f"{self._name} takes {len(self._parameters)} arguments")
        slots, arrays = b"", []
        for number, ((how, letter), given) in enumerate(zip(self._parameters, args, strict=True)):
            label, dtype = f"argument {number}", np.dtype(letter)
            if how == "=":
                # CuPy passes Python's numbers as 64 bits.
                given = np.asarray(given)[()] if isinstance(given, int | float) else given
                if not isinstance(given, np.generic) or given.dtype != dtype:
                    raise EmulatorError(f"{self._name}: {label} is {given!r}, not {dtype}")
            elif not isinstance(given, ndarray):
                raise EmulatorError(f"{self._name}: {label} is not a device array")
            elif given.dtype != dtype or not given.flags.c_contiguous:
                raise EmulatorError(f"{self._name}: {label} is not a contiguous array of {dtype}")
            else:
                data = given._use(write=how == "w")
                extent = (data.ctypes.data, data.nbytes, data.itemsize)
                arrays.append(_Argument(label.encode(), *extent, how == "w"))
                given = np.uint64(data.ctypes.data)
            slots += given.tobytes().ljust(8, b"\0")
        return slots, arrays
