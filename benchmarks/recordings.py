"""Real ECG windows and beat intervals, read with wfdb so that no side depends on gpusym."""

from functools import cache
from pathlib import Path

import numpy as np
import wfdb
from numpy.typing import NDArray
from scipy.signal import resample_poly


def ecg_windows(data: Path, count: int, length: int) -> NDArray[np.int32]:
    """Windows in ADC units, spread evenly over the first leads of the MIT-BIH arrhythmia ECGs."""
    return _spread(_first_leads(data / "mitdb"), count, length)


def resampled_windows(data: Path, count: int, length: int) -> NDArray[np.float64]:
    """Windows of the normal sinus rhythm ECGs, taken from 128 to 250 Hz: few values repeat."""
    return _spread(_resampled(data / "nsrdb-excerpt"), count, length)


@cache
def intervals(data: Path, count: int) -> NDArray[np.int32]:
    """The first ``count`` intervals of 0.3 to 2 s between normal beats of nsrdb, in samples."""
    found = np.empty(0, np.int32)
    for path in sorted((data / "nsrdb").glob("*.atr")):
        beats = wfdb.rdann(str(path.with_suffix("")), "atr")
        normal = np.array(beats.symbol) == "N"
        ticks = np.diff(beats.sample)[normal[:-1] & normal[1:]].astype(np.int32)
        found = np.append(found, ticks[(ticks >= 0.3 * beats.fs) & (ticks <= 2 * beats.fs)])
        if len(found) >= count:
            return found[:count]
    raise ValueError(f"{data / 'nsrdb'} holds fewer than {count} intervals")


@cache
def _first_leads(folder: Path) -> NDArray[np.int32]:
    names = [str(path.with_suffix("")) for path in sorted(folder.glob("*.dat"))]
    leads = [wfdb.rdrecord(name, channels=[0], physical=False).d_signal[:, 0] for name in names]
    return np.concatenate(leads).astype(np.int32)


@cache
def _resampled(folder: Path) -> NDArray[np.float64]:
    return resample_poly(_first_leads(folder).astype(np.float64), 125, 64, padtype="edge")


def _spread(series: NDArray[np.generic], count: int, length: int) -> NDArray[np.generic]:
    starts = np.linspace(0, len(series) - length, count).astype(np.int64)
    return np.lib.stride_tricks.sliding_window_view(series, length)[starts]
