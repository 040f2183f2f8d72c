"""Device arrays that refuse to mix with host arrays, and that start out poisoned."""

import math
import weakref

import numpy as np

from tests.emulator.machine import EmulatorError, OutOfMemoryError, machine
from tests.emulator.streams import Device, get_current_stream

POISON = 0x7F
"""As a byte of any number it makes a huge one."""
_GAP = 4096
"""Between allocations, so that a stray access does not land in another argument."""


class _Allocation:
    def __init__(self, size):
        self.device = machine.current.device
        physical = machine.physical_device()
        with machine.lock:
            if size > machine.free_bytes():
                raise OutOfMemoryError(f"Out of memory allocating {size:,} bytes")
            machine.allocated[physical] += size
        weakref.finalize(self, _release, physical, size)
        self.bytes = np.full(size + 2 * _GAP, POISON, np.uint8)[_GAP : _GAP + size]
        self.written, self.read = {}, {}


def _release(physical, size):
    with machine.lock:
        machine.allocated[physical] -= size


class ndarray:
    """It has no arithmetic, and no way to the host but ``get``."""

    __array_ufunc__ = None

    def __init__(self, data, allocation):
        self._data, self._allocation = data, allocation

    shape = property(lambda self: self._data.shape)
    ndim = property(lambda self: self._data.ndim)
    size = property(lambda self: self._data.size)
    strides = property(lambda self: self._data.strides)
    dtype = property(lambda self: self._data.dtype)
    flags = property(lambda self: self._data.flags)
    device = property(lambda self: Device(self._allocation.device))
    T = property(lambda self: ndarray(self._data.T, self._allocation))

    def __array__(self, dtype=None, copy=None):
        raise TypeError("Implicit conversion to a NumPy array is not allowed. Use `.get()`.")

    def __len__(self):
        return len(self._data)

    def __getitem__(self, key):
        parts = key if isinstance(key, tuple) else (key,)
        if not all(isinstance(p, int | np.integer | slice | type(...) | None) for p in parts):
            raise EmulatorError("only basic indexing is emulated")
        view = self._data[parts if ... in parts else (*parts, ...)]
        return ndarray(view, self._allocation)

    def reshape(self, *shape):
        data = self._data.reshape(*shape)
        if data.size and not np.may_share_memory(data, self._data):
            return _holding(self._use().reshape(*shape))
        return ndarray(data, self._allocation)

    def astype(self, dtype, order="K", *, copy=True):
        if not copy and self.dtype == dtype and (order == "K" or self.flags.c_contiguous):
            return self
        return _holding(self._use().astype(dtype))

    def get(self):
        data = self._use()
        get_current_stream().synchronize()
        machine.traffic["down"] += data.nbytes
        return data.copy()

    def set(self, arr, stream=None):
        if not isinstance(arr, np.ndarray) or arr.dtype != self.dtype or arr.shape != self.shape:
            raise TypeError("set takes a NumPy array of the same shape and type")
        if not self.flags.c_contiguous:
            raise RuntimeError("Cannot set to non-contiguous array")
        with stream or get_current_stream() as current:
            self._use(write=True)[...] = arr
            current._copy_from(arr)
        machine.traffic["up"] += arr.nbytes

    def _use(self, write=False):
        """The data, for a piece of work on the current stream."""
        memory = self._allocation
        if memory.device != machine.current.device:
            raise EmulatorError(f"an array of device {memory.device} is used on another")
        with machine.lock:
            after = [*memory.written.items(), *(memory.read.items() if write else ())]
            stream, tick = get_current_stream()._enqueue(after)
            (memory.written if write else memory.read)[stream] = tick
        return self._data


def empty(shape, dtype=float):
    shape = shape if isinstance(shape, tuple) else (shape,)
    allocation = _Allocation(math.prod(shape) * np.dtype(dtype).itemsize)
    return ndarray(allocation.bytes.view(dtype).reshape(shape), allocation)


def zeros(shape, dtype=float):
    array = empty(shape, dtype)
    array._use(write=True)[...] = 0
    return array


def asarray(a, dtype=None):
    if isinstance(a, ndarray):
        return a.astype(dtype or a.dtype, copy=False)
    data = np.asarray(a, dtype)
    if data.dtype.kind not in "biufc":
        raise ValueError(f"Unsupported dtype {data.dtype}")
    machine.traffic["up"] += data.nbytes
    return _holding(data)


def asnumpy(a):
    if not isinstance(a, ndarray):
        return np.asarray(a)
    with a.device:
        return a.get()


def concatenate(tup):
    if not all(isinstance(array, ndarray) for array in tup):
        raise TypeError("Only cupy arrays can be concatenated")
    return _holding(np.concatenate([array._use() for array in tup]))


def as_strided(x, shape=None, strides=None):
    return ndarray(np.lib.stride_tricks.as_strided(x._data, shape, strides), x._allocation)


def _holding(data):
    array = empty(data.shape, data.dtype)
    array._use(write=True)[...] = data
    return array
