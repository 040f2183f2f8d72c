"""Count the work of the hot kernels, from the PTX that NVRTC makes for a T4.

    python -m tests.real_cupy.counts [RECORD]

The input is synthetic, or else the first channel of a WFDB record. Instructions are PTX's, for a
warp. Passes are those through shared memory, and conflicts the passes that a clash of banks adds.
Sectors are the 32-byte pieces of global memory that are asked for. None of these is a time.
"""

import sys
from collections import Counter, defaultdict

import numpy as np

from gpusym.backends.ragged import Ragged
from gpusym.backends.selfcheck import synthetic_ecg
from tests.real_cupy import driver

WINDOW, WINDOWS = 5000, 2
COLUMNS = [name for name, _ in driver.Counts._fields_]


def counted(work):
    """Call ``work``, and give each kernel's counts. The driver must be counting."""
    import cupy

    from gpusym.backends.cuda import launcher

    totals, launch = defaultdict(Counter), launcher._launch

    def launch_and_count(kernel, *arguments):
        cupy.cuda.runtime.deviceSynchronize()
        totals[kernel.name].subtract(so_far())
        launch(kernel, *arguments)
        cupy.cuda.runtime.deviceSynchronize()
        totals[kernel.name].update(so_far())

    launcher._launch = launch_and_count
    try:
        work()
    finally:
        launcher._launch = launch
    return totals


def so_far():
    return {name: getattr(driver.counts(), name) for name in COLUMNS}


def jobs(gpu, samples):
    """For each job: what it is counted by, how many of those it has, and its work."""
    lengths = np.full(WINDOWS, WINDOW)
    integers = Ragged.of(gpu.upload(samples), lengths)
    floats = Ragged.of(gpu.upload(samples / 200), lengths)
    rows = samples.reshape(WINDOWS, WINDOW).astype(float)
    r = 0.2 * rows.std(axis=1, keepdims=True)
    symbols = gpu.symbolize_uniform(integers, rows.min(axis=1), rows.max(axis=1), 2)
    histograms = gpu.upload(np.random.default_rng(0).integers(1, 99, (128, 256), np.int32))
    radii = (r * np.geomspace(0.5, 5, 10)) ** 2
    return {
        "a window of integers, m = 2": (WINDOWS, lambda: gpu.count_matches(integers, 2, r)),
        "a window of floats, m = 2": (WINDOWS, lambda: gpu.count_matches(floats, 2, r / 200)),
        "a window of 2 symbols": (WINDOWS, lambda: gpu.count_phrases(symbols, 2)),
        "a window, 10 radii": (1, lambda: gpu.count_pairs(integers[:1], 2, 1, 0, radii[:1])),
        "128 x 128 distances, 256 words": (
            1,
            lambda: gpu.distances(gpu.profiles(histograms, "rank")),
        ),
    }


def main(record=None):
    driver.install(counted=lambda name: not name.startswith("cupy_"))
    from gpusym.backends.cuda.backend import unchecked

    if record:
        import wfdb

        read = wfdb.rdrecord(record, sampto=WINDOWS * WINDOW, channels=[0], physical=False)
        samples = read.d_signal[:, 0].astype(np.int32)
    else:
        samples = synthetic_ecg(1, WINDOWS * WINDOW)[0].astype(np.int32)
    print(f"{'':32}" + "".join(f"{name:>14}" for name in COLUMNS))
    for unit, (number, work) in jobs(unchecked(0), samples).items():
        print(f"For {unit}")
        for kernel, totals in counted(work).items():
            cells = "".join(f"{totals[name] // number:14,}" for name in COLUMNS)
            print(f"  {kernel:30}{cells}", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
