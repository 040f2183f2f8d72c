"""Compile every kernel with NVIDIA's own compiler, which needs no GPU.

This file needs neither Numba, Dask nor g++. With -s it prints each kernel's resources.
"""

import re
from dataclasses import dataclass
from functools import cache

import pytest

from gpusym.backends.cuda import sources
from tests.conftest import unavailable

pytestmark = pytest.mark.cuda

ARCHITECTURES = (70, 75, 80, 89, 90, 120)
T4_SHARED_BYTES = 64 << 10
ADDED_BY_CUPY = ("-ftz=true", "--device-as-default-execution-space")


@dataclass(frozen=True)
class Compiled:
    log: str
    ptx: str


@cache
def nvrtc():
    try:
        from cupy.cuda import nvrtc

        nvrtc.getVersion()
    except (ImportError, RuntimeError) as error:
        unavailable(f"CuPy and NVRTC are needed: {error}")
    return nvrtc


@cache
def compiled(file, value_type, architecture):
    program = nvrtc().createProgram(sources.program(file, value_type), file, [], [])
    options = [*sources.COMPILER_OPTIONS, *ADDED_BY_CUPY, f"-arch=sm_{architecture}"]
    try:
        nvrtc().compileProgram(program, [*options, "--ptxas-options=-v"])
    except nvrtc().NVRTCError:
        pytest.fail(nvrtc().getProgramLog(program))
    assert nvrtc().getCUBIN(program).startswith(b"\x7fELF")
    result = Compiled(nvrtc().getProgramLog(program), nvrtc().getPTX(program).decode())
    nvrtc().destroyProgram(program)
    return result


def variants(kernel):
    generic = any(parameter.dtype is None for parameter in kernel.parameters)
    return sources.VALUE_TYPES.values() if generic else ["int"]


def body(name, value_type):
    """One kernel's PTX, without the functions that it calls."""
    ptx = compiled(sources.kernels()[name].file, value_type, 75).ptx
    return re.search(rf"\.entry {name}\(.*?\n}}\n(?=\s*(?://|\.|\Z))", ptx, re.DOTALL).group()


# CUDA 13 has dropped the V100.
@pytest.mark.parametrize("architecture", ARCHITECTURES)
def test_kernels_compile_cleanly_spill_nothing_and_fit_a_t4_twice(architecture):
    if architecture == 70 and nvrtc().getVersion() >= (13, 0):
        assert architecture not in nvrtc().getSupportedArchs()
        return
    for kernel in sources.kernels().values():
        for value_type in variants(kernel):
            log = compiled(kernel.file, value_type, architecture).log
            assert not re.search(r"warning #", log), log
            assert set(re.findall(r"(\d+) bytes (?:spill|stack frame)", log)) == {"0"}, log
            used = re.search(rf"function '{kernel.name}'.*?Used (\d+) registers([^\n]*)", log, re.S)
            shared = sum(map(int, re.findall(r"(\d+) bytes smem", used[2])))
            assert 2 * shared <= T4_SHARED_BYTES
            print(f"sm_{architecture} {kernel.name}<{value_type}>: {used[1]} registers, {shared} B")


@pytest.mark.parametrize(
    "name",
    [
        "match_tiles",
        "count_pairs",
        "count_phrases",
        "merge_runs",
        *(name for name in sources.kernels() if name.endswith("_distances")),
    ],
)
def test_the_loops_that_outgrow_their_input_do_no_double_arithmetic(name):
    arithmetic = r"\b(?:add|sub|mul|fma|div|abs|neg|min|max|setp|cvt)[.\w]*\.f64"
    assert re.search(arithmetic, body("moments", "double"))
    for value_type in variants(sources.kernels()[name]):
        assert not re.findall(arithmetic, body(name, value_type))


@pytest.mark.parametrize("name", ["filter", "moments", "count_central"])
def test_products_and_sums_round_separately(name):
    ptx = body(name, "double")
    # Only with an explicit rounding mode is the assembler forbidden to fuse them.
    assert set(re.findall(r"\b(?:mul|add|fma)[.\w]*\.f64", ptx)) == {"mul.rn.f64", "add.rn.f64"}


def test_the_launcher_reads_each_signature_as_the_compiler_does():
    for kernel in sources.kernels().values():
        widths = re.findall(
            r"\.param \.[a-z](\d+) [^\n]*_param_", body(kernel.name, "int").split("{")[0]
        )
        expected = [64 if one.is_array else 8 * one.dtype.itemsize for one in kernel.parameters]
        assert list(map(int, widths)) == expected, kernel.name
