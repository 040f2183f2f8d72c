"""The stand-in offers nothing that the real CuPy lacks, and is stricter than it."""

import inspect
import re
import subprocess
import sys
from types import SimpleNamespace

import numpy as np
import pytest

from tests.conftest import unavailable
from tests.emulator import EmulatorError, arrays, emulated, environment, program, standin, streams
from tests.emulator.machine import CUDARuntimeError, OutOfMemoryError
from tests.emulator.standin import cupy

pytestmark = pytest.mark.cuda


@pytest.fixture(scope="module")
def real():
    try:
        import cupy as installed
    except ImportError as error:
        unavailable(f"CuPy is needed: {error}")
    assert installed is not cupy
    return installed


def public(thing):
    return [name for name in vars(thing) if not name.startswith("_")]


def parameters(function):
    """Names in order, and "*" before the keyword-only. Cython gives them only in docstrings."""
    try:
        text = str(inspect.signature(function))
    except ValueError:
        text = re.search(r"\(.*\)", function.__doc__.splitlines()[0]).group()
    names = []
    for part in re.sub(r"'[^']*'|\(\)", "", text[1 : text.rindex(")")]).split(","):
        names += re.split(r"[:=]", part)[0].split()[-1:]
    return [name for name in names if name != "self"]


def assert_callable_alike(ours, theirs, label):
    offered, accepted = parameters(ours), parameters(theirs)
    if offered == ["*shape"]:
        assert "*shape" in accepted, label
        return
    positional = offered[: offered.index("*")] if "*" in offered else offered
    assert positional == accepted[: len(positional)], label
    assert set(offered) - {"*"} <= set(accepted), label


def compare(ours, theirs, path):
    """Check every public name under ``ours``, and give their paths."""
    for name in public(ours):
        label, member = f"{path}.{name}", getattr(ours, name)
        assert hasattr(theirs, name), label
        yield label
        # Arrays are made by functions, never by calling their class.
        if callable(member) and member is not arrays.ndarray:
            assert_callable_alike(member, getattr(theirs, name), label)
        if isinstance(member, SimpleNamespace | type):
            yield from compare(member, getattr(theirs, name), label)


def test_every_name_and_keyword_is_the_real_cupys(real):
    compared = [
        *compare(cupy, real, "cupy"),
        *compare(program.RawKernel, real.RawKernel, "RawKernel"),
        *compare(streams.Event, real.cuda.Event, "Event"),
        *compare(standin.MemoryPool, real.cuda.MemoryPool, "MemoryPool"),
    ]
    assert {"cupy.ndarray.set", "cupy.cuda.runtime.memGetInfo", "Event.synchronize"} < {*compared}
    assert parameters(real.RawKernel.__call__)[:3] == parameters(program.RawKernel.__call__)
    assert all(hasattr(real.cuda.Stream.null, name) for name in ("ptr", "__enter__"))
    assert all(hasattr(real.cuda.Device, name) for name in ("id", "__enter__"))
    for name in cupy.cuda.Device().attributes:
        assert hasattr(real.cuda.runtime, f"cudaDevAttr{name}")


def test_errors_have_the_real_names_kinds_and_codes(real):
    assert issubclass(getattr(real.cuda.memory, OutOfMemoryError.__name__), MemoryError)
    for status in (100, 101):
        error = getattr(real.cuda.runtime, CUDARuntimeError.__name__)(status)
        assert error.status == status
        assert str(error).startswith(str(CUDARuntimeError(status)))


@pytest.mark.parametrize(
    "mix",
    [np.asarray, np.sum, lambda a: a + np.ones(3), lambda a: np.ones(3) * a, lambda a: float(a[0])],
)
def test_device_arrays_do_not_mix_with_host_arrays(mix):
    with emulated(), pytest.raises(TypeError):
        mix(cupy.zeros(3))


def test_a_stream_must_wait_before_it_uses_anothers_array():
    with emulated():
        maker, user = cupy.cuda.Stream(non_blocking=True), cupy.cuda.Stream(non_blocking=True)
        with maker:
            array = cupy.zeros(3)
        with user:
            with pytest.raises(EmulatorError, match="neither waits"):
                array.get()
            user.wait_event(maker.record())
            assert array.get().tolist() == [0, 0, 0]


def test_a_buffer_refilled_before_its_copy_ends_is_caught():
    with emulated():
        array, buffer = cupy.empty(3), np.ones(3)
        array.set(buffer, stream=cupy.cuda.get_current_stream())
        buffer[0] = 2
        with pytest.raises(EmulatorError, match="changed before its copy had ended"):
            array.get()


def test_memory_runs_out_and_comes_back():
    with emulated(memory=1 << 20):
        first = cupy.empty(600_000, np.uint8)
        with pytest.raises(MemoryError):
            cupy.empty(600_000, np.uint8)
        del first
        assert cupy.empty(600_000, np.uint8).size == 600_000


def test_leaving_the_emulator_puts_the_real_cupy_back(real):
    with emulated():
        assert sys.modules["cupy"] is cupy
    assert sys.modules["cupy"] is real


def test_another_process_can_be_given_the_emulator():
    command = [sys.executable, "-c", "import cupy; print(cupy.cuda.runtime.getDeviceCount())"]
    variables = environment(devices=4) | {"CUDA_VISIBLE_DEVICES": "3,1,7,0"}
    assert subprocess.check_output(command, env=variables, text=True) == "2\n"
