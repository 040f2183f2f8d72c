"""Real series for tests, read by wfdb alone."""

from functools import cache

import numpy as np
import wfdb

BEATS = list("NLRBAaJSVrFejnE/fQ?")


@cache
def ecg(record, channel=0, length=5000):
    """The start of a channel, in ADC units less the baseline."""
    read = wfdb.rdrecord(str(record), physical=False, sampto=length, channels=[channel])
    return read.d_signal[:, 0] - read.baseline[0]


@cache
def normal_intervals(record, annotator="ecg"):
    """Intervals of 0.3 to 2 s between normal beats, in ticks."""
    marks = wfdb.rdann(str(record), annotator)
    is_beat = np.isin(marks.symbol, BEATS)
    normal = np.isin(marks.symbol, list("NLRB"))[is_beat]
    intervals = np.diff(marks.sample[is_beat])
    in_range = (10 * intervals >= 3 * marks.fs) & (intervals <= 2 * marks.fs)
    return intervals[normal[:-1] & normal[1:] & in_range]


def henon(length):
    """A synthetic chaotic series: x of the Hénon map, once it is on the attractor."""
    x, y, values = 0.1, 0.1, []
    for _ in range(length + 1000):
        x, y = 1 - 1.4 * x * x + y, 0.3 * x
        values.append(x)
    return np.array(values[1000:])


def tied_walks(rows, length, seed=0):
    """Synthetic intervals in whole ticks, with many equal values."""
    steps = np.random.default_rng(seed).integers(-2, 3, size=(rows, length))
    return 100 + steps.cumsum(axis=1)
