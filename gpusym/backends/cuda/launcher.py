"""The one way to start a kernel.

CuPy hands a raw kernel whatever it is given: a Python int goes as 64 bits, strides are ignored, a
small host array goes by value, and a grid of 0 runs as 1. Each would give wrong numbers and no
error, so every launch is checked here against the signature in the kernel's source.
"""

import operator
from collections.abc import Sequence
from functools import cache
from types import ModuleType
from typing import Any

import numpy as np

from gpusym.backends.cuda import sources
from gpusym.backends.cuda.device import finish, multiprocessors, send
from gpusym.backends.cuda.driver import compiling, load_cupy
from gpusym.backends.cuda.sources import Kernel, Parameter
from gpusym.backends.ragged import DeviceArray, Ragged
from gpusym.errors import BackendError

MOST_BLOCKS = 2**31 - 1
LARGEST_INT = 2**30
"""Kernels add a stride to a size, or two sizes together, in 32 bits."""
SLICE_CLOCKS = 2**28
"""About a fifth of a second. A display's watchdog ends a kernel after two seconds or more."""
_RESIDENT_BLOCKS = 2


def launch(name: str, blocks: int, *arguments: Any, clocks: int = 1) -> None:
    """Queue a kernel on the current device and stream.

    One whose first parameter is ``first_block`` runs as slices of its grid, with a wait between
    them, in which Ctrl-C is heard. ``clocks`` is the most that one of its blocks should take of a
    multiprocessor's time, by a rough count for the slowest cards.
    """
    kernel = sources.kernels()[name]
    if kernel.parameters[0].name != "first_block":
        _launch(kernel, blocks, arguments)
        return
    most = multiprocessors() * max(SLICE_CLOCKS // max(clocks, 1), _RESIDENT_BLOCKS)
    if blocks >= LARGEST_INT:
        raise MemoryError(f"{name} would need {blocks:,} blocks, more than it can number")
    for first in range(0, max(blocks, 1), most):
        if first:
            finish()
        _launch(kernel, min(most, blocks - first), (first, *arguments))


def _launch(kernel: Kernel, blocks: int, arguments: Sequence[Any]) -> None:
    cupy, name = load_cupy(), kernel.name
    if len(arguments) != len(kernel.parameters):
        raise TypeError(f"{name} takes {len(kernel.parameters)} arguments, not {len(arguments)}")
    if blocks < 1:
        raise ValueError(f"{name} needs at least one block, not {blocks}")
    if blocks > MOST_BLOCKS:
        raise MemoryError(f"{name} would need {blocks:,} blocks, more than one grid holds")

    device = cupy.cuda.runtime.getDevice()
    value_dtype = _value_dtype(kernel, arguments)
    checked = []
    for parameter, argument in zip(kernel.parameters, arguments, strict=True):
        label = f"{name}: {parameter.name}"
        if parameter.is_array:
            dtype = value_dtype if parameter.dtype is None else parameter.dtype
            _check_array(cupy, label, argument, dtype, device)
            checked.append(argument)
        else:
            checked.append(_integer(label, argument, parameter))

    function = _function(cupy, device, name, sources.VALUE_TYPES[value_dtype])
    function((blocks,), (sources.constant("THREADS"),), tuple(checked))


def offsets_of(windows: Ragged) -> DeviceArray:
    """The offsets on the device. They are sent the first time."""
    if windows.device_offsets is None:
        if windows.longest >= LARGEST_INT:
            raise _too_large("a window's length", windows.longest)
        windows.device_offsets = send(windows.offsets, np.int64)
    return windows.device_offsets


def rows_of(windows: Ragged) -> tuple[DeviceArray, DeviceArray, int]:
    """A batch as kernels take it: its values, its offsets and how many rows it has."""
    return windows.values, offsets_of(windows), len(windows)


def spans_of(windows: Ragged, width: int) -> int:
    """How many numbers ``nth_span`` gives to the spans of these rows, the idle ones included."""
    return windows.size // width + len(windows)


def warp_blocks_of(windows: Ragged, width: int | None = None) -> int:
    """The blocks needed where each warp takes one span of ragged rows, by default the usual."""
    return warp_blocks_for(spans_of(windows, width or sources.constant("WARP_SPAN")))


def blocks_for(rows: int, length: int, span: int) -> int:
    """The blocks needed where each takes one span of one row."""
    return rows * -(-length // span)


def warp_blocks_for(rows: int, length: int = 1, span: int | None = None) -> int:
    """The blocks needed where each warp takes one span of one row, by default the usual span."""
    warps = blocks_for(rows, length, span or sources.constant("WARP_SPAN"))
    return -(-warps // sources.constant("WARPS"))


def _value_dtype(kernel: Kernel, arguments: Sequence[Any]) -> np.dtype[Any]:
    """What ``Value`` stands for in this launch, going by the first argument of that type."""
    for parameter, argument in zip(kernel.parameters, arguments, strict=True):
        if parameter.dtype is None:
            dtype = getattr(argument, "dtype", type(argument).__name__)
            if dtype not in sources.VALUE_TYPES:
                raise TypeError(f"{kernel.name}: {parameter.name} is {dtype}, not int32 or float64")
            return np.dtype(dtype)
    return np.dtype(np.int32)


def _check_array(
    cupy: ModuleType, label: str, array: Any, dtype: np.dtype[Any], device: int
) -> None:
    if not isinstance(array, cupy.ndarray):
        raise TypeError(f"{label} must be a device array, not {type(array).__name__}")
    if array.dtype != dtype:
        raise TypeError(f"{label} must be {dtype}, not {array.dtype}")
    if not array.flags.c_contiguous:
        raise ValueError(f"{label} must be C-contiguous")
    if array.size and array.device.id != device:
        raise ValueError(f"{label} is on GPU {array.device.id}, not on GPU {device}")


def _integer(label: str, argument: Any, parameter: Parameter) -> Any:
    if parameter.dtype is None or not isinstance(argument, int | np.integer):
        raise TypeError(f"{label} must be an integer, not {type(argument).__name__}")
    value = operator.index(argument)
    if parameter.dtype == np.int32 and abs(value) >= LARGEST_INT:
        raise _too_large(label, value)
    return parameter.dtype.type(value)


def _too_large(label: str, value: int) -> BackendError:
    return BackendError(
        f"{label} is {value:,}, and the CUDA back end stops below {LARGEST_INT:,}; "
        "use shorter windows, or --backend numba"
    )


@cache
def _function(cupy: ModuleType, device: int, name: str, value_type: str) -> Any:
    with compiling():
        function = _module(cupy, sources.kernels()[name].file, value_type).get_function(name)
        threads, shared = function.max_threads_per_block, function.shared_size_bytes
    room = cupy.cuda.Device().attributes["MaxSharedMemoryPerBlock"]
    if threads < sources.constant("THREADS") or shared > room:
        raise BackendError(
            f"{name} does not fit GPU {device}, which gives it {threads} threads and {room} bytes "
            f"of shared memory where it needs {sources.constant('THREADS')} and {shared}; "
            "pass --backend numba"
        )
    return function


@cache
def _module(cupy: ModuleType, file: str, value_type: str) -> Any:
    return cupy.RawModule(code=sources.program(file, value_type), options=sources.COMPILER_OPTIONS)
