"""Run one job on a card that does no work, and print what that cost the host, as JSON.

A stand-in takes CuPy's place and only counts what it is asked. Each primitive of the CUDA back end
runs whole against it. Then, off the clock, Numba supplies the answer, so that the formulas and the
writers meet real values. The time that CuPy and the driver would take is not included.

    python -m benchmarks.idle_card cuda|numba JOB WARM_UP SOURCE

With ``numba`` there is no card, and the figure is what the whole job costs the CPU.

This file imports only gpusym and NumPy, so that another release's Python can run it.
"""

import json
import sys
import tempfile
import threading
import time
from collections import Counter
from contextlib import nullcontext, suppress
from dataclasses import replace
from functools import cache, partial
from importlib import import_module
from importlib.machinery import ModuleSpec
from pathlib import Path
from types import ModuleType, SimpleNamespace
from typing import Any

import numpy as np

_MEMORY = 16 << 30
_NOT_PRIMITIVES = {"describe_device", "batch_values", "spare_values", "download"}

_counts: dict[int, Counter[str]] = {}
_dropped: list[object] = []
_this_thread = threading.local()


def _count(what: str, amount: Any = 1) -> None:
    _counts.setdefault(threading.get_ident(), Counter())[what] += amount


def _queue(what: str, amount: int = 1) -> None:
    _this_thread.has_queued = True
    _count(what, amount)


def _wait() -> None:
    _count("waits", vars(_this_thread).pop("has_queued", False))


class Array:
    """A device array. ``data`` takes no memory until Numba's answer is put there."""

    flags = SimpleNamespace(c_contiguous=True)
    device = SimpleNamespace(id=0)

    def __init__(self, data: Any) -> None:
        self.data, self.shape, self.size, self.dtype = data, data.shape, data.size, data.dtype
        self.ndim = data.ndim

    def __del__(self) -> None:
        _dropped.append(self.data)  # It is freed off the clock too.

    def __len__(self) -> int:
        return len(self.data)

    def __getitem__(self, key: Any) -> "Array":
        return Array(self.data[key])

    def reshape(self, *shape: Any) -> "Array":
        return Array(self.data.reshape(*shape))

    def astype(self, dtype: Any, order: str = "K", *, copy: bool = True) -> "Array":
        return self if self.dtype == dtype and not copy else _filled(self.shape, dtype)

    def set(self, values: Any, stream: object = None) -> None:
        _queue("up", values.nbytes)

    def get(self) -> Any:
        _wait()
        _count("down", self.data.nbytes)
        return self.data.copy()


def _empty(shape: tuple[int, ...], dtype: Any) -> Array:
    return Array(np.ndarray(shape, dtype, bytes(8), strides=(0,) * len(shape)))


def _filled(shape: tuple[int, ...], dtype: Any) -> Array:
    _queue("launches")
    return _empty(shape, dtype)


def _concatenate(arrays: list[Array]) -> Array:
    return _filled((sum(map(len, arrays)), *arrays[0].shape[1:]), arrays[0].dtype)


class _Handle(nullcontext[None]):
    """A device, a stream, an event, a pool or a kernel."""

    max_threads_per_block, shared_size_bytes = 1024, 0

    def __init__(self, *given: object, **named: object) -> None:
        super().__init__()
        self.ptr = id(self)
        self.attributes = {"MultiProcessorCount": 40, "MaxSharedMemoryPerBlock": 48 << 10}

    def __call__(self, *launch: object) -> None:
        _queue("launches")

    def synchronize(self) -> None:
        _wait()

    def free_bytes(self) -> int:
        return 0

    def _itself(self, *given: object) -> "_Handle":
        return self

    record = wait_event = get_function = free_all_blocks = _itself


