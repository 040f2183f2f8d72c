"""The emulator runs correct CUDA correctly, and catches each kind of mistake."""

import numpy as np
import pytest

from tests.emulator import EmulatorError, emulated
from tests.emulator.machine import THREAD_ORDERS
from tests.emulator.standin import cupy

pytestmark = pytest.mark.cuda

_BODIES = {
    "reverse": "s[t] = in[t]; __syncthreads(); out[t] = s[63 - t];",
    "no_barrier": "s[t] = in[t]; out[t] = s[63 - t];",
    "overwrite": "s[t] = t; __syncthreads(); out[t] = s[63 - t]; s[t] = 0;",
    "late_reader": "s[t] = t; __syncthreads(); out[t] = s[0]; if (t == 63) s[0] = 1;",
    "unset": "if (t < 63) s[t] = t; __syncthreads(); out[t] = s[t];",
    "unset_counter": "atomicAdd(s, 1);",
    "past_global": "out[t + 1] = t;",
    "before_global": "out[t] = in[t - 1];",
    "past_shared": "int* p = s; p[t + 1] = t;",
    "past_private": "int own[4] = {}; own[in[4]] = t; out[t] = own[t % 4];",
    "misaligned": "out[t] = reinterpret_cast<const uint4*>(in + 1)->x;",
    "wide_shift": "out[t] = 1u << t;",
    "wide_offset": "out[t] = t * 100'000'000;",
    "constant": "const_cast<int*>(in)[t] = t;",
    "some_wait": "if (t < 32) __syncthreads();",
    "two_barriers": "if (t < 5) __syncthreads();\nelse __syncthreads();",
    "part_of_a_warp": "if (t % 2) out[t] = __ballot_sync(~0u, 1);",
    "add": "atomicAdd(out, in[t]);",
    "add_unsafely": "if (t == 0) out[0] += 1;",
    "arrival": "out[1 + atomicAdd(out, 1) % 63] = t;",
    "warp": """out[t] = __shfl_xor_sync(~0u, t, 1) + 100 * __shfl_up_sync(~0u, t, 2)
                        + 10000 * __popc(__ballot_sync(~0u, t < 40));""",
    "too_much_shared": "__shared__ int vast[13000]; vast[t] = 0;",
}
SOURCE = "".join(
    f'extern "C" __global__ void {name}(const int* in, int* out, int unused) {{\n'
    f"__shared__ int s[64]; const int t = threadIdx.x; {body} }}\n"
    for name, body in _BODIES.items()
)
THREADS = np.arange(64, dtype=np.int32)


def kernel(name):
    return cupy.RawModule(code=SOURCE).get_function(name)


def run(name, blocks=1, **settings):
    with emulated(**settings):
        out = cupy.zeros(64, np.int32)
        kernel(name)((blocks,), (64,), (cupy.asarray(THREADS), out, np.int32(0)))
        return out.get()


@pytest.mark.parametrize("order", THREAD_ORDERS)
def test_correct_kernels_give_cudas_results_in_any_order(order):
    settings = {"checked": True, "order": order}
    assert run("reverse", **settings).tolist() == THREADS[::-1].tolist()
    assert run("add", blocks=3, **settings)[0] == 3 * THREADS.sum()
    two_up = np.where(THREADS % 32 < 2, THREADS, THREADS - 2)
    expected = (THREADS ^ 1) + 100 * two_up + 10000 * np.where(THREADS < 32, 32, 8)
    assert run("warp", **settings).tolist() == expected.tolist()


@pytest.mark.parametrize("order", THREAD_ORDERS)
@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("no_barrier", r"(race|uninitialised): .* s\["),
        ("overwrite", r"race: .* s\["),
        ("late_reader", r"race: .* s\[0\]"),
        ("unset", r"uninitialised: thread 63 reads shared s\[63\]"),
        ("unset_counter", r"uninitialised: .* atomically updates shared s\[0\]"),
        ("past_global", r"out of bounds: thread 63 writes argument 1\[64\], of 64"),
        ("before_global", r"out of bounds: thread 0 reads argument 0\[-1\]"),
        ("past_shared", r"out of bounds: thread 63 writes s\[64\]"),
        ("past_private", "out of bounds: thread"),
        ("misaligned", "misaligned access"),
        ("wide_shift", "shift too far"),
        ("wide_offset", "overflow"),
        ("constant", "writes to the constant argument 0"),
        ("some_wait", "divergent barrier"),
        ("two_barriers", "divergent barrier"),
        ("part_of_a_warp", "divergent barrier"),
        ("too_much_shared", "vast takes shared memory past 49152 bytes"),
    ],
)
def test_a_mistake_is_caught_whatever_the_order_of_threads(name, message, order):
    with pytest.raises(EmulatorError, match=message):
        run(name, checked=True, order=order)


def test_two_blocks_that_update_one_value_without_atomics_are_caught():
    assert run("add_unsafely", checked=True)[0] == 1
    with pytest.raises(EmulatorError, match=r"race: thread 0 reads argument 1\[0\]"):
        run("add_unsafely", blocks=2, checked=True)


def test_the_orders_of_threads_differ():
    assert len({run("arrival", order=order).tobytes() for order in THREAD_ORDERS}) == 3


def test_memory_starts_out_poisoned_even_unchecked():
    assert run("unset")[63] == 0x7F7F7F7F
    with emulated():
        assert cupy.empty(1, np.float64).get()[0] > 1e300


@pytest.mark.parametrize(
    ("place", "spoil", "message"),
    [
        (0, lambda array: array.get(), "argument 0 is not a device array"),
        (0, lambda array: array.astype(np.int64), "not a contiguous array of int32"),
        (0, lambda array: array[::-1], "not a contiguous array of int32"),
        (2, int, r"argument 2 is np.int64\(0\), not int32"),
        (2, np.float32, r"argument 2 is np.float32\(0.0\), not int32"),
    ],
)
def test_an_argument_of_the_wrong_type_is_caught(place, spoil, message):
    with emulated():
        arguments = [cupy.asarray(THREADS), cupy.zeros(64, np.int32), np.int32(0)]
        arguments[place] = spoil(arguments[place])
        with pytest.raises(EmulatorError, match=message):
            kernel("reverse")((1,), (64,), tuple(arguments))
