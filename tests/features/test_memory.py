"""A day of beats in one window takes linear memory, and totals beyond 32 bits stay right."""

import subprocess
import sys

import numpy as np
import pytest

import gpusym
from tests.conftest import unavailable

PEAK_GROWTH = """
import sys
from pathlib import Path
import numpy as np
import gpusym

def kilobytes(field):
    return int(Path("/proc/self/status").read_text().split(field + ":")[1].split()[0])

beats = np.rint(1000 * np.loadtxt(sys.argv[1], skiprows=1, max_rows=100_000)).astype(int)
for feature in sys.argv[2:]:
    gpusym.extract(beats[:500], [feature], backend="numba")
    Path("/proc/self/clear_refs").write_text("5")  # Forget the peak that compiling reached.
    before = kilobytes("VmRSS")
    value = gpusym.extract(beats, [feature], backend="numba")[feature]
    print(len(beats), value, kilobytes("VmHWM") - before)
"""


def test_quadratic_measures_of_100_000_beats_take_under_300_megabytes(data):
    if sys.platform != "linux":
        unavailable("peak memory is read from Linux's /proc")
    day = max((data / "chf2db-rr").glob("chf*"), key=lambda path: path.stat().st_size)
    command = [sys.executable, "-c", PEAK_GROWTH, day, "apen", "sampen", "corr_dim"]
    printed = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    lengths, values, kilobytes = np.loadtxt(printed.splitlines(), unpack=True)
    assert lengths.tolist() == [100_000] * 3
    assert (values > 0).all()
    assert kilobytes.max() < 300e6 / 1024


def test_more_matching_pairs_than_32_bits_hold():
    # One spike among n values spoils m of the templates of m values, and matches nothing.
    n = 100_000
    x = np.zeros(n, dtype=int)
    x[n // 2] = 1
    short, long = n - 2 - 2, n - 2 - 3
    expected = np.log(short * (short - 1) / (long * (long - 1)))
    assert gpusym.sample_entropy(x, backend="numba") == pytest.approx(expected, rel=1e-9)
