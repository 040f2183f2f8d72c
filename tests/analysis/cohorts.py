"""Synthetic cohorts: tables of windows shaped like a run's, and folders of RR series."""

import numpy as np
import pandas as pd
from scipy.signal import lfilter


def synthetic_table(shifts, *, subjects=12, windows=20, seed=0):
    """One database per shift. Subjects differ from each other more than their windows do."""
    rng = np.random.default_rng(seed)
    parts = [
        pd.DataFrame(
            {
                "database": database,
                "record": f"{subject:03d}",
                "channel": "II",
                "label": "",
                "status": "ok",
                "x": shift + rng.normal() + rng.normal(0, 0.3, windows),
                "y": rng.normal(size=windows).round(1),
                "fs": 250.0,
                "age": 20.0 + 5 * subject,
            }
        )
        for database, shift in shifts.items()
        for subject in range(subjects)
    ]
    return pd.concat(parts, ignore_index=True)


def write_intervals(folder, memory, names="1234", *, beats=600):
    """Write synthetic autoregressive RR series in milliseconds, and return them."""
    rng = np.random.default_rng(list(folder.name.encode()))
    series = (800 + lfilter([1], [1, -memory], rng.normal(0, 20, (len(names), beats)))).astype(int)
    folder.mkdir(parents=True, exist_ok=True)
    for name, values in zip(names, series, strict=True):
        np.savetxt(folder / f"{name}.txt", values, "%d")
    return series
