"""The shipped host code and kernels under the real CuPy and NVRTC, on a mock driver."""

import shutil
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import pytest

from tests.conftest import unavailable

pytestmark = [pytest.mark.real_cupy, pytest.mark.slow]

HERE = Path(__file__).parent


def python(*arguments):
    if sys.platform != "linux" or not shutil.which("g++") or not find_spec("cupy"):
        unavailable("the mock driver needs Linux, g++ and CuPy")
    command = [sys.executable, "-m", *map(str, arguments)]
    done = subprocess.run(command, cwd=HERE.parents[1], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def test_every_kernel_and_a_whole_run_are_right(data):
    printed = python("tests.real_cupy", HERE / "checks.py", "-q", "-p", "no:cacheprovider")
    assert "skipped" not in printed


def test_bank_conflicts_are_a_small_part_of_template_matching(data):
    printed = python("tests.real_cupy.counts", data / "mitdb" / "100").replace(",", "")
    rows = [line.split() for line in printed.splitlines() if "match_tiles" in line]
    assert len(rows) == 2
    for _, _, passes, conflicts, _ in rows:
        assert 0 < int(conflicts) < int(passes) / 4
