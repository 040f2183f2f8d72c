"""The emulated node: its devices, their memory, and a record of what was asked of them."""

import os
import threading
from collections import Counter
from dataclasses import dataclass

THREAD_ORDERS = ("forwards", "backwards", "shuffled")


class EmulatorError(AssertionError):
    """Something that a real card would let pass, with wrong or unpredictable results."""


class CUDARuntimeError(RuntimeError):
    def __init__(self, status):
        names = {100: "cudaErrorNoDevice", 101: "cudaErrorInvalidDevice"}
        super().__init__(names.get(status, f"cudaError {status}"))
        self.status = status


class OutOfMemoryError(MemoryError):
    pass


@dataclass(frozen=True)
class Settings:
    """``checked`` watches every load and store. With no ``order``, launches take each in turn."""

    devices: int = 1
    memory: int = 1 << 30
    multiprocessors: int = 2
    checked: bool = False
    order: str | None = None


class _PerThread(threading.local):
    def __init__(self):
        self.device = 0
        self.streams = {}


class Machine:
    """``launches`` counts by (physical device, kernel), and ``traffic`` bytes "up" and "down"."""

    def __init__(self):
        self.current = _PerThread()
        self.lock = threading.RLock()
        self.allocated = Counter()
        self.configure(Settings())

    def configure(self, settings):
        self.settings = settings
        self.launches = Counter()
        self.traffic = Counter()

    def visible_devices(self):
        """Like CUDA, read ``CUDA_VISIBLE_DEVICES`` up to its first entry that is no device."""
        everything = range(self.settings.devices)
        visible = []
        listed = os.environ.get("CUDA_VISIBLE_DEVICES", ",".join(map(str, everything)))
        for entry in listed.split(","):
            if not entry.strip().isdigit() or int(entry) not in everything:
                break
            visible.append(int(entry))
        if not visible:
            raise CUDARuntimeError(100)
        return visible

    def physical_device(self, device=None):
        device = self.current.device if device is None else device
        visible = self.visible_devices()
        if not 0 <= device < len(visible):
            raise CUDARuntimeError(101)
        return visible[device]

    def free_bytes(self):
        return max(0, self.settings.memory - self.allocated[self.physical_device()])

    def thread_order(self):
        return self.settings.order or THREAD_ORDERS[self.launches.total() % len(THREAD_ORDERS)]


machine = Machine()
