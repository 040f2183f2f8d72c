"""The usual way to gpusym's default table: wfdb, SciPy and antropy, in a pool on every core.

    python -m benchmarks.peer_pool FOLDER RATE EVERY TABLE

It takes every EVERYth window, writes TABLE, and prints the seconds that the pool's work took.
"""

import multiprocessing
import os
import sys
import time
from pathlib import Path
from typing import Any

import antropy
import numpy as np
import pandas as pd
import wfdb
from numpy.typing import NDArray
from scipy.signal import resample_poly
from scipy.stats import entropy


def features(x: NDArray[Any]) -> dict[str, float]:
    symbols = np.minimum(((x - x.min()) * 6 / (x.max() - x.min())).astype(np.uint8), 5)
    words = np.bincount(symbols[:-2] * 36 + symbols[1:-1] * 6 + symbols[2:], minlength=216)
    shares = np.bincount(symbols) / len(x)
    return {
        "modified_shannon": entropy(words) / np.log(np.count_nonzero(words)),
        "renyi": np.log((shares**0.25).sum()) / 0.75,
        "lzc": antropy.lziv_complexity(symbols) * np.log(len(x)) / np.log(6) / len(x),
        "apen": antropy.app_entropy(x),
        "sampen": antropy.sample_entropy(x),
        "shannon": entropy(words),
    }


def windows_of(header: Path, rate: int, every: int) -> NDArray[Any]:
    record = wfdb.rdrecord(str(header.with_suffix("")), channels=[0], physical=False)
    x = record.d_signal[:, 0].astype(np.float64)
    if rate != record.fs:
        x = resample_poly(x, rate, record.fs, padtype="edge")
    size = 20 * rate
    return x[: len(x) // size * size].reshape(-1, size)[::every].copy()


def main(folder: str, rate: str, every: str, table: str) -> None:
    headers = sorted(Path(folder).glob("*.hea"))
    features(np.sin(np.arange(100.0)))  # Compile before forking, so that it is done once.
    with multiprocessing.get_context("fork").Pool(len(os.sched_getaffinity(0))) as pool:
        sampled = pool.starmap(windows_of, [(one, int(rate), int(every)) for one in headers])
        began = time.perf_counter()
        rows = pool.map(features, np.concatenate(sampled), chunksize=1)
        print(time.perf_counter() - began)
    pd.DataFrame(rows).to_parquet(table)


if __name__ == "__main__":
    main(*sys.argv[1:])
