"""Where Numba's internals differ, kernels go through its public API and give the same bits."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

import gpusym

ROOT = Path(gpusym.__file__).parents[1]
WARNING = "WARNING compiling kernels through Numba's public API"

FIND_EXTREMA = """
import logging, sys
import numpy as np
from gpusym.backends import Ragged, backend_for
from gpusym.backends.numba.compiler import describe_compiler

logging.basicConfig(stream=sys.stdout, format="%(levelname)s %(message)s")
backend = backend_for("auto", 3)
values = np.array([[3.0, 1.0, 2.0]])
for values.flags.writeable in (True, False):
    low, high = backend.extrema(Ragged.of_rows(values))
print(backend.name, *low, *high)
print(describe_compiler())
"""

HIDE_THE_INTERNALS = """
import builtins
def guarded(name, scope=None, *rest, original=builtins.__import__, **options):
    ours = (scope or {}).get("__name__", "").startswith("gpusym")
    if ours and name.startswith("numba.") and name != "numba.extending":
        raise ImportError("moved")
    return original(name, scope, *rest, **options)
builtins.__import__ = guarded
"""

# Numba's own modules have imported these names already, so its public API still works.
RENAME_A_FUNCTION = """
from numba.core import ssa
del ssa.reconstruct_ssa
"""
CHANGE_A_SIGNATURE = """
from numba.core import ssa
ssa.reconstruct_ssa = lambda code, flags: code
"""
MISCOMPILE_SILENTLY = """
import operator
from numba.core import analysis
def prune(code, kinds):
    for block in code.blocks.values():
        for expression in block.find_exprs("binop"):
            if expression.fn is operator.floordiv:
                expression.fn = operator.mod
analysis.dead_branch_prune = prune
"""
FAIL_AFTER_THE_TRIAL = """
from numba.core import ssa
def reconstruct(code, original=ssa.reconstruct_ssa):
    assert code.func_id.func_name != "_extrema", "a new opcode"
    return original(code)
ssa.reconstruct_ssa = reconstruct
"""
CRASH_IN_A_NEW_RELEASE = """
import os, numba
from numba.core import ssa
numba.__version__ = "0.99.0"
ssa.reconstruct_ssa = lambda code: os._exit(139)
"""
REFUSE_TO_LOAD = """
from llvmlite import binding
del binding.ExecutionEngine.add_object_file
"""


def python(script, cache, *arguments, **settings):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(cache), "GPUSYM_NUMBA_API": ""} | settings
    command = [sys.executable, "-c", script, *arguments]
    return subprocess.check_output(command, cwd=ROOT, env=environment, text=True).splitlines()


@pytest.fixture(scope="module")
def cache(tmp_path_factory):
    """Shared, so that Numba compiles once. The direct way never gets as far as to add to it."""
    return tmp_path_factory.mktemp("cache")


@pytest.mark.parametrize(
    ("breakage", "cause"),
    [
        (HIDE_THE_INTERNALS, "ImportError: moved"),
        (RENAME_A_FUNCTION, "reconstruct_ssa"),
        (CHANGE_A_SIGNATURE, "'flags'"),
        (MISCOMPILE_SILENTLY, "wrong results"),
        (REFUSE_TO_LOAD, "add_object_file"),
    ],
    ids=["moved", "renamed", "signature", "miscompiled", "unloadable"],
)
def test_internals_that_differ_are_done_without_and_one_warning_says_why(cache, breakage, cause):
    warning, result, described = python(breakage + FIND_EXTREMA, cache)
    assert result == "numba 1.0 3.0"
    assert warning.startswith(WARNING)
    assert described.startswith("Numba's public API")
    assert cause in warning
    assert cause in described


def test_a_kernel_falls_back_alone_if_only_it_fails(cache):
    warning, result, _ = python(FAIL_AFTER_THE_TRIAL + FIND_EXTREMA, cache)
    assert warning.startswith(WARNING)
    assert "a new opcode" in warning
    assert result == "numba 1.0 3.0"


def test_internals_of_a_new_release_that_crash_take_only_a_child_with_them(cache, tmp_path):
    (tmp_path / "sitecustomize.py").write_text(CRASH_IN_A_NEW_RELEASE)
    path = os.pathsep.join([str(tmp_path), str(ROOT)])
    warning, result, _ = python(FIND_EXTREMA, cache, PYTHONPATH=path)
    assert warning.startswith(WARNING)
    assert "Numba 0.99.0 crashed" in warning
    assert result == "numba 1.0 3.0"


def test_a_sound_new_release_is_used_until_its_code_no_longer_loads(tmp_path):
    result, described = python(
        'import numba; numba.__version__ = "0.99.0"' + FIND_EXTREMA, tmp_path
    )
    assert described.startswith("Numba's internals")
    warning, again, _ = python(REFUSE_TO_LOAD + FIND_EXTREMA, tmp_path)
    assert warning.startswith(WARNING)
    assert again == result == "numba 1.0 3.0"


def test_the_public_api_can_be_asked_for_and_mends_its_cache(cache):
    expected = ["numba 1.0 3.0", "Numba's public API (GPUSYM_NUMBA_API asks for it)"]
    assert python(FIND_EXTREMA, cache, GPUSYM_NUMBA_API="public") == expected
    (saved,) = cache.rglob("*extrema*.nbc")
    saved.write_bytes(saved.read_bytes()[:100])
    for _ in range(2):
        assert python(FIND_EXTREMA, cache, GPUSYM_NUMBA_API="public") == expected
    assert saved.stat().st_size > 100


@pytest.mark.slow
def test_every_kernel_gives_the_same_bits_both_ways(tmp_path):
    script = "from tests.backends.numba.both_ways import main; main()"
    assert python(script, tmp_path, str(tmp_path)) == []
