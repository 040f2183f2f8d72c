"""Devices, streams and memory. With the launcher and the driver's probe, all that calls CuPy.

Like CuPy's own functions, those here act on the calling thread's current device and stream.
"""

import os
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from types import ModuleType
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from gpusym.backends.cuda.driver import compiling, explained, load_cupy
from gpusym.backends.interface import DeviceArray
from gpusym.errors import BackendError

STAGING_BYTES = 4 << 20
_ALIGNMENT = 64

_worked_on: set[tuple[ModuleType, int]] = set()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_worked_on.clear)


def describe(gpu: int) -> str:
    """Name a card, with its compute capability and memory."""
    facts = load_cupy().cuda.runtime.getDeviceProperties(gpu)
    capability, memory = f"{facts['major']}.{facts['minor']}", facts["totalGlobalMem"] / 2**30
    return f"{facts['name'].decode()} (compute capability {capability}, {memory:.0f} GiB)"


def multiprocessors() -> int:
    return load_cupy().cuda.Device().attributes["MultiProcessorCount"]


def current_gpu() -> int:
    return load_cupy().cuda.runtime.getDevice()


def free_bytes() -> int:
    """Memory that the device has free, or that CuPy's pool holds unused."""
    cupy = load_cupy()
    return cupy.cuda.runtime.memGetInfo()[0] + cupy.get_default_memory_pool().free_bytes()


def empty_pools() -> None:
    """Give the driver the device and pinned memory that CuPy keeps for reuse."""
    for cupy, gpu in _worked_on.copy():
        if cupy is sys.modules.get("cupy"):
            # A card that has failed must not hide the error that its failure caused.
            with suppress(BackendError, MemoryError), explained(), cupy.cuda.Device(gpu):
                cupy.get_default_memory_pool().free_all_blocks()
                cupy.get_default_pinned_memory_pool().free_all_blocks()


class Queue:
    """One stream on one device."""

    def __init__(self, gpu: int, stream: Any) -> None:
        self.gpu = gpu
        self._stream = stream
        self._cupy = load_cupy()
        _worked_on.add((self._cupy, gpu))

    @classmethod
    def own(cls, gpu: int) -> "Queue":
        """The queue of this thread alone, which never waits for the default stream."""
        cupy = load_cupy()
        if (cupy, gpu) not in _per_thread.streams:
            with cupy.cuda.Device(gpu):
                _per_thread.streams[cupy, gpu] = cupy.cuda.Stream(non_blocking=True)
        return cls(gpu, _per_thread.streams[cupy, gpu])

    @classmethod
    def current(cls, gpu: int) -> "Queue":
        """The queue that the caller's own CuPy work on this device goes to."""
        return cls(gpu, load_cupy().cuda.get_current_stream(gpu))

    @contextmanager
    def entered(self) -> Iterator[None]:
        """Make this the current device and stream, and put the caller's back afterwards."""
        with explained(), self._cupy.cuda.Device(self.gpu), self._stream:
            yield

    def adopt(self, array: DeviceArray, dtype: DTypeLike) -> DeviceArray:
        """Take a caller's device array as a contiguous one of ``dtype``. Call this unentered."""
        if array.device.id != self.gpu:
            raise BackendError(f"the array is on GPU {array.device.id}, not on GPU {self.gpu}")
        with explained():
            theirs = self._cupy.cuda.get_current_stream(self.gpu)
        with self.entered():
            if theirs.ptr == self._stream.ptr:
                return converted(array, dtype)
            # The caller's stream may still be writing the array, and may reuse it once we return.
            self._stream.wait_event(theirs.record())
            with compiling():
                copy = array.astype(dtype, order="C", copy=True)
            finish()
            return copy


def empty(shape: tuple[int, ...], dtype: DTypeLike) -> DeviceArray:
    return load_cupy().empty(shape, dtype)


def zeros(shape: tuple[int, ...], dtype: DTypeLike) -> DeviceArray:
    return load_cupy().zeros(shape, dtype)


def converted(array: DeviceArray, dtype: DTypeLike) -> DeviceArray:
    """The array itself if it is contiguous and of ``dtype``, else such a copy."""
    with compiling():
        return array.astype(dtype, order="C", copy=False)


def stacked(batches: Sequence[DeviceArray]) -> DeviceArray:
    with compiling():
        return load_cupy().concatenate(batches)


def send(values: NDArray[Any], dtype: DTypeLike) -> DeviceArray:
    """Start copying a host array to the device. The caller may change it at once."""
    staging = _per_thread.staging.setdefault((load_cupy(), current_gpu()), _Staging())
    return staging.send(np.asarray(values, dtype=dtype))


def fetch(array: DeviceArray) -> NDArray[Any]:
    """Wait for an array, and copy it to the host."""
    finish()
    return array.get()


def finish() -> None:
    """Sleep until all that was queued is done."""
    load_cupy().cuda.get_current_stream().record(_sleepers_event()).synchronize()


def beside(array: Any, like: DeviceArray) -> DeviceArray:
    """``array`` on the device of ``like``, by way of the caller's stream there."""
    with like.device:
        return load_cupy().asarray(array)


class _PinnedBuffer:
    """Filled from the start, for one stream. ``copied`` follows the last copy out of it."""

    def __init__(self) -> None:
        pinned = load_cupy().cuda.alloc_pinned_memory(STAGING_BYTES)
        self.bytes = np.frombuffer(pinned, np.uint8, STAGING_BYTES)
        self.copied = _sleepers_event()
        self.used = 0
        self.stream: Any = None


class _Staging:
    """Two pinned buffers, so that one is filled while the other is on its way to the device.

    Small arrays share a buffer, or each would have to wait for the kernels before the last but one.
    """

    def __init__(self) -> None:
        self._buffers: list[_PinnedBuffer] = []

    def send(self, values: NDArray[Any]) -> DeviceArray:
        stream = load_cupy().cuda.get_current_stream()
        sent = empty(values.shape, values.dtype)
        source, target = values.reshape(-1), sent.reshape(-1)
        step = STAGING_BYTES // values.itemsize
        for start in range(0, source.size, step):
            piece = source[start : start + step]
            buffer = self._with_room(piece.nbytes, stream)
            staged = buffer.bytes[buffer.used : buffer.used + piece.nbytes].view(values.dtype)
            staged[:] = piece
            target[start : start + step].set(staged, stream=stream)
            stream.record(buffer.copied)
            buffer.used += piece.nbytes + -piece.nbytes % _ALIGNMENT
        return sent

    def _with_room(self, size: int, stream: Any) -> _PinnedBuffer:
        for latest in self._buffers[-1:]:
            if latest.stream.ptr == stream.ptr and latest.used + size <= STAGING_BYTES:
                return latest
        if len(self._buffers) < 2:
            buffer = _PinnedBuffer()
        else:
            self._buffers[0].copied.synchronize()
            buffer = self._buffers.pop(0)
        buffer.used, buffer.stream = 0, stream
        self._buffers.append(buffer)
        return buffer


def _sleepers_event() -> Any:
    """A thread that waits for this sleeps. By default CUDA spins, taking a core from a reader."""
    return load_cupy().cuda.Event(block=True, disable_timing=True)


class _PerThread(threading.local):
    def __init__(self) -> None:
        self.streams: dict[tuple[object, int], Any] = {}
        self.staging: dict[tuple[object, int], _Staging] = {}


_per_thread = _PerThread()
