"""Devices, streams and events. Work runs at once, but must be ordered as if it did not.

Each stream has a vector clock: how far every stream is known to have come before its next piece of
work. Waiting on an event, or on the host, is all that moves one stream's knowledge to another.
"""

import itertools
from collections import Counter

import numpy as np

from tests.emulator.machine import EmulatorError, machine

_numbers = itertools.count(1)
_known_to_host = Counter()
_copies_in_flight = []


class Device:
    def __init__(self, device=None):
        self.id = machine.current.device if device is None else device
        self._before = []

    @property
    def attributes(self):
        return {
            "MultiProcessorCount": machine.settings.multiprocessors,
            "MaxSharedMemoryPerBlock": 48 << 10,
        }

    def __enter__(self):
        machine.physical_device(self.id)
        self._before.append(machine.current.device)
        machine.current.device = self.id
        return self

    def __exit__(self, *error):
        machine.current.device = self._before.pop()


class Event:
    def __init__(self, block=False, disable_timing=False):
        self._clock = Counter()

    def synchronize(self):
        with machine.lock:
            _known_to_host.__ior__(self._clock)
            for copy in [c for c in _copies_in_flight if _known_to_host[c[0]] >= c[1]]:
                _copies_in_flight[:] = [other for other in _copies_in_flight if other is not copy]
                if copy[2].tobytes() != copy[3]:
                    raise EmulatorError("a host buffer was changed before its copy had ended")


class Stream:
    def __init__(self, *, non_blocking=False):
        if not non_blocking:
            raise EmulatorError("streams that wait for the default stream are not emulated")
        self.ptr = next(_numbers)
        self._device = machine.current.device
        self._clock = Counter()

    def __enter__(self):
        if self._device != machine.current.device:
            raise RuntimeError(f"this stream belongs to device {self._device}")
        machine.current.streams.setdefault(self._device, []).append(self)
        return self

    def __exit__(self, *error):
        machine.current.streams[self._device].pop()

    def record(self, event=None):
        event = event or Event()
        with machine.lock:
            event._clock = self._clock.copy()
        return event

    def wait_event(self, event):
        with machine.lock:
            self._clock |= event._clock

    def synchronize(self):
        self.record().synchronize()

    def _enqueue(self, after):
        """Take a piece of work that must follow the (stream, tick) pairs; give its own pair."""
        with machine.lock:
            for stream, tick in after:
                if max(self._clock[stream], _known_to_host[stream]) < tick:
                    raise EmulatorError(
                        "two streams use one array, and neither waits for the other"
                    )
            self._clock[self.ptr] += 1
            return self.ptr, self._clock[self.ptr]

    def _copy_from(self, host: np.ndarray):
        """Note that the last piece of work reads ``host``, which must stay as it is until then."""
        with machine.lock:
            _copies_in_flight.append((self.ptr, self._clock[self.ptr], host, host.tobytes()))


_default_streams = {}


def get_current_stream(device_id=-1):
    device = machine.current.device if device_id == -1 else device_id
    if entered := machine.current.streams.get(device):
        return entered[-1]
    with machine.lock, Device(device):
        if device not in _default_streams:
            _default_streams[device] = Stream(non_blocking=True)
        return _default_streams[device]
