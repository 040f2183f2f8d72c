"""A ``cupy`` module that has only what gpusym and its tests use, on the emulated machine."""

import ctypes
from importlib.machinery import ModuleSpec
from types import ModuleType, SimpleNamespace

from tests.emulator import arrays, program, streams
from tests.emulator.machine import machine


def getDeviceProperties(device):
    return {
        "name": f"Emulated GPU {machine.physical_device(device)}".encode(),
        "major": 7,
        "minor": 5,
        "totalGlobalMem": machine.settings.memory,
    }


def getDevice():
    machine.physical_device()
    return machine.current.device


def alloc_pinned_memory(size):
    return ctypes.create_string_buffer(size)


class MemoryPool:
    def free_bytes(self):
        """Emulated memory goes straight back to the device."""
        return 0

    def free_all_blocks(self):
        """So there are none."""


cupy = ModuleType("cupy")
vars(cupy).update(
    __spec__=ModuleSpec("cupy", None),
    __version__="0+emulator",
    ndarray=arrays.ndarray,
    asarray=arrays.asarray,
    asnumpy=arrays.asnumpy,
    concatenate=arrays.concatenate,
    empty=arrays.empty,
    zeros=arrays.zeros,
    lib=SimpleNamespace(stride_tricks=SimpleNamespace(as_strided=arrays.as_strided)),
    RawModule=program.RawModule,
    get_default_memory_pool=lambda: MemoryPool(),
    get_default_pinned_memory_pool=lambda: MemoryPool(),
    cuda=SimpleNamespace(
        Device=streams.Device,
        Event=streams.Event,
        Stream=streams.Stream,
        get_current_stream=streams.get_current_stream,
        alloc_pinned_memory=alloc_pinned_memory,
        runtime=SimpleNamespace(
            driverGetVersion=lambda: 12090,
            getDevice=getDevice,
            getDeviceCount=lambda: len(machine.visible_devices()),
            getDeviceProperties=getDeviceProperties,
            memGetInfo=lambda: (machine.free_bytes(), machine.settings.memory),
        ),
    ),
)