def _stand_in() -> ModuleType:
    cupy, handle = ModuleType("cupy"), _Handle()
    facts = {"name": b"an idle card", "major": 7, "minor": 5, "totalGlobalMem": _MEMORY}
    runtime = SimpleNamespace(
        driverGetVersion=lambda: 12090,
        getDevice=lambda: 0,
        getDeviceCount=lambda: 1,
        getDeviceProperties=lambda _: facts,
        memGetInfo=lambda: (_MEMORY, _MEMORY),
    )
    vars(cupy).update(
        __spec__=ModuleSpec("cupy", None),
        __version__="0+idle",
        ndarray=Array,
        empty=_empty,
        zeros=_filled,
        concatenate=_concatenate,
        RawModule=_Handle,
        get_default_memory_pool=lambda: handle,
        get_default_pinned_memory_pool=lambda: handle,
        cuda=SimpleNamespace(
            **dict.fromkeys(("Device", "Stream", "Event"), _Handle),
            get_current_stream=lambda *_: handle,
            alloc_pinned_memory=cache(bytearray),
            runtime=runtime,
        ),
    )
    return cupy


def _on_host(given: Any) -> Any:
    if isinstance(given, Array):
        return given.data
    if isinstance(getattr(given, "values", None), Array):
        return replace(given, values=given.values.data)
    if hasattr(given, "other_kin"):
        return replace(given, kin=given.kin.data, other_kin=given.other_kin.data)
    if isinstance(given, list):
        return list(map(_on_host, given))
    return getattr(given, "answer", given)


def _off_the_clock(method: Any, given: Any, arguments: Any, keywords: Any) -> Any:
    """What the card has ``given``, with the values that ``method`` finds on the CPU."""
    began = time.thread_time()
    _dropped.clear()
    answer = method(*map(_on_host, arguments), **keywords)
    if isinstance(given, Array):
        given.data = answer
    elif isinstance(getattr(given, "values", None), Array):
        given.values.data = answer.values
    elif any(isinstance(part, Array) for part in getattr(given, "__dict__", {}).values()):
        object.__setattr__(given, "answer", answer)
    else:
        given = answer
    _count("answering", time.thread_time() - began)
    return given


def _install() -> None:
    sys.modules.update({"cupy": _stand_in(), "cupyx": None})  # type: ignore[dict-item]
    from gpusym.backends import Backend, get_backend
    from gpusym.backends.cuda import backend

    def answered(name: str, shipped: Any) -> Any:
        def primitive(self: Backend, *arguments: Any, **keywords: Any) -> Any:
            given = shipped(self, *arguments, **keywords)
            return _off_the_clock(getattr(cpu, name), given, arguments, keywords)

        return primitive

    cpu = get_backend("numba")
    for name in Backend.__abstractmethods__ - _NOT_PRIMITIVES:
        setattr(backend.CudaBackend, name, answered(name, getattr(backend.CudaBackend, name)))
    vars(backend)["require_agreement"] = lambda _: None
    # Numba's answers are slow, and would fill a queue that an idle card never has.
    with suppress(ModuleNotFoundError):
        vars(import_module("gpusym.workers.threads"))["LONGEST_QUEUE"] = 0


def _cost(job: str, source: str, backend: str) -> dict[str, float]:
    import gpusym

    with tempfile.TemporaryDirectory() as scratch:
        run = partial(gpusym.run, source, Path(scratch, "out"), report=False)
        distances = partial(gpusym.compute_distances, source, level="window")
        jobs: dict[str, Any] = {
            "ecg": run,
            "hrv": partial(run, preset="hrv"),
            "matrix": distances,
            "neighbours": partial(distances, neighbors=10),
        }
        _counts.clear()
        began, serial = time.process_time(), time.thread_time()
        # One worker never hands its tasks to other processes, whose time would not be counted.
        done = jobs[job](backend=backend, workers=None if backend == "cuda" else 1)
        seconds, serial = time.process_time() - began, time.thread_time() - serial
        counts: dict[str, float] = dict(sum(_counts.values(), Counter[str]()))
        results = done if job in ("ecg", "hrv") else gpusym.open_results(source)
        seconds -= counts.pop("answering", 0)
        return counts | {"seconds": seconds, "serial": serial, "windows": len(results.table)}


if __name__ == "__main__":
    backend, job, warm_up, source = sys.argv[1:]
    if backend == "cuda":
        _install()
    _cost(job, warm_up, backend)
    print(json.dumps(_cost(job, source, backend)))
