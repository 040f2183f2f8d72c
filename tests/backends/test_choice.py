"""``auto`` does without a Numba that can't compile. A back end that was named never falls back."""

import os
import subprocess
import sys

import pytest

from gpusym.backends import choose_cpu

SCRIPT = """
import gpusym
for backend in ("auto", "auto", "numba"):
    try:
        print(gpusym.lempel_ziv_complexity("1001111011000010", normalize=False, backend=backend))
    except gpusym.GpusymError as error:
        print(type(error).__name__, error)
"""


def run(folder, broken, cache=None, **settings):
    if broken:
        package, error = broken
        (folder / f"{package}.py").write_text(f"raise {error}")
    path = os.pathsep.join([str(folder), *sys.path])
    environment = os.environ | {"PYTHONPATH": path, "CUDA_VISIBLE_DEVICES": ""} | settings
    if cache:
        environment["NUMBA_CACHE_DIR"] = str(cache)
    command = [sys.executable, "-c", SCRIPT]
    done = subprocess.run(command, env=environment, capture_output=True, text=True, check=True)
    return done.stdout.splitlines(), done.stderr.splitlines()


@pytest.mark.parametrize(
    ("broken", "settings", "cause"),
    [
        (("numba", "ImportError('Numba needs NumPy 1.0')"), {}, "needs NumPy 1.0"),
        (("numba", "SystemError('initialization failed')"), {}, "initialization failed"),
        (("llvmlite", "OSError('no shared object')"), {}, "no shared object"),
        (None, {"NUMBA_DISABLE_JIT": "1"}, "NUMBA_DISABLE_JIT"),
    ],
)
def test_auto_falls_back_to_numpy_and_says_why_once(tmp_path, broken, settings, cause):
    (first, second, named), (warning,) = run(tmp_path, broken, tmp_path / "cache", **settings)
    assert first == second == "6.0"
    assert "using the numpy back end" in warning
    assert cause in warning
    assert named.startswith("BackendError")
    assert cause in named


def test_kernels_that_were_compiled_earlier_do_not_hide_a_numba_that_broke_since(tmp_path):
    assert choose_cpu().name == "numba"
    _, (warning,) = run(tmp_path, ("numba", "ImportError('broken')"))
    assert "using the numpy back end" in warning
