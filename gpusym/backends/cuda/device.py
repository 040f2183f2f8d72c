"""Devices, streams and memory. With the launcher and the driver's probe, all that calls CuPy.

Like CuPy's own functions, those here act on the calling thread's current device and stream.
"""

import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from gpusym.backends.cuda.driver import compiling, explained, load_cupy
from gpusym.backends.interface import DeviceArray
from gpusym.errors import BackendError

STAGING_BYTES = 4 << 20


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


class Queue:
    """One stream on one device."""

    def __init__(self, gpu: int, stream: Any) -> None:
        self.gpu = gpu
        self._stream = stream
        self._cupy = load_cupy()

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
    return array.get()


def finish() -> None:
    """Wait for all that was queued."""
    load_cupy().cuda.get_current_stream().synchronize()


def beside(array: Any, like: DeviceArray) -> DeviceArray:
    """``array`` on the device of ``like``, by way of the caller's stream there."""
    with like.device:
        return load_cupy().asarray(array)


class _Staging:
    """Two pinned buffers, so that one is filled while the other is on its way to the device."""

    def __init__(self) -> None:
        self._in_flight: list[tuple[NDArray[np.uint8], Any]] = []

    def send(self, values: NDArray[Any]) -> DeviceArray:
        stream = load_cupy().cuda.get_current_stream()
        sent = empty(values.shape, values.dtype)
        source, target = values.reshape(-1), sent.reshape(-1)
        step = STAGING_BYTES // values.itemsize
        for start in range(0, source.size, step):
            piece = source[start : start + step]
            buffer = self._free_buffer()
            staged = buffer[: piece.nbytes].view(values.dtype)
            staged[:] = piece
            target[start : start + step].set(staged, stream=stream)
            self._in_flight.append((buffer, stream.record()))
        return sent

    def _free_buffer(self) -> NDArray[np.uint8]:
        if len(self._in_flight) < 2:
            pinned = load_cupy().cuda.alloc_pinned_memory(STAGING_BYTES)
            return np.frombuffer(pinned, np.uint8, STAGING_BYTES)
        buffer, copied = self._in_flight.pop(0)
        copied.synchronize()
        return buffer


class _PerThread(threading.local):
    def __init__(self) -> None:
        self.streams: dict[tuple[object, int], Any] = {}
        self.staging: dict[tuple[object, int], _Staging] = {}


_per_thread = _PerThread()
